"""Parts of one long row, such as its folds, on the cores that the other rows leave free."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from bessgym.sizing.workers.errands import Errands
from bessgym.sizing.workers.process import Forked
from bessgym.tasks.base import Task

R = TypeVar("R")

LENDER: ContextVar[Callable[[int], AbstractContextManager[int]]] = ContextVar(
    "lender", default=lambda wanted: nullcontext(0)
)
"""Lends up to so many cores for forks, and gives their number."""


def on_spare_cores(works: Sequence[Callable[[], R]], tasks: Collection[Task[Any]]) -> list[R]:
    """Each work's result. Whatever else a work changes may be lost."""
    results: list[R] = []
    while (first := len(results)) < len(works):
        with LENDER.get()(len(works) - first - 1) as cores, ExitStack() as stack:
            errands, forks = Errands(dict(enumerate(works)), tasks if cores else ()), []
            with suppress(OSError):  # fewer processes are allowed
                for number in range(first + 1, first + 1 + cores):
                    fork = Forked(errands)
                    stack.callback(fork.close)
                    stack.callback(fork.kill)
                    fork.start()
                    fork.send(number)
                    forks.append(fork)
            results.append(works[first]())
            for fork in forks:
                finished = errands.unpack(fork.receive())
                results.append(finished.delivered() if finished else works[len(results)]())
    return results
