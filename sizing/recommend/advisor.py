"""The recommendation of one study, worked out when it is first asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from bessgym.errors import InputError
from bessgym.sizing.ahead import expecting
from bessgym.sizing.recommend.advice import nothing_works, recommendation_of
from bessgym.sizing.recommend.choice import Choice, Chooser
from bessgym.sizing.recommend.recommendation import Recommendation
from bessgym.sizing.results import SizeResult
from bessgym.sizing.study import Study

CONFIDENCE = 0.9
# Beyond this, one year of data can tell nothing.
MOST_CONFIDENCE = 0.999


def check_confidence(confidence: Any) -> None:
    if not (isinstance(confidence, int | float) and 0 <= confidence <= MOST_CONFIDENCE):
        raise InputError(
            f"The confidence is {confidence!r}. Give a fraction up to {MOST_CONFIDENCE}, such as "
            "0.9, or 0 for no margin."
        )


class Advisor:
    def __init__(
        self, study: Study[Any], rows: list[SizeResult], best: SizeResult | None, confidence: float
    ) -> None:
        self._study, self._rows, self._best, self._confidence = study, rows, best, confidence
        self._choice: Choice | None = None

    def choose(self, tell: Callable[[str], None] = lambda what: None) -> Choice:
        """The search's outcome. `tell` hears of each stage, the first time."""
        if self._choice is None:
            chooser = Chooser(self._study, self._confidence, tell)
            self._contenders = chooser.contenders(self._rows, self._best)
            with expecting():  # what one walk has run ahead may serve the next
                self._choice = chooser.choose(self._contenders)
        return self._choice

    def adopt(self, early: "Advisor") -> None:
        """Take over what was found from the first rows, if the others would not change it."""
        chooser = Chooser(self._study, self._confidence, lambda what: None)
        if chooser.contenders(self._rows, self._best) == early._contenders:
            self._choice, self.recommendation = early._choice, early.recommendation

    @cached_property
    def recommendation(self) -> Recommendation | None:
        with expecting():
            return recommendation_of(self.choose())

    @property
    def headline(self) -> str:
        if found := self.recommendation:
            return found.answer
        return nothing_works(self.choose()) + self._study.task.site.caveat
