"""Fills the spare SIMD lanes of a run with the runs that a search is likely to ask for next.

A search goes its own way, one run at a time, and says by `expecting` what it may do later. When it
needs a run that was not made yet, those guesses are rehearsed: each is called until it too asks for
a missing run. The likeliest of these runs are made beside the needed one, and kept. A wrong guess
wastes a lane and changes nothing, so no answer depends on the guesses or on the number of lanes.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

import numba

from bessgym.envs import control
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_all
from bessgym.errors import InputError
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size

# A pass over all lanes costs as much as this many single runs.
PASS_COST = 3.8
# Rehearsing a run and setting up its lane take as long as this many steps.
LANE_STEPS = 8000
# However long the runs, a guess that is less likely than this is left out.
LEAST_CHANCE = 0.08
# Guesses may lead to no new run, so this many are rehearsed for each lane.
REHEARSALS_PER_LANE = 4

Guess = tuple[float, Callable[[], object]]
"""The chance that some work will be done, and that work. It may change nothing but caches."""
Guesses = Callable[[], Iterable[Guess]]
"""Gives guesses, the likeliest first. It is called only when there are lanes to fill."""

R = TypeVar("R")
X = TypeVar("X")


class _Missing(Exception):
    """Ends a rehearsal at the first outcome that is not known."""

    def __init__(self, group: Hashable, key: Hashable, item: Any, then: list[Guesses]) -> None:
        self.group, self.key, self.item, self.then = group, key, item, then


class _Lanes:
    def __init__(self) -> None:
        self.known: dict[Hashable, dict[Hashable, Any]] = {}
        self.expected: list[Guesses] = []
        self.rehearsing = False

    def companions(self, group: Hashable, needed: Hashable, steps: float) -> dict[Hashable, Any]:
        """The likeliest items to run beside the needed one, if they are likely enough to pay."""
        found: dict[Hashable, Any] = {}
        worth, waste = 1.0, LANE_STEPS / steps  # in single runs
        for chance, missing in self._rehearsals(max(waste / (1 + waste), LEAST_CHANCE)):
            # Sure runs go beyond one pass, since those that fail at once leave their lanes to them.
            if chance < 1 and len(found) + 1 >= control.LANES:
                break
            if missing.group == group and missing.key != needed and missing.key not in found:
                found[missing.key], worth = missing.item, worth + chance - (1 - chance) * waste
        return found if worth > PASS_COST else {}

    def _rehearsals(self, least_chance: float) -> Iterator[tuple[float, _Missing]]:
        """What each guess lacks. A guess's own guesses join in, at the product of both chances."""
        queue: list[tuple[float, int, Callable[[], object], float, Iterator[Guess]]] = []
        order = itertools.count()

        def enqueue(scale: float, guesses: Iterator[Guess]) -> None:
            for chance, work in itertools.islice(guesses, 1):
                if scale * chance >= least_chance:
                    heapq.heappush(queue, (-scale * chance, next(order), work, scale, guesses))

        for guesses in reversed(self.expected):
            enqueue(1.0, iter(guesses()))
        for _ in range(REHEARSALS_PER_LANE * (control.LANES - 1)):
            if not queue:
                return
            minus_chance, _, work, scale, rest = heapq.heappop(queue)
            enqueue(scale, rest)
            if missing := self._rehearse(work):
                for guesses in reversed(missing.then):
                    enqueue(-minus_chance, iter(guesses()))
                yield -minus_chance, missing

    def _rehearse(self, work: Callable[[], object]) -> _Missing | None:
        expected, self.expected, self.rehearsing = self.expected, [], True
        try:
            work()
        except _Missing as missing:
            return missing.with_traceback(None)
        except (ArithmeticError, ValueError):  # it comes again if the work is really done
            pass
        finally:
            self.expected, self.rehearsing = expected, False
        return None


_LANES: ContextVar[_Lanes | None] = ContextVar("lanes", default=None)


class expecting:
    """Within this block, spare lanes serve `guesses`. Runs are kept until the outermost ends."""

    def __init__(self, guesses: Guesses = tuple) -> None:
        self._guesses = guesses

    def __enter__(self) -> None:
        lanes = _LANES.get()
        self._lanes = lanes or _Lanes()
        self._token = None if lanes else _LANES.set(self._lanes)
        self._lanes.expected.append(self._guesses)

    def __exit__(self, *error: object) -> None:
        self._lanes.expected.pop()
        if self._token:
            _LANES.reset(self._token)


def in_turn(works: Sequence[Callable[[], R]], chance: float = 1.0) -> Iterator[R]:
    """The result of each work, when it is asked for. After one, the next is at this `chance`."""

    def later(place: int) -> Iterator[Guess]:
        return ((chance**ahead, work) for ahead, work in enumerate(works[place + 1 :], 1))

    for place, work in enumerate(works):
        with expecting(partial(later, place)):
            result = work()
        yield result


def outcome(
    evaluate: Callable[[list[X]], Sequence[R]],
    item: X,
    group: Hashable,
    key: Hashable = None,
    steps: float = math.inf,
) -> R:
    """`evaluate([item])[0]`, with the other lanes given to likely items of the same `group`.

    Within a group, an outcome may depend on its item alone, which is known by `key` or by itself.
    The fewer `steps` a run takes, the less is guessed.
    """
    if (lanes := _LANES.get()) is None:
        return evaluate([item])[0]
    known, key = lanes.known.setdefault(group, {}), item if key is None else key
    if key not in known:
        if lanes.rehearsing:
            raise _Missing(group, key, item, list(lanes.expected))
        if others := lanes.companions(group, key, steps):
            with suppress(InputError):  # a run that is only guessed at must not stop the search
                known.update(zip([key, *others], evaluate([item, *others.values()]), strict=True))
    if key not in known:
        known[key] = evaluate([item])[0]
    return known[key]


def run_one(task: Task[Any], policy: Policy, size: Size, stop_on_failure: bool = False) -> Run:
    """One whole run, which may have been made ahead."""
    evaluate = partial(run_all, task, stop_on_failure=stop_on_failure)
    if task.kernels.in_lanes and not numba.config.DISABLE_JIT and policy.runs_ahead(task):
        # The run keeps its policy, so no other can come to have that id.
        group = task, type(policy), stop_on_failure
        return outcome(evaluate, (policy, size), group, (id(policy), size), task.total_steps)
    if (lanes := _LANES.get()) and lanes.rehearsing:
        raise _Missing(None, None, None, [])
    return evaluate([(policy, size)])[0]
