"""The cheapest split of each half-cycle at given sizes: an LP that learns its curved limits.

Sizes are variables, but held fixed. Were they free, every pivot would touch every half-cycle, and
time would grow with the square of their number. Held, they leave pivots local, and their duals
say how the cost changes with them.
"""

from dataclasses import dataclass

import numpy as np

from bessgym.policies.hybrid.lp.problem import Problem
from bessgym.policies.lp.program import Program, Term
from bessgym.policies.lp.wear import wear_planes
from bessgym.records import Floats, Ints

LIMITS = ("energy", "power", "wear")
TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
BLOCK = 32  # half-cycles
DANTZIG = 0  # edge weights would be worked out afresh after every added row


@dataclass(frozen=True)
class Split:
    met_kwh: Floats
    """By device and half-cycle."""
    unserved_kwh: Floats
    bound: float
    """Cost per day beyond the calendar's, penalty included; no split at these sizes costs less."""
    slopes: Floats
    """The bound's change per kWh of size, by device and by each of `LIMITS`."""


class SplitProgram:
    """Unserved energy is allowed at a penalty, so that every pair of sizes has a solution."""

    def __init__(self, problem: Problem, money_unit: float) -> None:
        self.problem, cycles = problem, problem.cycles
        count = len(cycles)
        # Units in which a half-cycle's energy and cost are near 1, as tolerances are absolute.
        self._kwh, self._money = cycles.energy_kwh.mean(), money_unit / count
        self._program = program = Program(
            presolve="off",
            simplex_dual_edge_weight_strategy=DANTZIG,
            simplex_scale_strategy=0,
            # Undoing it takes many pivots, but without wear all costs tie and need it.
            dual_simplex_cost_perturbation_multiplier=float(not problem.counts_cycling),
            **TIGHT,
        )
        self._size_terms: list[tuple[Ints, Floats, int, int]] = []
        energy = cycles.energy_kwh / self._kwh
        self._sizes = program.variables(2)
        self._met = np.array([program.variables(count, high=energy) for _ in range(2)])
        self._unserved = program.variables(count)
        self._wear_cost = program.variables(count, cost=1.0)
        demand = program.constrain(
            energy, energy, (1, self._met[0]), (1, self._met[1]), (1, self._unserved)
        )
        battery, ultracap = problem.devices
        # Stored energy counts from the window's floor. The ultracapacitor meets its limits often,
        # which keeps a pivot local. The battery seldom does, so a pivot would change all its later
        # charges: it has one per block, and limits within a block are added when broken.
        firsts = np.arange(0, count, BLOCK)
        self._battery_stored, stored = (program.variables(n + 1) for n in (len(firsts), count))
        self._ultracap_stored = stored
        self._battery_gain, gain = cycles.gain(battery.efficiency), cycles.gain(ultracap.efficiency)
        balance = program.constrain(0, 0, (1, stored[1:]), (-1, stored[:-1]), (-gain, self._met[1]))
        blocks = np.minimum(firsts + np.arange(min(BLOCK, count))[:, None], count)
        gained = zip(
            np.r_[-self._battery_gain, 0][blocks], np.r_[self._met[0], -1][blocks], strict=True
        )
        by_block = program.constrain(
            0, 0, (1, self._battery_stored[1:]), (-1, self._battery_stored[:-1]), *gained
        )
        self._limit(0, "energy", battery.window, 0.0, (1, self._battery_stored))
        self._limit(1, "energy", ultracap.window, 0.0, (1, stored[np.r_[True, cycles.sign < 0]]))
        if problem.settings.start_charge == "fixed":
            for place, start in enumerate((self._battery_stored[:1], stored[:1])):
                at_start = problem.devices[place].window * problem.devices[place].usable_soc_start
                for sign in (1, -1):
                    self._limit(place, "energy", sign * at_start, 0.0, (sign, start))
        elif problem.settings.start_charge == "cyclic":
            for each in (self._battery_stored, stored):
                program.constrain(0, np.inf, (1, each[-1:]), (-1, each[:1]))
        self.penalty_per_kwh, self._own_rows = 0.0, program.highs.getNumRow()
        self._battery_alone = (
            np.r_[self._met[0], stored[1:], self._battery_stored[1:]],
            np.r_[demand, balance, by_block],
        )

    def start_from_battery_alone(self) -> None:
        self._program.start_from(*self._battery_alone)

    def forget(self) -> None:
        """Drop the learnt limits that the last split keeps clear of. Each would cost pivots."""
        places = self._program.drop_slack_rows(self._own_rows, 1e-7)
        self._size_terms = [
            (places[rows][kept], per_size[kept], place, limit)
            for rows, per_size, place, limit in self._size_terms
            if (kept := places[rows] >= 0).any()
        ]

    def set_penalty(self, per_kwh: float) -> None:
        self.penalty_per_kwh = per_kwh
        self._program.set_costs(self._unserved, per_kwh * self._kwh / self._money)

    def solve(self, sizes_kwh: Floats) -> Split:
        program = self._program
        program.set_bounds(self._sizes, sizes_kwh / self._kwh, sizes_kwh / self._kwh)
        values = np.maximum(program.solve(), 0.0)
        self._booked = values[self._wear_cost] * self._money
        self._start_kwh = values[self._battery_stored[0]] * self._kwh
        duals, slopes = program.duals, np.zeros((2, len(LIMITS)))
        for rows, per_size, place, limit in self._size_terms:
            slopes[place, limit] += duals[rows] @ per_size * self._money / self._kwh
        met_kwh, unserved_kwh = values[self._met] * self._kwh, values[self._unserved] * self._kwh
        return Split(met_kwh, unserved_kwh, program.objective * self._money, slopes)

    def tighten(self, sizes_kwh: Floats, split: Split, tolerance: float) -> bool:
        """Add the limits that the last split broke, unless that hid less than `tolerance` a day."""
        added = [self._tighten_power(place, sizes_kwh, split) for place in range(2)]
        added.append(self._tighten_battery_window(sizes_kwh[0], split.met_kwh[0]))
        return self._tighten_wear(sizes_kwh[0], split.met_kwh[0], tolerance) or any(added)

    def _tighten_battery_window(self, capacity_kwh: float, battery_kwh: Floats) -> bool:
        """In each block, add the floor and the ceiling where they were passed furthest."""
        window, added = self.problem.devices[0].window, False
        stored_kwh = self._start_kwh + np.cumsum(self._battery_gain * battery_kwh)
        for sign, per_size in ((-1, 0.0), (1, window)):
            over_kwh = sign * stored_kwh - per_size * capacity_kwh
            for block in np.unique(np.flatnonzero(over_kwh > 1e-8 * self._kwh) // BLOCK):
                first = block * BLOCK
                part = slice(first, first + over_kwh[first : first + BLOCK].argmax() + 1)
                gained = sign * self._battery_gain[part], self._met[0, part]
                terms = gained, (sign, self._battery_stored[block]), (-per_size, self._sizes[0])
                row = self._program.constrain_sum(-np.inf, 0.0, *terms)
                self._size_terms.append((row, np.array([per_size]), 0, LIMITS.index("energy")))
                added = True
        return added

    def _tighten_power(self, place: int, sizes_kwh: Floats, split: Split) -> bool:
        c_rate = self.problem.devices[place].c_rate
        kwh, hours = self.problem.reach(c_rate * sizes_kwh[place])
        over_kwh = split.met_kwh[place] - kwh - c_rate * sizes_kwh[place] * hours
        broken = np.flatnonzero(over_kwh > 1e-8 * self._kwh)
        if len(broken):
            met = (1, self._met[place, broken])
            self._limit(place, "power", c_rate * hours[broken], kwh[broken] / self._kwh, met)
        return bool(len(broken))

    def _tighten_wear(self, capacity_kwh: float, battery_kwh: Floats, tolerance: float) -> bool:
        """Cost is k x^p / E^(p − 1), so its tangent plane at any depth x / E lies below it."""
        problem, battery = self.problem, self.problem.settings.battery
        price = battery.price_per_kwh / problem.cycles.days
        cycling, calendar = problem.wear(capacity_kwh, battery_kwh)
        hidden = price * capacity_kwh * np.maximum(cycling - calendar, 0) - self._booked
        if hidden.sum() <= tolerance:
            return False
        broken = np.flatnonzero(hidden > 0.5 * tolerance / np.count_nonzero(hidden > 0))
        # Until its limits are learnt a tiny battery goes far too deep, where planes are too steep.
        device, duration_h = problem.devices[0], problem.cycles.duration_h[broken]
        deepest = np.minimum(device.window / device.efficiency, device.c_rate * duration_h)
        depth = np.minimum(battery_kwh[broken] / capacity_kwh, deepest)
        self._add_wear_planes(broken, depth)
        return True

    def _add_wear_planes(self, half_cycles: Ints, depth: Floats) -> None:
        battery, cycles = self.problem.settings.battery, self.problem.cycles
        price, duration_h = battery.price_per_kwh / cycles.days, cycles.duration_h[half_cycles]
        scale = price * self._kwh / self._money
        per_kwh, per_size = wear_planes(battery.life, depth, duration_h, scale)
        terms = (per_kwh, self._met[0, half_cycles]), (-1, self._wear_cost[half_cycles])
        self._limit(0, "wear", per_size, 0.0, *terms)

    def _limit(
        self, place: int, limit: str, per_size: Floats | float, spare: Floats | float, *terms: Term
    ) -> None:
        """Add rows `sum of terms <= spare + per_size × size`."""
        rows = self._program.constrain(-np.inf, spare, *terms, (-per_size, self._sizes[place]))
        self._size_terms.append((rows, np.full(len(rows), per_size), place, LIMITS.index(limit)))
