"""The one search over sizes, in any number of dimensions. It sees only what runs return.

Sizes lie on a grid of 1% steps, cut to the three digits that are printed. `best` covers the whole
range and does not assume that bigger is better. The other methods are shortcuts for when runs are
dear or a good start is known. They prove nothing, but every size that they return was run.

Each method says what it may try next, so that `sizing.ahead` can fill the lanes. `evaluate` is
therefore also called for points that are never tried, and may change nothing but caches.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, Generic, Literal, Protocol, TypeVar

from bessgym.sizing.ahead import Guess, expecting, in_turn
from bessgym.sizing.walks import Bracket, climbing, downhill
from bessgym.units import significant

GRID_RATIO = 1.01
# Grid steps between the sizes of each pass, from coarse to fine.
STRIDES = (32, 4, 1)
# Grid steps above an answer that are tried, to see whether a little more battery still passes.
CHECKED_ABOVE = (1, 2, 4, 8, 16)
# A sweep narrows around so many sizes, since a replacement or a constraint can make two valleys.
LEADERS = 2
# The chances that a size below a passing one fails, and that a fine or a rough walk stays put.
FAILS, STAYS, ROUGHLY_STAYS = 0.85, 0.5, 0.75
# Between its neighbours, a convex cost falls no more than it rises to them. This allows for more.
MOST_FALL = 1.5

Point = tuple[float, ...]
"""One size for each dimension. The first is the battery's energy."""
Edge = Literal["low", "high"]


class Outcome(Protocol):
    @property
    def feasible(self) -> bool: ...


R = TypeVar("R", bound=Outcome)


@dataclass(frozen=True)
class SizeGrid:
    """The sizes that one dimension may take, beside zero."""

    low: float
    high: float

    @cached_property
    def first(self) -> int:
        return self.index(self.low)

    @cached_property
    def last(self) -> int:
        return self.index(self.high)

    def index(self, size: float) -> int:
        return round(math.log(min(max(size, self.low), self.high), GRID_RATIO))

    def size(self, index: int) -> float:
        if index <= self.first:
            return self.low
        return self.high if index >= self.last else _size(index)

    def edge(self, size: float) -> Edge | None:
        return "low" if 0 < size <= self.low else "high" if size >= self.high else None


class Search(Generic[R]):
    """The feasible point of least `cost` or, without one, the smallest that passes.

    Parameters
    ----------
    evaluate : callable
        From a list of up to `batch` points to their outcomes. No point is tried twice.
    grids : sequence of SizeGrid
        One for each dimension.
    cost : callable, optional
        From a feasible outcome to what is minimised. By default that is the sum of its sizes.
    batch : int
        How many points it pays to run side by side.
    """

    fails_late = False
    """Whether even a size that is far too small takes a long run to fail, as by wearing out."""

    def __init__(
        self,
        evaluate: Callable[[list[Point]], Sequence[R]],
        grids: Sequence[SizeGrid],
        cost: Callable[[R], float] | None = None,
        batch: int = 1,
    ) -> None:
        self._evaluate, self.grids, self._cost, self._batch = evaluate, grids, cost, batch
        self.tried: dict[Point, R] = {}
        self._values: dict[Point, float] = {}
        self._ready: dict[Point, R] = {}  # run ahead of need, and not tried unless it is asked for
        self._valleys: dict[Point, Point] = {}  # for the sizes of later dimensions, the best point
        self._starts: dict[Point, tuple[Point, int]] = {}  # and its walk's start and stride

    def value(self, point: Point) -> float:
        """What is minimised; infinite where the constraint is broken."""
        if point not in self._values:
            if point not in self.tried:
                self.tried[point] = (
                    self._ready.pop(point) if point in self._ready else self._evaluate([point])[0]
                )
            outcome, value = self.tried[point], math.inf
            if outcome.feasible:
                value = self._cost(outcome) if self._cost else sum(point)
            self._values[point] = value
        return self._values[point]

    def found(self) -> Point | None:
        """The best point tried so far, if any passes. Of equals, it has the fewest devices."""
        point = self._least(self.tried)
        return point if self.value(point) < math.inf else None

    def best(self, hint: float | None = None, thorough: bool = True) -> Point | None:
        """Search every dimension's whole range, and zero. `hint` is a battery thought to pass.

        Unless `thorough`, the smallest size is sought half as far back, and nothing above is tried.
        """
        with expecting():
            if self._cost is None and len(self.grids) == 1:
                self._find_smallest(hint, thorough)
            else:
                self.cover((), hint)
        return self.found()

    def confirm(self, screened: "Search[Any]") -> None:
        """Try the lone battery that a rougher search has found, and larger ones if it fails."""
        grid, point = self.grids[0], screened.found()
        if point == (0.0,) and self.value(point) < math.inf:
            return
        start = grid.index(point[0]) if point else grid.last
        if self.least_passing(start, 1, start, grid.last) is not None:
            # A reader is told that a larger size fails only if it really does.
            above = [
                p for p, each in screened.tried.items() if not each.feasible and p > (point or p)
            ]
            self._run(sorted(above)[-1:])

    def twin(self) -> "Search[R]":
        """A search to rehearse with. What it tries is not tried by this one."""
        twin = Search(self._evaluate, self.grids, self._cost)
        twin._valleys, twin._starts = dict(self._valleys), dict(self._starts)
        return twin

    def cover(self, fixed: Point, hint: float | None = None) -> Point:
        """The best over the whole range of the dimensions before the last ones, which are `fixed`.

        The last free dimension is swept. At each of its sizes, those before it walk downhill.
        """
        axis = len(self.grids) - len(fixed) - 1
        if axis == 0:
            self._sweep(0, lambda sizes: [(size, *fixed) for size in sizes], hint)
        else:
            self.cover((0.0, *fixed), hint)
            swept = self._sweep(axis, lambda sizes: self._follow_all(sizes, fixed))
            if self.value(swept) < math.inf:
                self.cover(swept[axis:])  # a walk can miss a second valley
        best = self._least(point for point in self.tried if point[axis + 1 :] == fixed)
        if best[0] and self.value(best) < math.inf:
            self._valleys[fixed] = best
        return best

    def descend(
        self,
        start: Point,
        strides: Sequence[tuple[int, int]],
        reach: float = math.inf,
        to_beat: float = math.inf,
    ) -> Point:
        """The foot of the slope that `start` lies on, after climbing up to `reach` steps to pass.

        Each leading dimension that may move has a first and a finest stride, in grid steps.
        The strides get no finer once it is plain that the value will stay above `to_beat`.
        """
        if not strides:
            return start
        axis, (stride, finest), here = len(strides) - 1, strides[-1], start
        grid, walked = self.grids[axis], dict[int, Point]()
        index = origin = grid.index(start[axis])
        rise = stride
        ceiling, least = int(min(index + reach, grid.last)), math.inf

        def best_at(index: int) -> Point:
            if index not in walked:
                moved = _moved(here, axis, grid.size(index))
                walked[index] = self.descend(moved, strides[:-1], reach, least) if axis else moved
            return walked[index]

        def guesses() -> Iterator[Guess]:
            known = [each - index for each, point in walked.items() if point in self.tried]
            below = min((-offset for offset in known if offset < 0), default=math.inf)
            above = min((offset for offset in known if offset > 0), default=math.inf)
            offsets = downhill(stride, finest, below, above, to_beat < math.inf, index - origin)
            if least == math.inf and origin < index < ceiling:
                offsets = climbing(offsets, rise)
            for chance, offset in offsets:
                near = min(max(index + offset, grid.first), grid.last)
                point = _moved(here, axis, grid.size(near))
                if not axis:
                    yield chance, partial(self._rehearse, point)
                elif near not in walked:  # that walk starts where the one before it ends
                    bar = least if index in walked else -math.inf
                    sure = index in walked and abs(offset) == stride
                    work = partial(self.twin().descend, point, strides[:-1], reach, bar)
                    yield chance * (1.0 if sure else STAYS), work

        with expecting(guesses):
            while self.value(here := best_at(index)) == math.inf and index < ceiling:
                index, rise = min(index + rise, ceiling), 2 * rise
            while stride >= finest and (least := self.value(here := best_at(index))) < math.inf:
                around = (max(index - stride, grid.first), min(index + stride, grid.last))
                lower = next((each for each in around if self.value(best_at(each)) < least), None)
                if lower is None and to_beat < least:
                    rises = [self.value(best_at(each)) - least for each in around if each != index]
                    fall = MOST_FALL * max((up for up in rises if up < math.inf), default=math.inf)
                    if least - fall > to_beat:
                        break
                index, stride = (index, stride // 2) if lower is None else (lower, stride)
        return here

    def least_passing(
        self, start: int, stride: int, low: int, high: int, to_beat: float = math.inf
    ) -> int | None:
        """The least index of a lone battery from `low` to `high` that passes, if bigger is better.

        It gallops away from `start` until the verdict changes, and then bisects. If more
        battery always costs more, it may give up at a failing size that costs `to_beat` or more.
        """
        grid, bracket = self.grids[0], Bracket(start, stride, low, high)
        with expecting(lambda: self._guesses(bracket.later(to_beat < math.inf))):
            while (index := bracket.probe) is not None:
                passes = self.value(point := (grid.size(index),)) < math.inf
                if (
                    to_beat < math.inf
                    and self._cost
                    and not passes
                    and self._cost(self.tried[point]) >= to_beat
                ):
                    return None
                bracket = bracket.after(index, passes)
        return bracket.passing

    def convex(self) -> Point | None:
        """The best lone battery in few runs, where the cost is convex in every size above zero."""
        from scipy.optimize import minimize_scalar

        grid, cost = self.grids[0], self._cost
        assert cost

        def cost_at(size: float) -> float:
            return cost(self._run([(min(max(significant(size), grid.low), grid.high),)])[0])

        self._run([(0.0,)])
        if cost_at(2 * grid.low) < cost_at(grid.low) or self.found() is None:
            cost_at(grid.high)
            minimize_scalar(
                cost_at, bounds=(grid.low, grid.high), options={"xatol": grid.high / 50}
            )
        return self.found()

    def _find_smallest(self, hint: float | None, thorough: bool) -> None:
        grid = self.grids[0]
        if self.value((0.0,)) < math.inf:
            return
        # Where sizes that are far too small fail at once, running the others ahead would not pay.
        if (best := self._first_passing(self._coarse(grid, hint), 1.0 * self.fails_late)) is None:
            return
        near = range(best - (1 + thorough) * STRIDES[0], best + thorough * CHECKED_ABOVE[-1] + 1)
        if len(near) <= self._batch:  # one batch then serves all the finer passes
            points: set[Point] = {(grid.size(index),) for index in near}
            if batch := sorted(points.difference(self.tried)):
                self._ready = dict(zip(batch, self._evaluate(batch), strict=True))
        for wide, narrow in itertools.pairwise(STRIDES):
            below = range(best - (1 + thorough) * wide + narrow, best, narrow)
            found = self._first_passing([index for index in below if index >= grid.first], FAILS)
            best = best if found is None else found
        above = [best + up for up in CHECKED_ABOVE if thorough and best + up <= grid.last]
        self._run((grid.size(index),) for index in above)

    def _first_passing(self, indices: list[int], fails: float) -> int | None:
        for first in range(0, len(indices), self._batch):
            batch = indices[first : first + self._batch]
            later = [(fails**ahead, i) for ahead, i in enumerate(indices[first + 1 :], 1)]
            with expecting(partial(self._guesses, later)):
                outcomes = self._run((self.grids[0].size(index),) for index in batch)
            if passing := [i for i, each in zip(batch, outcomes, strict=True) if each.feasible]:
                return passing[0]
        return None

    def _sweep(
        self, axis: int, points_at: Callable[[list[float]], list[Point]], hint: float | None = None
    ) -> Point:
        """A coarse pass over one dimension, then ever finer ones around its best sizes."""
        grid, stride = self.grids[axis], STRIDES[0]
        new, nothing = self._coarse(grid, hint), points_at([0.0])
        points: dict[int, Point] = {}
        leaders: list[tuple[float, int]] = []

        def guesses() -> Iterator[Guess]:
            offsets = downhill(stride, 1, 2 * stride, 2 * stride) if not axis else []
            for chance, offset in offsets:
                for _, index in leaders:
                    yield chance, partial(self._rehearse, *points_at([grid.size(index + offset)]))

        while stride:
            points.update(zip(new, points_at([grid.size(index) for index in new]), strict=True))
            with expecting(guesses):
                self._run([*nothing, *points.values()])
            stride //= 2
            leaders = sorted((self.value(point), index) for index, point in points.items())[
                :LEADERS
            ]
            near = {i + up for value, i in leaders if value < math.inf for up in (-stride, stride)}
            new = sorted(index for index in near - set(points) if grid.first <= index <= grid.last)
        return self._least([*nothing, *points.values()])

    def _follow_all(self, sizes: list[float], fixed: Point) -> list[Point]:
        """The best point at each of these sizes. It is rough where it cannot be a leader."""
        places = [(size, *fixed) for size in sizes]

        def guesses(later: list[Point], to_beat: float, chance: float) -> Iterator[Guess]:
            for ahead, place in enumerate(later, 1):
                yield chance**ahead, partial(self.twin()._follow, place, to_beat)

        points: dict[Point, Point] = {}
        for done, place in enumerate(places, 1):
            with expecting(partial(guesses, places[done:], -math.inf, ROUGHLY_STAYS)):
                points[place] = self._follow(place, -math.inf)
        places.sort(key=lambda place: self.value(points[place]))
        for done, place in enumerate(places, 1):
            rivals = [
                p
                for at, p in self._valleys.items()
                if at[1:] == fixed and any(at[:1]) and at != place
            ]
            to_beat = sorted([*map(self.value, rivals), math.inf, math.inf])[LEADERS - 1]
            with expecting(partial(guesses, places[done:], to_beat, FAILS)):
                points[place] = self._follow(place, to_beat)
        return [points[size, *fixed] for size in sizes]

    def _follow(self, fixed: Point, to_beat: float) -> Point:
        """The best point with these last sizes, by a walk from the best at the nearest tried."""
        free = self.grids[: len(self.grids) - len(fixed)]
        if fixed not in self._starts:
            known = [sizes for sizes in self._valleys if sizes[1:] == fixed[1:] and sizes]
            start, stride = tuple(grid.high for grid in free), STRIDES[0]
            if known:
                nearest = min(known, key=lambda sizes: abs(sizes[0] - fixed[0]))
                start = self._valleys[nearest][: len(free)]
                stride = 2 if abs(nearest[0] - fixed[0]) <= 0.1 * fixed[0] else 8
            self._starts[fixed] = start, stride
        start, stride = self._starts[fixed]
        point = self.descend((*start, *fixed), [(stride, 1)] * len(free), to_beat=to_beat)
        if self.value(point) < math.inf:
            self._valleys[fixed] = point
        return self._least([point, *(_moved(point, axis, 0.0) for axis in range(len(free)))])

    def _coarse(self, grid: SizeGrid, hint: float | None) -> list[int]:
        indices = {*range(grid.first, grid.last, STRIDES[0]), grid.last}
        return sorted(indices | {grid.index(hint)} if hint else indices)

    def _least(self, points: Iterable[Point]) -> Point:
        return min(list(points), key=lambda point: (self.value(point), point[::-1]))

    def _run(self, points: Iterable[Point]) -> list[R]:
        wanted = list(points)
        self.tried |= {point: self._ready.pop(point) for point in {*wanted} if point in self._ready}
        new = sorted({point for point in wanted if point not in self.tried})
        batches = [new[first : first + self._batch] for first in range(0, len(new), self._batch)]
        outcomes = in_turn([partial(self._evaluate, batch) for batch in batches])
        for batch, each in zip(batches, outcomes, strict=True):
            self.tried.update(zip(batch, each, strict=True))
        return [self.tried[point] for point in wanted]

    def _guesses(self, indices: Iterable[tuple[float, int]]) -> Iterator[Guess]:
        for chance, index in indices:
            yield chance, partial(self._rehearse, (self.grids[0].size(index),))

    def _rehearse(self, point: Point) -> None:
        if point not in self.tried:
            self._evaluate([point])


@lru_cache(4096)
def _size(index: int) -> float:
    return significant(GRID_RATIO**index)


def _moved(point: Point, axis: int, size: float) -> Point:
    return (*point[:axis], size, *point[axis + 1 :])
