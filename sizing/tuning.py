"""One tuner for every rule: a seeded random search that keeps whatever beats the best so far."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bessgym.policies.rule import Rule, Tunable
from bessgym.records import Floats
from bessgym.sizing.ahead import Guess, expecting
from bessgym.tasks.base import Task
from bessgym.units import significant

# This share of the trials covers the whole range; the rest search around the best.
EXPLORING = 0.3
ROUNDS = 5
# About this share of the candidates does not beat the leader.
LEADER_STAYS = 0.88


class Objective:
    """Compares rules by a score, where higher is better.

    A subclass may decide `improves` without one, and so drop most candidates after a glance.
    """

    best_score: Any = None
    size_kwh: float | None = None
    """The best rule's battery at the first site, if the objective looks for one."""
    coming: Callable[[], Iterable[Rule]] = tuple
    """While it is tuned: gives the candidates after the present one, if the leader stays."""

    def __init__(self, score: Callable[[Rule], Any], trials_per_parameter: int) -> None:
        self.score, self.trials_per_parameter = score, trials_per_parameter

    def improves(self, rule: Rule) -> bool:
        """Whether a rule seems to beat the leader, which it then becomes."""
        score = self.score(rule)
        if improved := self.best_score is None or score > self.best_score:
            self.best_score = score
        return bool(improved)

    def rehearse(self, rule: Rule) -> None:
        """Ask `sizing.ahead` for the runs that `improves` would need, and change nothing."""

    def settle(self, leader: Rule) -> Rule:
        """Check the leader in full, and return the best of all rules checked so."""
        if self.best_score is None:
            self.improves(leader)
        return leader


def tune(rule: Rule, task: Task[Any], objective: Objective, seed: int = 0) -> Rule:
    """The best parameters found, starting from those of `rule`."""
    trials = _Trials(rule, rule.tunables(task), objective.trials_per_parameter, seed)
    seen, ready, trial = {rule}, set[tuple[Rule, Rule]](), -1

    def coming() -> Iterator[Rule]:
        later = (trials.candidate(each, best) for each in range(trial + 1, len(trials)))
        return (candidate for candidate in later if candidate not in seen)

    def rehearse(candidate: Rule) -> None:
        objective.rehearse(candidate)
        ready.add((candidate, best))  # it has lacked no run

    def guesses() -> Iterator[Guess]:
        for ahead, candidate in enumerate(coming(), 1):
            if (candidate, best) not in ready:
                yield LEADER_STAYS**ahead, partial(rehearse, candidate)

    with expecting():
        best, objective.coming = objective.settle(rule), coming
        for trials_of_round in np.array_split(np.arange(len(trials)), ROUNDS):
            with expecting(guesses):
                for trial in trials_of_round.tolist():
                    candidate = trials.candidate(trial, best)
                    if candidate not in seen and objective.improves(candidate):
                        best = candidate
                    seen.add(candidate)
            best = objective.settle(best)
    objective.coming = tuple
    return best


class _Trials:
    """The candidates. No draw depends on the leader, so they can be told ahead while it stays."""

    def __init__(
        self, rule: Rule, ranges: dict[str, Tunable], trials_per_parameter: int, seed: int
    ) -> None:
        self._rule, self._ranges, random = rule, ranges, np.random.default_rng(seed)
        trials = trials_per_parameter * len(ranges)
        self._explored = explored = round(EXPLORING * trials)
        # A Latin hypercube: each parameter's range is covered evenly.
        spread = np.array([(random.permutation(explored) + 0.5) / explored for _ in ranges]).T
        self._draws = [*spread] + [
            random.normal(0, 10 ** random.uniform(-1.7, -0.6), len(ranges))
            for _ in range(explored, trials)
        ]
        self._made: dict[tuple[int, Rule | None], Rule] = {}

    def __len__(self) -> int:
        return len(self._draws)

    def candidate(self, trial: int, leader: Rule) -> Rule:
        around = leader if trial >= self._explored else None
        if (trial, around) not in self._made:
            ranges, position = self._ranges, self._draws[trial]
            if around is not None:
                position = position + [
                    ranges[name].position(getattr(around, name)) for name in ranges
                ]
            self._made[trial, around] = _rule_at(self._rule, ranges, np.clip(position, 0, 1))
        return self._made[trial, around]


def _rule_at(rule: Rule, ranges: dict[str, Tunable], position: Floats) -> Rule:
    values = {}
    for (name, span), place in zip(ranges.items(), position, strict=True):
        is_whole = type(rule).model_fields[name].annotation is int
        values[name] = round(span.value(place)) if is_whole else significant(span.value(place))
    return rule.model_copy(update=values)
