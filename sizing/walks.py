"""Where a walk over a grid may go next, and how likely each place is.

The chances are rough. They only choose which runs are made ahead, and never change an answer.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

# Where no rise is known, the foot is taken to lie within so many strides, and half as far
# again as the walk has come.
OPEN_STRIDES = 3
# The chance that a search which has a cost to beat does not give up when it might.
GOES_ON = 0.5
NEGLIGIBLE = 0.005


@lru_cache(4096)
def downhill(
    stride: int, finest: int, below: float, above: float, may_give_up: bool = False, come: int = 0
) -> list[tuple[float, int]]:
    """The chance of each offset that `Search.descend` may try, the likeliest first.

    The nearest sizes that are known to be no better lie `below` and `above` steps from the best,
    which has `come` so many steps from the start.
    """
    chances: dict[int, float] = defaultdict(float)
    paths = [(1.0, 0, stride, below, above)]
    while paths:
        chance, at, step, down, up = paths.pop()
        if step < finest or chance < NEGLIGIBLE:
            continue
        if step >= max(down, up):
            paths.append((chance * (GOES_ON if may_give_up else 1.0), at, step // 2, down, up))
            continue
        far = OPEN_STRIDES * step + abs(come + at) / 2
        room_down, room_up = (far if side == math.inf else side for side in (down, up))
        if step < down:
            moves = chance * (room_down - step) / (room_down + min(room_up, far))
            chances[at - step] += chance
            paths.append((moves, at - step, step, down - step, step))
            paths.append((chance - moves, at, step, step, up))
        else:
            moves = chance * (room_up - step) / (room_up + room_down)
            chances[at + step] += chance
            paths.append((moves, at + step, step, step, up - step))
            paths.append((chance - moves, at, step, down, step))
    return sorted(((min(chance, 1.0), offset) for offset, chance in chances.items()), reverse=True)


def climbing(near: list[tuple[float, int]], rise: int) -> list[tuple[float, int]]:
    """The same for a walk that has not passed yet: the offsets `near`, or else ever higher ones."""
    higher = [(0.5**count, (2**count - 1) * rise) for count in range(1, 5)]
    return sorted([*higher, *((chance / 2, offset) for chance, offset in near)], reverse=True)


class Bracket(NamedTuple):
    """The search for the least index that passes: a gallop from `start`, and then a bisection."""

    start: int
    stride: int
    low: int
    high: int
    failing: int | None = None
    passing: int | None = None

    @property
    def probe(self) -> int | None:
        """The index to try next, or None when `passing` is the answer."""
        failing, passing = self.failing, self.passing
        if passing is None:
            if failing is None:
                return self.start
            return min(failing + self.stride, self.high) if failing < self.high else None
        if failing is None:
            if passing - self.stride >= self.low:
                return passing - self.stride
            failing = self.low - 1
        return (passing + failing) // 2 if passing - failing > 1 else None

    def after(self, probe: int, passes: bool) -> "Bracket":
        start, stride, low, high, failing, passing = self
        if failing is not None or passing is not None:
            stride *= 2
        if passes:
            return Bracket(start, stride, low, high, failing, probe)
        return Bracket(start, stride, low, high, probe, passing)

    def later(self, may_give_up: bool = False) -> Iterator[tuple[float, int]]:
        """The probes from the next one on, if each passes as often as not."""
        paths, share = deque([(1.0, self)]), (1 + (GOES_ON if may_give_up else 1.0)) / 4
        while paths:
            chance, bracket = paths.popleft()
            if (probe := bracket.probe) is not None:
                yield chance, probe
                paths += [
                    (chance * share, bracket.after(probe, passes)) for passes in (False, True)
                ]
