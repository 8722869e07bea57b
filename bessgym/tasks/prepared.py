"""A site's rows, made once and reused by every later task that would make the same.

`load_rows` reads the site and some settings. It runs on a stand-in for the settings that notes each
answer, so a later task reuses the outcome whenever its own settings would answer alike.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from inspect import ismethod
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.records import Records
from bessgym.site.derived import MOST_BYTES, store_of

if TYPE_CHECKING:
    from bessgym.site.site import Site
    from bessgym.tasks.base import Task

Answers = list[tuple[Callable[[Any], Any], Any]]
_only_reading = ContextVar("only_reading", default=False)


@contextmanager
def only_reading(promised: bool = True) -> Iterator[None]:
    """Spare tasks the copy of their rows, for code that neither changes nor keeps them."""
    before = _only_reading.set(promised)
    try:
        yield
    finally:
        _only_reading.reset(before)


class _RowsOnLoan:
    """Stored rows, until a task or one of its twins asks for its own."""

    def __init__(self, rows: Records, is_own: bool = False) -> None:
        self.rows, self.is_own = rows, is_own

    def own(self) -> Records:
        if not self.is_own:  # as bytes, since NumPy would copy field by field
            self.rows, self.is_own = self.rows.view(np.uint8).copy().view(self.rows.dtype), True
        return self.rows

    def __reduce__(self) -> tuple[Any, ...]:
        return _RowsOnLoan, (self.rows, True)


class CopiedOnUse:
    """A task's `rows`. Whoever reads them could change them, so gets a copy of the stored ones."""

    def __get__(self, task: Any, kind: type | None = None) -> Any:
        if task is None or (loan := vars(task).get("_rows")) is None:
            raise AttributeError("The task has no rows until load_rows sets them.")
        if _only_reading.get():
            return loan.rows
        task.rows = loan.own()
        return task.rows


class _Watched:
    """Settings that note what they are asked."""

    def __init__(self, settings: Any) -> None:
        self._settings, self._answers = settings, Answers()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if ismethod(getattr(self._settings, name)):
            return partial(self._call, name)
        return self._answer(attrgetter(name))

    def _call(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        return self._answer(methodcaller(name, *arguments, **keywords))

    def _answer(self, question: Callable[[Any], Any]) -> Any:
        self._answers.append((question, answer := question(self._settings)))
        return answer


@dataclass(frozen=True)
class _Prepared:
    kind: type
    answers: Answers
    rows: Records
    others: dict[str, Any]
    """The other attributes that `load_rows` sets."""

    def serves(self, task: "Task[Any]") -> bool:
        settings = task.settings
        return type(task) is self.kind and all(ask(settings) == old for ask, old in self.answers)


def load_or_reuse(task: "Task[Any]") -> None:
    """Leave a new task as its `load_rows` would."""
    if not type(task).__module__.startswith("bessgym."):  # it may read a file, or anything else
        _check_steps(task.site)
        task.load_rows()
        return
    store = store_of(task.site)
    if not (found := store.find(_Prepared, lambda each: each.serves(task))):
        if not (found := _loaded(task)):
            return
        arrays = (each for each in found.others.values() if hasattr(each, "nbytes"))
        store.keep(found, sum(each.nbytes for each in (found.rows, *arrays)))
        del task.rows
    vars(task).update(_copied(found.others, deep_index=False), _rows=_RowsOnLoan(found.rows))


def _loaded(task: "Task[Any]") -> _Prepared | None:
    _check_steps(task.site)
    settings, watched = task.settings, _Watched(task.settings)
    task.settings = watched
    try:
        task.load_rows()
    finally:
        task.settings = settings
    if task.rows.nbytes > MOST_BYTES / 2 or not _are_constant(watched._answers):
        return None
    others = {k: v for k, v in vars(task).items() if k not in ("site", "settings", "rows")}
    return _Prepared(type(task), watched._answers, task.rows, _copied(others, deep_index=True))


def _check_steps(site: "Site") -> None:
    """Refuse a frame that was edited so that its rows are no longer even steps."""
    index = site.frame.index
    steps_s = (index[1:] - index[:-1]).total_seconds()
    uneven = np.flatnonzero(np.abs(steps_s - site.step_s) > 1e-3)
    if len(uneven):
        raise InputError(
            f"The rows of {site.name} no longer follow each other by {site.step_s:g} s, from "
            f"{index[uneven[0]]} on. Set unwanted values to NaN instead of dropping their rows, "
            "or make a new site with Site.from_frame."
        )


def _are_constant(answers: Answers) -> bool:
    try:
        hash(tuple(answer for _, answer in answers))
    except TypeError:
        return False
    return True


def _copied(attributes: dict[str, Any], deep_index: bool) -> dict[str, Any]:
    """The first copy of an index parts it from the site's. After that it is immutable."""
    return {
        name: value.copy(deep=deep_index) if isinstance(value, pd.Index) else deepcopy(value)
        for name, value in attributes.items()
    }
