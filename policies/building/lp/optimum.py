"""At a given size, the least cost per stored kWh within the limit on waste."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bessgym.envs.advance import begin
from bessgym.envs.control import Playback
from bessgym.envs.simulate import Run, run_sizes
from bessgym.facts import Note
from bessgym.policies.building.lp.ageing import Wear, life_used
from bessgym.policies.building.lp.intervals import Intervals
from bessgym.policies.building.lp.program import Flows, IntervalProgram, Terms
from bessgym.policies.lp.plan import Optimum, Plan
from bessgym.policies.planning import at_power
from bessgym.records import Floats, Floats32
from bessgym.storage.linear import drawn_kw, linearise
from bessgym.tasks.building.life import has_life_curve
from bessgym.tasks.building.settings import RAW_POWER
from bessgym.tasks.building.step import BuildingSpec, BuildingState
from bessgym.tasks.building.task import BuildingTask, objective
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, YEAR_S

MAX_ROUNDS = 12
# Rounds end when a replay's cost per kWh is this near the program's own.
AGREEMENT = 5e-4
RATIO_STEP = 1e-4
ANNUITY_POINTS = 60
SEARCHING_REPLAYS = 5
LEAST_LOADS, GOOD_LOAD = (0.1, 0.2, 0.3, 0.5), 0.2
# A planner serves sizes down to this share of its first.
SMALLEST_SHARE = 0.65


class OptimumNote(Note):
    REPLAYED_PLAN = (
        "this plan was made with knowledge of the future and then simulated, so its cost can be "
        "reached, but a cheaper plan may exist"
    )


@dataclass(frozen=True)
class Planned:
    actions: Floats32
    feasible: bool
    replayed_per_kwh: float
    promised_per_kwh: float
    """The program's own figure for what the replay measured."""


class Planner:
    """Solves and replays by turns. Each size starts from what the last one found.

    Cost per kWh is a ratio, so each round values energy at the last round's cost (Dinkelbach's
    method). Each also takes losses, fade and uncounted wear from the last replay.
    """

    def __init__(self, task: BuildingTask, size: Size) -> None:
        self.task, self.years = task.changed(RAW_POWER), len(task.rows) * task.step_s / YEAR_S
        self.spec = spec = BuildingSpec.at(task.spec)
        self.intervals = intervals = Intervals(
            task.balance_kw, task.rows["import_per_kwh"], spec.export_per_kwh, task.step_s / HOUR_S
        )
        battery = BuildingState.at(begin(task, size)).battery
        self.least_kwh = SMALLEST_SHARE * size.capacity_kwh
        wear = Wear.around(self._at_full_power(size)[1])
        self.program = IntervalProgram(
            intervals,
            wear.cycling,
            above_floor=battery.soc - spec.battery.soc_min,
            cost_lines=self._cost_lines(),
            least_kwh=self.least_kwh * battery.soh * spec.discharge_efficiency,
            holding=wear.holding,
        )
        typical = np.where(
            intervals.interval_charges, spec.charge_efficiency, 1 / spec.discharge_efficiency
        )
        self._soc_per_energy, self._end_soh = typical / battery.soh, battery.soh
        self._value_per_kwh, self._other_wear = spec.battery_price_per_kwh / 1000, 0.0
        is_flat = len(set(task.settings.battery.converter.efficiency)) == 1
        self._replays = 0
        self._telling_kw = np.zeros(len(typical))
        if not is_flat:
            # At part load such a converter wastes much, so each interval starts from the efficiency
            # of its best step, and learns nothing from a trickle.
            reach_kw, power_kw = self._reach_kw(size)
            most_kw = np.maximum.reduceat(reach_kw, intervals.interval_starts)
            self._telling_kw = best_kw = np.clip(most_kw, 1e-4 * power_kw, GOOD_LOAD * power_kw)
            ac_kw = np.where(intervals.interval_charges, -best_kw, best_kw)
            rated = at_power(self.task, size).spec["battery"]
            moved_kw = drawn_kw(rated, size.capacity_kwh, ac_kw, size.life_used)
            self._soc_per_energy = np.maximum(moved_kw / ac_kw, 0.01) / battery.soh
        # Ways to spread an interval's energy: the least load, and whether to move it soonest.
        self._spreads = [(0.0, True)] + [(load, False) for load in LEAST_LOADS if not is_flat]
        if not has_life_curve(task.settings.battery):  # time spent full or at rest may age it
            self._spreads += [(0.1, True), (0.3, True), (1.0, True)]

    def _cost_lines(self) -> list[tuple[float, float]]:
        """The annuity against wear, which is convex, as chords; it is flat at the calendar life."""
        settings = self.task.settings
        lives = np.geomspace(self.task.longest_life_years, 0.1, ANNUITY_POINTS)
        costs = self.years * np.array([settings.yearly_cost_per_kwh(life) for life in lives])
        wears = self.years / lives
        slopes = np.diff(costs) / np.diff(wears)
        return [(costs[0], 0.0), *zip(costs[1:] - slopes * wears[1:], slopes, strict=True)]

    def plan(self, size: Size) -> Planned:
        planned = self._rounds(size)
        # Full power loses more in the cells, which makes room: at the very edge, only that passes.
        actions, run = self._at_full_power(size)
        cost = objective(run.metrics)
        if not run.feasible or (planned.feasible and planned.replayed_per_kwh <= cost):
            return planned
        return Planned(actions, True, cost, planned.promised_per_kwh)

    def _at_full_power(self, size: Size) -> tuple[Floats32, Run]:
        actions = np.where(self.intervals.surplus, -1, 1).astype(np.float32)
        return actions, run_sizes(self.task, Plan(actions, {}), [size])[0]

    def _rounds(self, size: Size) -> Planned:
        intervals, capacity_kwh = self.intervals, size.capacity_kwh
        reach_kw, power_kw = self._reach_kw(size)
        reach = intervals.block_kwh(reach_kw) / capacity_kwh
        wanted = (1 - self.task.settings.max_wasted_share) * intervals.surplus_kwh / capacity_kwh
        margin, found = 0.0, []
        for _ in range(MAX_ROUNDS):
            value, left = self._value_per_kwh, self.spec.discharge_efficiency * self._end_soh
            terms = Terms(
                reach=reach,
                soc_per_energy=self._soc_per_energy,
                value_per_kwh=value,
                end_value=(value + self.task.mean_import_per_kwh) * left,
                least_charged=wanted + margin,
                shortfall_per_kwh=self.spec.battery_price_per_kwh,
                other_wear=self._other_wear,
            )
            flows = self.program.solve(terms)
            actions, run = self._replay(flows, size, reach_kw, power_kw)
            cost = objective(run.metrics)
            found.append(Planned(actions, run.feasible, cost, self._promise(flows, left)))
            self._learn(run, flows)
            if not math.isfinite(cost):
                break
            self._value_per_kwh = cost
            gap = max(abs(cost - value), abs(cost - found[-1].promised_per_kwh))
            settled = gap < AGREEMENT * run.metrics["cost_per_kwh"]
            if settled and (run.feasible or flows.shortfall > 0):
                return found[-1]
            if not run.feasible and not flows.shortfall and len(found) > 2:
                margin += 2 * (wanted - run.metrics["charged_kwh"] / capacity_kwh)
        passing = [each for each in found if each.feasible]
        return min(passing, key=lambda each: each.replayed_per_kwh, default=found[-1])

    def _replay(
        self, flows: Flows, size: Size, reach_kw: Floats, power_kw: float
    ) -> tuple[Floats32, Run]:
        """The first replays also find the least load at which the converter is worth running."""
        tried = {}
        for spread in self._spreads:
            load, soonest = spread
            block_kwh = flows.energy * size.capacity_kwh
            kw = self.intervals.spread(block_kwh, reach_kw, load * power_kw, soonest)
            actions = (kw / power_kw).astype(np.float32)
            run = run_sizes(self.task, Plan(actions, {}), [size], traced=True)[0]
            tried[spread] = actions, run
        best = min(tried, key=lambda spread: objective(tried[spread][1].metrics))
        self._replays += 1
        if self._replays >= SEARCHING_REPLAYS:
            self._spreads = [best]
        return tried[best]

    def _reach_kw(self, size: Size) -> tuple[Floats, float]:
        """What the battery can move in each step, and its rating.

        The voltage limits the power near the window's ends only, which the replays allow for.
        """
        task = at_power(self.task, size)
        battery = linearise(task.spec["battery"], size.capacity_kwh, size.life_used)
        ways = battery.charge, battery.discharge
        charge_kw, discharge_kw = (
            min(way.peak_c_rate * size.capacity_kwh, way.max_kw) for way in ways
        )
        rating_kw = BuildingState.at(begin(task, size)).battery.power_kw
        return self.intervals.reach_kw(charge_kw, discharge_kw), rating_kw

    def _promise(self, flows: Flows, left: float) -> float:
        charges = self.intervals.block_charges
        delivered = flows.energy[~charges].sum() + left * flows.end_gain
        saving = np.where(charges, -flows.energy, flows.energy) @ self.intervals.block_price
        saving += left * flows.end_gain * self.task.mean_import_per_kwh
        return float((flows.wear_cost - saving) / delivered) if delivered > 0 else math.inf

    def _learn(self, run: Run, flows: Flows) -> None:
        starts, trace = self.intervals.interval_starts, run.trace
        storage_kw, soh = trace["storage_kw"].to_numpy(), trace["soh"].to_numpy()
        soh_before = np.r_[soh[0], soh[:-1]]
        moved = np.add.reduceat((storage_kw + trace["loss_kw"].to_numpy()) / soh_before, starts)
        metered = np.add.reduceat(storage_kw, starts)
        known = self._soc_per_energy
        telling = np.abs(metered) > self._telling_kw / 2 + 1e-9
        seen = np.divide(moved, metered, out=known.copy(), where=telling)
        # Each ratio that changes costs the solver a step or two.
        self._soc_per_energy = np.where(np.abs(seen - known) > RATIO_STEP, seen, known)
        self._end_soh = soh[-1]
        self._other_wear = life_used(run) - flows.layer_wear


class BuildingOptimum(Optimum):
    """Plans the whole of the data at once, and replays the plan."""

    task_name, task_settings = "building", RAW_POWER
    caveats = (OptimumNote.REPLAYED_PLAN(),)

    def __init__(self) -> None:
        self._key: Any = None
        self._planner: Planner | None = None
        self._plans: dict[Size, Planned] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_planner": None}  # the solver does not pickle

    def planned(self, task: BuildingTask, size: Size) -> Planned:
        data = task.site, task.site.fingerprint
        key = (data, task.settings.changed(RAW_POWER), replace(size, capacity_kwh=0.0))
        if key != self._key:
            self._key, self._planner, self._plans = key, None, {}
        if size not in self._plans:
            if self._planner is None or size.capacity_kwh < self._planner.least_kwh:
                self._planner = Planner(task, size)
            self._plans[size] = self._planner.plan(size)
        return self._plans[size]

    def plan(self, task: BuildingTask, size: Size) -> Playback:
        return Playback(self.planned(task, size).actions)
