"""One day's LP (Saez-de-Ibarra et al., equations 4 to 17, with discharge positive).

Power is per unit of the plant's rating, and energy in scans of that power.

    minimise    the capacity E or, at a fixed size, priced ramp excess, wear and wasted energy
    subject to  output[t] = source[t] + discharge[t] - charge[t] - curtailed[t]
                -ramp_down ≤ output[t] - output[t-1] ≤ ramp_up
                stored[t+1] = stored[t] + η_charge charge[t] - discharge[t] / η_discharge
                soc_min ≤ stored[t] / (soh E) ≤ soc_max, and the power limit at that SOC

An ultracapacitor adds to that energy and power, as `ultracap.py` describes.

References
----------
Saez-de-Ibarra et al., Sizing Study of Second Life Li-ion Batteries for Enhancing Renewable Energy
Grid Integration.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bessgym.envs.advance import advance
from bessgym.envs.control import Playback
from bessgym.policies.lp.program import Program, SolverError, Term
from bessgym.policies.ramp.lp.days import Day
from bessgym.policies.ramp.lp.ultracap import LinearUltracap, Reserve
from bessgym.records import Floats, Ints, Records
from bessgym.storage.battery import Limit
from bessgym.storage.linear import LinearBattery, OneWay
from bessgym.tasks.ramp.step import RampSpec
from bessgym.tasks.ramp.task import RampTask
from bessgym.units import HOUR_S

# Actions are float32, so a plan keeps this far inside the ramp limit.
ROUNDING = 1e-6
# Among plans of equal capacity, prefer the one that moves least energy.
THROUGHPUT_COST = 1e-4
# A day must end at the starting charge, unless it cannot.
MISSED_END_COST = 100.0
# Share of the nameplate that a bound lets fade take away with its energy in one scan.
FASTEST_FADE = 1e-3
# Times that the scans in which an ultracapacitor is spent are read again.
SPLIT_ROUNDS = 3
# Left without a value, its reserve may be solved backwards in time, where a decay blows up.
RESERVE_VALUE = 1e-5
# A plan keeps to this share of a power limit that a replay found.
LEARNT_SHARE = 0.99


@dataclass(frozen=True)
class Prices:
    """Cost per unit, for a program at a fixed size."""

    excess: float = 0.0
    discharge: float = 0.0
    charge: float = 0.0
    curtailment: float = 0.0


@dataclass(frozen=True)
class DayPlan:
    day: Day
    rows: Ints
    power: Floats
    """What to ask for in each of those rows: output less source."""
    capacity_kwh: float = 0.0
    discharged_kwh: float = 0.0
    cost: float = 0.0
    violations: int = 0

    def actions(self) -> np.ndarray:
        actions = np.zeros(self.day.stop - self.day.first, np.float32)
        actions[self.rows - self.day.first] = self.power
        return actions


def replay(task: RampTask, plan: DayPlan, state: Records) -> tuple[Records, bool]:
    """Play a plan from `state`, which changes. Returns the steps, and whether the plan held."""
    day, actions = plan.day, plan.actions()
    reports = np.zeros(len(actions), state.dtype["now"])
    source = np.minimum(task.rows["source"][day.first : day.stop], state["output_cap"][0])
    advance(task, state, Playback(actions), day.first, len(actions), reports)
    missed = np.abs(reports["output_kw"] / task.rated_kw - source - actions)
    return reports, bool(missed.max() <= ROUNDING / 2)


class DayProgram:
    """The least capacity with no violation or, given `capacity_kwh`, the least cost at that size.

    The battery may act only in `rows`, by default those near ramps. It starts at `soc`, by default
    its resting charge, and ends at rest: `installed_kwh` says how much energy that takes when it
    starts elsewhere and the capacity is not fixed.

    With `relaxed`, each run of rows is free of all that comes before and after, and any loss that
    the real battery could have is allowed: a true bound.
    """

    def __init__(
        self,
        task: RampTask,
        battery: LinearBattery,
        day: Day,
        *,
        soh: float,
        soc: float | None = None,
        rows: Ints | None = None,
        capacity_kwh: float | None = None,
        installed_kwh: float = 0.0,
        prices: Prices | None = None,
        output_cap: float = math.inf,
        spare: float = 0.0,
        relaxed: bool = False,
        ultracap: LinearUltracap | None = None,
    ) -> None:
        self.task, self.day, self.relaxed = task, day, relaxed
        self.rows = day.near_ramps if rows is None else rows
        soc = task.settings.battery.soc_start if soc is None else soc
        self.kwh_per_unit = task.rated_kw * task.step_s / HOUR_S
        # Without an ultracapacitor they are well scaled, so preparing costs more than it saves.
        quick = {"presolve": "off", "simplex_scale_strategy": 0}
        self.program = Program(simplex_dual_edge_weight_strategy=1, **{} if ultracap else quick)
        self._output_cap, self._ultracap, self._reserves = output_cap, ultracap, list[Reserve]()
        self._excess, self._surcharge = np.zeros((2, 0), np.int64), np.zeros(0)
        self._prices = prices or Prices()
        self._gain = self._drain = 1.0
        self._source = np.minimum(task.rows["source"][self.rows], output_cap)
        if capacity_kwh is None:
            self._capacity = self.program.variables(1, cost=1.0)
        else:
            fixed = capacity_kwh / self.kwh_per_unit
            self._capacity = self.program.variables(1, fixed, fixed)
        self._add_power(battery, prices)
        self._add_ramp_limits(prices)
        self._add_energy(battery, soh, soc, spare, capacity_kwh or installed_kwh)

    def _add_power(self, battery: LinearBattery, prices: Prices | None) -> None:
        program, count, task = self.program, len(self.rows), self.task
        added = self._ultracap.power if self._ultracap else 0.0
        self.charge_limit = battery.charge.max_kw / task.rated_kw + added
        self.discharge_limit = battery.discharge.max_kw / task.rated_kw + added
        self._max_charge = np.minimum(self._source, self.charge_limit)
        self._max_discharge = np.minimum(self._output_cap - self._source, self.discharge_limit)
        tie_break = 0.0 if self.relaxed else THROUGHPUT_COST
        costs = prices or Prices()
        self._charge = program.variables(count, 0, self._max_charge, costs.charge + tie_break)
        self._discharge = program.variables(
            count, 0, self._max_discharge, costs.discharge + tie_break
        )
        self._curtail = np.full(count, -1)
        if prices and task.settings.curtail:
            self._curtail = program.variables(count, 0, math.inf, prices.curtailment)
            self._shed = program.constrain(0, self._source, (1, self._charge), (1, self._curtail))
        if not added and min(battery.charge.peak_c_rate, battery.discharge.peak_c_rate) < math.inf:
            charging = (1 / battery.charge.peak_c_rate, self._charge)
            discharging = (1 / battery.discharge.peak_c_rate, self._discharge)
            rating = (-task.step_s / HOUR_S, self._capacity)
            program.constrain(-math.inf, 0, rating, charging, discharging)

    def _limited_scans(self) -> Ints:
        """The measured scans that begin or end in a planned row; if relaxed, those that do both."""
        rows, measured = self.rows, self.task.rows["measured"]
        scans = np.intersect1d(rows, rows + 1) if self.relaxed else np.union1d(rows, rows + 1)
        scans = scans[scans < len(measured)]
        return scans[measured[scans]]

    def _add_ramp_limits(self, prices: Prices | None) -> None:
        task, rows, spec = self.task, self.rows, RampSpec.at(self.task.spec)
        scans = self._limited_scans()
        if not len(scans):
            return
        terms = []
        for sign, at in ((1, scans), (-1, scans - 1)):
            place = np.minimum(np.searchsorted(rows, at), len(rows) - 1)
            for direction, part in ((1, self._discharge), (-1, self._charge), (-1, self._curtail)):
                terms.append((sign * direction, np.where(rows[place] == at, part[place], -1)))
        if prices:
            self._excess = self.program.variables(2 * len(scans), cost=prices.excess).reshape(2, -1)
            self._surcharge = np.zeros(len(scans))
            terms += [(1, self._excess[0]), (-1, self._excess[1])]
        now, before = (
            np.minimum(task.rows["source"][at], self._output_cap) for at in (scans, scans - 1)
        )
        slack = spec.tolerance if self.relaxed else -ROUNDING
        change = now - before
        self._ramps = self.program.constrain(
            -spec.ramp_down - slack - change, spec.ramp_up + slack - change, *terms
        )

    def _add_energy(
        self, battery: LinearBattery, soh: float, soc: float, spare: float, installed_kwh: float
    ) -> None:
        program, design, count = self.program, self.task.settings.battery, len(self.rows)
        # Energy is counted from a floor; `spare` keeps a share of the window free at both ends.
        spare *= design.soc_max - design.soc_min
        floor, ceiling = min(design.soc_min + spare, soc), max(design.soc_max - spare, soc)
        device, window = self._ultracap, (-(ceiling - floor) * soh, self._capacity)
        below, above = (
            (device.pooled * device.below, device.pooled * device.above) if device else (0.0, 0.0)
        )
        start = device.start if device else 0.0
        energy = program.variables(count + 1, min(-below, start))
        program.constrain(-math.inf, max(above, start), (1, energy), window)
        charge, discharge = battery.charge, battery.discharge

        def balance(before: Ints, gain: float, drain: float) -> list[Term]:
            return [(1, energy[1:]), (-1, before), (-gain, self._charge), (drain, self._discharge)]

        if self.relaxed:
            fresh = program.variables(count)
            before = np.where(np.diff(self.rows, prepend=-2) > 1, fresh, energy[:-1])
            best = balance(before, charge.best_efficiency, 1 / discharge.best_efficiency)
            worst = balance(before, charge.worst_efficiency, 1 / discharge.worst_efficiency)
            program.constrain(-math.inf, 0, *best)
            # A real step only charges or only discharges, so each alone fits the window. That
            # leaves the relaxation little energy to burn.
            program.constrain(
                -math.inf, 0, (1, before), (charge.worst_efficiency, self._charge), window
            )
            program.constrain(
                0, math.inf, (1, before), (-1 / discharge.best_efficiency, self._discharge)
            )
            program.constrain(0, math.inf, *worst, (FASTEST_FADE, self._capacity))
            return
        for way, sign in ((discharge, 1), (charge, -1)):
            self._limit_power(way, sign, energy, battery.read_at, floor, soh)
        if device:  # what the pair holds beyond the battery's window is the ultracapacitor's
            program.constrain(-math.inf, 0, (1, self._reserves[0].energy), (-1, energy))
            program.constrain(-math.inf, 0, (1, self._reserves[1].energy), (1, energy), window)
        self._gain, self._drain = charge.efficiency, 1 / discharge.efficiency
        self._balance = program.constrain(0, 0, *balance(energy[:-1], self._gain, self._drain))
        self._add_ends(energy, floor, soh, soc, installed_kwh)

    def _limit_power(
        self, way: OneWay, sign: int, energy: Ints, read_at: float, floor: float, soh: float
    ) -> None:
        """The battery's limit by SOC and, beside an ultracapacitor, its rating too."""
        program, design, lines = self.program, self.task.settings.battery, list(way.lines)
        out, back = (self._discharge, self._charge)[::sign]
        power: list[Term] = [(1, out)]
        stored = [(1 - read_at, energy[:-1]), (read_at, energy[1:])]
        if self._ultracap:
            reserve = Reserve(program, self._ultracap, sign > 0, out, back)
            self._reserves.append(reserve)
            power += [(-1, back), (-1, reserve.help)]
            stored.append((-sign, reserve.energy[:-1]))
            # That estimate of the battery's energy is bounded on one side only.
            far_end = design.soc_max if sign > 0 else design.soc_min
            lines = [line for line in lines if sign * line[1] > 0]
            if way.peak_c_rate < math.inf:
                lines.append((float(way.c_rate_at(far_end)), 0.0))
            if way.max_kw < math.inf:
                program.constrain(-math.inf, way.max_kw / self.task.rated_kw, *power)
        step_h = self.task.step_s / HOUR_S
        for intercept, slope in lines:
            by_soc = [(-slope * step_h / soh * share, part) for share, part in stored]
            at_floor = (-(intercept + slope * floor) * step_h, self._capacity)
            program.constrain(-math.inf, 0, *power, at_floor, *by_soc)

    def _add_ends(
        self, energy: Ints, floor: float, soh: float, soc: float, installed_kwh: float
    ) -> None:
        program, design = self.program, self.task.settings.battery
        start = self._ultracap.start if self._ultracap else 0.0
        at_start = (1, energy[0]), ((floor - soc) * soh, self._capacity)
        opening = program.constrain_sum(start, start, *at_start)
        if self.day.stop < len(self.task.rows) or self.task.laps > 1:
            missed = program.variables(2, cost=MISSED_END_COST)
            owed = (design.soc_start - soc) * soh * installed_kwh / self.kwh_per_unit - start
            program.constrain_sum(owed, owed, ([1, -1], energy[[-1, 0]]), ([1, -1], missed))
        # A battery at rest is most of the answer, and spares the solver two steps in three.
        resting = [(energy, np.r_[self._balance, opening]), *(r.at_rest for r in self._reserves)]
        program.start_from(*map(np.concatenate, zip(*resting, strict=True)))

    def _solved(self) -> Floats:
        try:
            return self.program.solve()
        except SolverError:
            if not self._reserves:
                raise
        # The split's long chains of decay can upset a warm start, and its fixed scans can leave no
        # plan. The battery alone always has one.
        for reserve in self._reserves:
            self.program.set_costs(reserve.energy, -RESERVE_VALUE)
        highs = self.program.highs
        highs.clearSolver()
        highs.setOptionValue("solver", "ipm")
        try:
            with suppress(SolverError):
                return self.program.solve()
        finally:
            highs.setOptionValue("solver", "simplex")
        for reserve in self._reserves:
            reserve.follow(None)
        highs.clearSolver()
        return self.program.solve()

    def _settle_split(self) -> None:
        if self._ultracap and self._ultracap.share and not self._ultracap.is_free:
            for _ in range(SPLIT_ROUNDS):
                values = self._solved()
                for reserve in self._reserves:
                    reserve.follow(values)

    def _without_burning(self) -> Floats:
        """The best values found in which no scan both charges and discharges."""
        values = self._solved()
        # With losses, doing both at once burns energy, which no real battery can do.
        for attempt in range(0 if self.relaxed else 3):
            charge, discharge = values[self._charge], values[self._discharge]
            burning = np.minimum(charge, discharge) > 1e-9
            if not burning.any():
                break
            fixed = burning | (attempt == 2)
            charging = charge > discharge
            self._max_discharge[fixed & charging] = self._max_charge[fixed & ~charging] = 0
            self.program.set_bounds(self._charge, 0, self._max_charge)
            self.program.set_bounds(self._discharge, 0, self._max_discharge)
            values = self._solved()
        return values

    def solve(self) -> DayPlan:
        self._settle_split()
        values = self._without_burning()
        self._last_excess = values[self._excess].sum(axis=0)
        power = values[self._discharge] - values[self._charge]
        if self._curtail[0] >= 0:
            power -= values[self._curtail]
        return DayPlan(
            day=self.day,
            rows=self.rows,
            power=power,
            capacity_kwh=values[self._capacity[0]] * self.kwh_per_unit,
            discharged_kwh=values[self._discharge].sum() * self._drain * self.kwh_per_unit,
            cost=self.program.objective - self._surcharge @ self._last_excess,
            violations=int(np.sum(self._last_excess > ROUNDING)),
        )

    def price_violations(self, softness: float) -> None:
        """Price each scan's excess e by the slope of log(e + softness) in the last solution.

        Small violations then go, and their excess gathers in the large ones (reweighted ℓ1).
        """
        self._surcharge = 1 / (self._last_excess + softness * self.task.limit_per_scan)
        for excess in self._excess:
            self.program.set_costs(excess, self._prices.excess + self._surcharge)

    def learn(self, reports: Records, nameplate_kwh: float) -> None:
        """Take in what a replay on a battery of this nameplate showed."""
        self._learn_losses(reports)
        steps = reports[self.rows - self.day.first]
        # A pulse limit holds from rest. Current that came before, or cold, may lower it.
        for power, sign in ((self._discharge, 1), (self._charge, -1)):
            held = (steps["limit"] == Limit.VOLTAGE) & (sign * steps["storage_kw"] > 0)
            if held.any() and nameplate_kwh:
                c_rate = LEARNT_SHARE * np.abs(steps["storage_kw"][held]) / nameplate_kwh
                helped_kw = (
                    np.maximum(sign * steps["ultracap_kw"][held], 0) if self._ultracap else 0
                )
                terms = (1, power[held]), (-c_rate * self.task.step_s / HOUR_S, self._capacity)
                self.program.constrain(-math.inf, helped_kw / self.task.rated_kw, *terms)

    def _learn_losses(self, reports: Records) -> None:
        """Add the loss that a replay had beyond the constant efficiencies, at rest too."""
        places, storage_kw, loss_kw = (
            self.rows - self.day.first,
            reports["storage_kw"],
            reports["loss_kw"],
        )
        if device := self._ultracap:
            kw, efficiency = reports["ultracap_kw"], device.efficiency
            storage_kw = storage_kw + kw
            loss_kw = loss_kw + np.maximum(kw * (1 / efficiency - 1), kw * (efficiency - 1))
        power = storage_kw[places] / self.task.rated_kw
        assumed = np.maximum(power * (self._drain - 1), power * (self._gain - 1))
        extra = np.diff(np.cumsum(loss_kw)[places], prepend=0.0) / self.task.rated_kw - assumed
        self.program.set_row_bounds(self._balance, -extra, -extra)
