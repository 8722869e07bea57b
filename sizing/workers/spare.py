"""Parts of a long row or of the recommendation, on the cores that the other rows leave free."""

import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any, TypeVar

from bessgym.sizing.workers.errands import Errands
from bessgym.sizing.workers.process import Forked
from bessgym.tasks.base import Task

R = TypeVar("R")

Lender = Callable[[int], AbstractContextManager[int]]
"""Lends up to so many cores for forks, and gives their number."""
LENDER: ContextVar[Lender | None] = ContextVar("lender", default=None)
# How often work that waits for a core asks for one.
ASKING_S = 0.05


def on_spare_cores(works: Sequence[Callable[[], R]], tasks: Collection[Task[Any]]) -> list[R]:
    """Each work's result. Whatever else a work changes may be lost."""
    if not (lend := LENDER.get()):
        return [work() for work in works]
    results: list[R] = []
    while (first := len(results)) < len(works):
        with lend(len(works) - first - 1) as cores, ExitStack() as stack:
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


@contextmanager
def if_a_core_is_spare(
    work: Callable[[], R], tasks: Collection[Task[Any]]
) -> Iterator[Callable[[], R | None]]:
    """Start work that may be needed once a core is free. Gives its result, or None if none was."""
    fork, lend, context = None, LENDER.get(), copy_context()
    if lend:
        context.run(LENDER.set, None)
        errands = Errands({0: partial(context.run, work)}, tasks)
        with suppress(OSError):
            fork = Forked(errands)
    if not (lend and fork):
        yield lambda: None
        return
    too_late, answers = threading.Event(), list[bytes | None]()

    def supply() -> None:
        fork.start()
        while not (answers or too_late.wait(ASKING_S)):
            with lend(1) as cores:
                if cores:
                    fork.send(0)
                    answers.append(fork.receive())

    def result() -> R | None:
        too_late.set()
        thread.join()
        finished = errands.unpack(answers[0]) if answers else None
        return finished.delivered() if finished else None

    thread = threading.Thread(target=supply, daemon=True)
    thread.start()
    try:
        yield result
    finally:
        too_late.set()
        fork.kill()
        thread.join()
        fork.close()
