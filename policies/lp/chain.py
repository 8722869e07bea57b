"""The LP of one store whose steps are tied by nothing but its energy, solved in one pass.

    minimise    Σ cost × amount + Σ holding × energy
    subject to  energy[t] = kept[t] × energy[t-1] + Σ gain × amount[t]
                0 ≤ amount ≤ most, and low ≤ energy ≤ high

The least cost of holding an energy after a step is convex and piecewise linear, and each of its
pieces is an offer: to charge a part, or to leave a part's discharge undone. The cheapest offers are
taken as far as the floor demands, and the dearest lapse where the ceiling rules them out.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bessgym.compiled import clamp, entry_point, kernel
from bessgym.policies.lp.program import SolverError
from bessgym.records import Floats

# The energy may miss its limits by this share of the greater one, as it may in HiGHS.
TOLERANCE = 1e-7
# Of an open offer: its cost per unit of energy, its energy, the share of its part, and that part.
_COST, _ENERGY, _SHARE, _PART = 0, 1, 2, 3


class Flows(NamedTuple):
    amounts: Floats
    """By step and part."""
    energy: Floats
    """After each step."""
    worth: Floats
    """What one more unit of energy in each step would save."""


@dataclass(frozen=True)
class Chain:
    """`gain` is by step and part, and negative for a discharge. `kept` is by step."""

    gain: Floats
    kept: Floats
    start: float
    low: float
    high: float

    def cheapest(self, most: Floats, cost: Floats, holding: ArrayLike = 0.0) -> Flows:
        """`most` and `cost` are by step and part, and `holding` by step."""
        steps = len(self.gain)
        parts = [np.ascontiguousarray(each, float) for each in (self.gain, most, cost)]
        assert parts[0].shape == parts[1].shape == parts[2].shape  # compiled code checks no bounds
        by_step = [np.full(steps, each, float) for each in (self.kept, holding)]
        flows = Flows(np.zeros(most.shape), np.empty(steps), np.empty(steps))
        limits = float(self.start), float(self.low), float(self.high)
        missed = _solve(*parts, *by_step, *limits, np.empty((most.size, 4)), *flows)
        if not missed <= TOLERANCE * max(abs(self.low), abs(self.high), 1.0):
            raise SolverError("The store cannot be kept within its limits")
        return flows


@kernel
def _insert(offers: Floats, first: int, stop: int, cost: float, energy: float, part: int) -> None:
    at = stop
    while at > first and offers[at - 1, _COST] > cost:
        for field in range(4):
            offers[at, field] = offers[at - 1, field]
        at -= 1
    offers[at, _COST], offers[at, _ENERGY] = cost, energy
    offers[at, _SHARE], offers[at, _PART] = 1.0, part


@kernel
def _cut(offers: Floats, at: int, energy: float) -> tuple[float, float]:
    """Take up to `energy` off an offer. Returns how much that was, and its share of the part."""
    cut = min(energy, offers[at, _ENERGY])
    share = offers[at, _SHARE] * (cut / offers[at, _ENERGY])
    offers[at, _ENERGY] -= cut
    offers[at, _SHARE] -= share
    return cut, share


@kernel
def _take(offers: Floats, at: int, share: float, taken: Floats) -> None:
    step, part = int(offers[at, _PART]) // taken.shape[1], int(offers[at, _PART]) % taken.shape[1]
    taken[step, part] += share


@entry_point
def _solve(
    gain: Floats,
    most: Floats,
    cost: Floats,
    kept: Floats,
    holding: Floats,
    start: float,
    low: float,
    high: float,
    offers: Floats,
    amounts: Floats,
    energy: Floats,
    worth: Floats,
) -> float:
    """Returns the most by which the energy had to pass a limit."""
    steps, parts = gain.shape
    first, stop, least, greatest, missed = 0, 0, start, start, 0.0
    # On the way forward, `energy` and `worth` hold the costs at which the two limits cut in.
    for step in range(steps):
        if kept[step] != 1.0:
            least, greatest, dearer = least * kept[step], greatest * kept[step], 1 / kept[step]
            for at in range(first, stop):
                offers[at, _ENERGY] *= kept[step]
                offers[at, _COST] *= dearer
        for part in range(parts):
            moved = gain[step, part] * most[step, part]
            if moved != 0.0:
                each = cost[step, part] / gain[step, part]
                _insert(offers, first, stop, each, abs(moved), step * parts + part)
                least, greatest = least + min(moved, 0.0), greatest + max(moved, 0.0)
                stop += 1
        energy[step], worth[step] = -math.inf, math.inf
        while least < low and first < stop:
            cut, share = _cut(offers, first, low - least)
            _take(offers, first, share, amounts)
            energy[step], is_spent = offers[first, _COST], offers[first, _ENERGY] == 0.0
            first, least = (first + 1, least + cut) if is_spent else (first, low)
        while greatest > high and first < stop:
            cut = _cut(offers, stop - 1, greatest - high)[0]
            worth[step], is_spent = offers[stop - 1, _COST], offers[stop - 1, _ENERGY] == 0.0
            stop, greatest = (stop - 1, greatest - cut) if is_spent else (stop, high)
        missed = max(missed, low - least, greatest - high)
        if holding[step]:
            for at in range(first, stop):
                offers[at, _COST] += holding[step]
    for at in range(first, stop):
        if offers[at, _COST] < 0.0:
            _take(offers, at, offers[at, _SHARE], amounts)

    later = 0.0
    for step in range(steps - 1, -1, -1):
        worth[step] = clamp(later - holding[step], energy[step], worth[step])
        later = worth[step] * kept[step]
    held = start
    for step in range(steps):
        held *= kept[step]
        for part in range(parts):
            share = clamp(amounts[step, part], 0.0, 1.0)
            share = 1.0 - share if gain[step, part] < 0.0 else share
            amounts[step, part] = most[step, part] * share if share > 1e-12 else 0.0
            held += gain[step, part] * amounts[step, part]
        energy[step] = held
    return missed
