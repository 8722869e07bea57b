"""The constraints of a day's LP, solved without a solver, for a battery with one power limit.

A higher output never leaves more energy. So the least energy that an output needs is that of
ramping down from it at once, and the most that it allows is that of ramping up. Going backwards,
those two give each scan the corridor of outputs from which the day can be finished. The least
capacity is the one at which the corridor just stays open, and no scan both charges and discharges.

A plan follows the path of least throughput as far as the corridor and its charge allow.

Power is per unit of the plant's rating, and energy in scans of that, counted from rest. Side 1
mirrors side 0: its outputs and energies have the opposite sign, so one piece of code serves both.
"""

import math

import numpy as np

from bessgym.compiled import clamp, entry_point, kernel
from bessgym.policies.ramp.lp.day_program import ROUNDING, DayPlan
from bessgym.policies.ramp.lp.days import Day
from bessgym.records import Floats, Record, Records
from bessgym.storage.linear import LinearBattery
from bessgym.tasks.ramp.step import RampSpec
from bessgym.tasks.ramp.task import RampTask
from bessgym.units import HOUR_S

# The least capacity is found to this share.
PRECISION = 1e-7
# A day that no capacity up to this can serve is left to the LP.
MOST_CAPACITY = 1e9
_EXACT, _UNLIMITED = 1e-11, 1e30
# Columns of the table of scans. Each but the first has one for either side.
_SOURCE, _FALL, _LEAST, _EDGE, _NEED, _BEST, _AIM, _COLUMNS = 0, 1, 3, 5, 7, 9, 11, 13


class Limits(Record):
    gain: float
    drain: float
    # For each unit of capacity.
    charge: float
    discharge: float
    below: float
    above: float
    start: float
    returns: bool  # whether the day must end at rest


@kernel
def _drawn(limits: Limits, power: float) -> float:
    return power * (limits.drain if power > 0.0 else limits.gain)


@kernel
def _floor(limits: Limits, capacity: float, side: int) -> float:
    return -capacity * (limits.above if side else limits.below)


@kernel
def _need(
    limits: Limits, scans: Floats, capacity: float, side: int, at: int, stop: int, output: float
) -> tuple[float, float]:
    """The least energy before a scan that leaves enough after it, and its slope by the output."""
    sign, floor = 1.0 - 2.0 * side, _floor(limits, capacity, side)
    need, slope, drawn, rising = -math.inf, 0.0, 0.0, 0.0
    while True:
        power = sign * output - scans[at, _SOURCE]
        rate = limits.drain if power > 0.0 else limits.gain
        drawn, rising, at = drawn + sign * power * rate, rising + rate, at + 1
        later, goes_on = floor, False
        if at == stop:
            later = 0.0 if limits.returns and stop == len(scans) else floor
        else:
            output -= scans[at, _FALL + side]
            goes_on = output > scans[at, _EDGE + side]
            later = floor if goes_on else scans[at, _NEED + side]
        if drawn + later > need:
            need, slope = drawn + later, rising
        if not goes_on:
            return need, slope


@kernel
def _affordable(
    limits: Limits,
    scans: Floats,
    capacity: float,
    side: int,
    at: int,
    stop: int,
    output: float,
    energy: float,
) -> float:
    """The greatest output up to this one that `energy` suffices for, by Newton's method."""
    for attempt in range(50):
        need, slope = _need(limits, scans, capacity, side, at, stop, output)
        if need <= energy + _EXACT and (attempt == 0 or need >= energy - _EXACT):
            break
        output -= (need - energy) / slope
    return output


@entry_point
def _closes_at(records: Records, scans: Floats, capacity: float, first: int, stop: int) -> int:
    """Lay the corridor over some scans, free of the others. Returns where it closes, or -1."""
    limits = records[0]
    for at in range(stop - 1, first - 1, -1):
        for side in range(2):
            sign, other = 1.0 - 2.0 * side, 1 - side
            power = capacity * (limits.discharge if side else limits.charge)
            edge = max(scans[at, _LEAST + side], sign * scans[at, _SOURCE] - power)
            if at + 1 < stop:
                edge = max(edge, scans[at + 1, _EDGE + side] - scans[at + 1, _FALL + other])
            most = -_floor(limits, capacity, side) if at else -sign * limits.start
            edge = -_affordable(limits, scans, capacity, other, at, stop, -edge, most)
            need = _need(limits, scans, capacity, side, at, stop, edge)[0]
            scans[at, _EDGE + side] = edge
            scans[at, _NEED + side] = max(need, _floor(limits, capacity, side))
        if scans[at, _EDGE] + scans[at, _EDGE + 1] > _EXACT:
            return at
    return -1


@entry_point
def _least_capacity(records: Records, scans: Floats, hardest: int, reach: int) -> float:
    """What a stretch needs, the day needs too. So only the stretches that fail are bisected."""
    count, capacity, at = len(scans), 0.0, hardest
    while at >= 0:
        first, stop = max(at - reach, 0), min(at + reach, count)
        while _closes_at(records, scans, capacity, first, stop) < 0:
            if stop - first == count:
                return capacity
            first, stop = max(2 * first - stop, 0), min(2 * stop - first, count)
        low, capacity = capacity, 1.1 * capacity if capacity else 1.0
        while _closes_at(records, scans, capacity, first, stop) >= 0:
            low, capacity = capacity, 2 * capacity
            if capacity > MOST_CAPACITY:
                return math.inf
        while capacity - low > PRECISION * capacity:
            middle = (low + capacity) / 2
            if _closes_at(records, scans, middle, first, stop) < 0:
                capacity = middle
            else:
                low = middle
        at = _closes_at(records, scans, capacity, 0, count)
    return capacity


@kernel
def _least_throughput(scans: Floats, corners: Floats) -> None:
    """For each scan, the outputs from which the rest of the corridor moves least energy.

    That energy is convex in the output. Its slope rises by one at each of `corners`, through zero
    at their middle.
    """
    half = len(corners) // 2
    corners[:half], corners[half:] = -math.inf, math.inf
    for at in range(len(scans) - 1, -1, -1):
        low, high, before = scans[at, _EDGE], -scans[at, _EDGE + 1], -math.inf
        for i in range(2 * half):
            after = corners[i + 1] if i + 1 < 2 * half else math.inf
            added = clamp(scans[at, _SOURCE], before, after)
            before, corners[i] = corners[i], clamp(added, low, high)
        scans[at, _BEST], scans[at, _BEST + 1] = corners[half - 1], corners[half]
        for i in range(half):
            corners[i] -= scans[at, _FALL + 1]
            corners[half + i] += scans[at, _FALL]


@entry_point
def _least_drawn(records: Records, scans: Floats, corners: Floats) -> float:
    """Half of what enters and leaves the cells on a path of least throughput, at any size."""
    for at in range(len(scans)):
        scans[at, _EDGE], scans[at, _EDGE + 1] = scans[at, _LEAST], scans[at, _LEAST + 1]
    _least_throughput(scans, corners)
    moved, output = 0.0, 0.0
    for at in range(len(scans)):
        best = clamp(scans[at, _SOURCE], scans[at, _BEST], scans[at, _BEST + 1])
        output = clamp(best, output - scans[at, _FALL], output + scans[at, _FALL + 1])
        moved += abs(_drawn(records[0], output - scans[at, _SOURCE]))
    return moved / 2


@kernel
def _aim(limits: Limits, scans: Floats, capacity: float) -> None:
    """After each scan, the energies from which the paths of least throughput fit the window."""
    for side in range(2):
        sign, output = 1.0 - 2.0 * side, -math.inf
        for at in range(len(scans)):
            output = max(sign * scans[at, _BEST + side], output - scans[at, _FALL + side])
            scans[at, _AIM + side] = _drawn(limits, sign * output - scans[at, _SOURCE])
    floor, ceiling, low, high = _floor(limits, capacity, 0), -_floor(limits, capacity, 1), 0.0, 0.0
    for at in range(len(scans) - 1, -1, -1):
        least, most = scans[at, _AIM], scans[at, _AIM + 1]
        scans[at, _AIM], scans[at, _AIM + 1] = low, high
        low, high = clamp(low + least, floor, ceiling), clamp(high + most, floor, ceiling)


@entry_point
def _follow(
    records: Records, scans: Floats, capacity: float, corners: Floats, power: Floats
) -> None:
    limits, count = records[0], len(scans)
    _least_throughput(scans, corners)
    _aim(limits, scans, capacity)
    energy, output = limits.start, 0.0
    for at in range(count):
        source = scans[at, _SOURCE]
        low = max(scans[at, _EDGE], output - scans[at, _FALL])
        high = min(-scans[at, _EDGE + 1], output + scans[at, _FALL + 1])
        # Of outputs that move as little, take the one that ends nearest to the aim.
        spare = energy - (scans[at, _AIM] + scans[at, _AIM + 1]) / 2
        output = clamp(source + spare, scans[at, _BEST], scans[at, _BEST + 1])
        output = clamp(output, low, high)
        output = _affordable(limits, scans, capacity, 0, at, count, output, energy)
        output = -_affordable(limits, scans, capacity, 1, at, count, -output, -energy)
        output = clamp(output, low, high)
        power[at] = output - source if abs(output - source) > 1e-9 else 0.0
        energy -= _drawn(limits, power[at])


class Corridors:
    """Every day's rows near ramps, for a battery of one kind."""

    def __init__(self, task: RampTask, battery: LinearBattery, days: list[Day]) -> None:
        self._task, self._battery = task, battery
        self._kwh_per_unit = task.rated_kw * task.step_s / HOUR_S
        self._reach = math.ceil(1 / task.limit_per_scan)
        self._rows = np.concatenate([day.near_ramps for day in days])
        self._scans, self._corners = self._table(), np.zeros(2 * self._reach + 4)
        design, step_h = task.settings.battery, task.step_s / HOUR_S
        self._window = design.soc_start - design.soc_min, design.soc_max - design.soc_start
        self._steady = (
            battery.charge.efficiency,
            1 / battery.discharge.efficiency,
            min(battery.charge.peak_c_rate * step_h, _UNLIMITED),
            min(battery.discharge.peak_c_rate * step_h, _UNLIMITED),
        )
        self._limits = Limits.zeros()

    @staticmethod
    def serve(battery: LinearBattery) -> bool:
        """Whether the battery's power limit is the same at every charge."""
        return not (battery.charge.lines or battery.discharge.lines)

    def _table(self) -> Floats:
        task, rows, spec = self._task, self._rows, RampSpec.at(self._task.spec)
        source, measured = task.rows["source"], task.rows["measured"]
        after = np.minimum(rows + 1, len(source) - 1)
        joined = np.diff(rows, prepend=-2) == 1
        enters = measured[rows] & ~joined
        leaves = measured[after] & (after > rows) & ~np.r_[joined[1:], False][: len(rows)]
        scans = np.zeros((len(rows), _COLUMNS))
        now = scans[:, _SOURCE] = source[rows]
        powers = (
            np.minimum(now, self._battery.charge.max_kw / task.rated_kw),
            self._battery.discharge.max_kw / task.rated_kw,
        )
        falls = spec.ramp_down - ROUNDING, spec.ramp_up - ROUNDING
        for side, sign in enumerate((1, -1)):
            scans[:, _FALL + side] = np.where(measured[rows] & joined, falls[side], math.inf)
            # Beside a row at rest, the ramp limit is a limit on the output.
            entering = np.where(enters, sign * source[rows - 1] - falls[side], -math.inf)
            leaving = np.where(leaves, sign * source[after] - falls[1 - side], -math.inf)
            scans[:, _LEAST + side] = np.max([sign * now - powers[side], entering, leaving], axis=0)
        return scans

    def _of(self, day: Day, soh: float, start: float = 0.0) -> tuple[Records, Floats]:
        below, above = self._window
        returns = day.stop < len(self._task.rows) or self._task.laps > 1
        self._limits[0] = *self._steady, below * soh, above * soh, start, returns
        first = self._rows.searchsorted(day.first)
        return self._limits, self._scans[first : first + len(day.near_ramps)]

    def least_kwh(self, day: Day, soh: float) -> float:
        """The least nameplate at this health, or infinity if none brings the day back to rest."""
        records, scans = self._of(day, soh)
        if not len(scans):
            return 0.0
        if not len(scans):
            return 0.0
        hardest = int(np.abs(np.diff(scans[:, _SOURCE], prepend=scans[0, _SOURCE])).argmax())
        return _least_capacity(records, scans, hardest, self._reach) * self._kwh_per_unit

    def least_discharge_kwh(self, day: Day) -> float:
        """About what a battery of any size must draw from its cells."""
        return _least_drawn(*self._of(day, 1.0), self._corners) * self._kwh_per_unit

    def plan(
        self, day: Day, soh: float, capacity_kwh: float, start_kwh: float = 0.0
    ) -> DayPlan | None:
        """A plan within this nameplate, from `start_kwh` above rest. None if there is none."""
        records, scans = self._of(day, soh, start_kwh / self._kwh_per_unit)
        capacity = capacity_kwh / self._kwh_per_unit
        if _closes_at(records, scans, capacity, 0, len(scans)) >= 0:
            return None
        power = np.zeros(len(scans))
        _follow(records, scans, capacity, self._corners, power)
        drawn = np.maximum(power, 0).sum() / self._battery.discharge.efficiency
        return DayPlan(day, day.near_ramps, power, capacity_kwh, drawn * self._kwh_per_unit)
