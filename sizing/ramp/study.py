"""Sizing for the ramp task: each policy at the grid's target and at 100%, beside the LP."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bessgym.economics import capital_recovery_factor
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes
from bessgym.policies.lp.plan import Plan
from bessgym.policies.ramp.dp.policy import FewestViolations
from bessgym.policies.ramp.lp.fixed_size import RampOptimum
from bessgym.policies.ramp.lp.two_step import LeastSize, cheapest_ultracap_kwh, least_size
from bessgym.policies.ramp.rules import MLSERRC
from bessgym.registry import Dimension
from bessgym.sizing.fair_play import is_beaten
from bessgym.sizing.goal import Goal
from bessgym.sizing.pack import lay_out
from bessgym.sizing.ramp.duty import RampDuty
from bessgym.sizing.ramp.facts import StudyCaution, StudyNote
from bessgym.sizing.ramp.fitting import RampFitting
from bessgym.sizing.ramp.foresight import gap_closed, search_from_hard_weeks
from bessgym.sizing.ramp.long_life import LEAST_LAPS, LongLife
from bessgym.sizing.ramp.nowcast import WITHOUT_COST, WITHOUT_KWH, add_without, worth
from bessgym.sizing.results import Column, SizeResult
from bessgym.sizing.screening import Trier
from bessgym.sizing.search import Search, SizeGrid
from bessgym.sizing.study import Candidate, Job, Study
from bessgym.storage.converter import Converter
from bessgym.storage.laws import ShelfLife
from bessgym.tasks.origins import origin_facts
from bessgym.tasks.ramp.facts import RampFailure
from bessgym.tasks.ramp.nowcast import NO_NOWCAST
from bessgym.tasks.ramp.settings import NO_ULTRACAP
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, number_text

# The same cells and ageing with the plant's power at any capacity, at 95% each way.
ENERGY_ONLY = {
    "battery.c_rate": None,
    "battery.charge_power_share": 1.0,
    "battery.cell.resistance_ohm": 0.0,
    "battery.resistance_end_ohm": None,
    "battery.converter": Converter(),
}
# Within this share of the energy-only size, tuning and losses could explain the difference.
POWER_MARGIN = 1.05
WORN_OUT = 0.97
IDLE_PLAN = Plan(np.zeros(1, np.float32), {"action": "offset"})


def _yearly_cost(run: Run) -> float:
    return run.metrics["cost_per_year"]


def _cost_if_feasible(result: SizeResult) -> float:
    return _yearly_cost(result.run) if result.feasible else math.inf


def _is_dp(policy: Policy) -> bool:
    return isinstance(policy, FewestViolations)


class RampStudy(Study[RampTask]):
    blank_without_size = ("usable_kwh", "power_kw", "life_years")
    duty, fitting = RampDuty, RampFitting
    columns: tuple[Column, ...] = (
        Column("target", "target", ".1%"),
        Column("capacity_kwh", "nameplate kWh"),
        Column("usable_kwh", "usable kWh", digits=3),
        Column("power_kw", "kW", digits=3),
        Column("set_by", "size set by"),
        Column("energy_only_kwh", "kWh if power were free"),
        Column("rrc_worst_week", "worst week", ".2%"),
        Column("life_years", "life in years", digits=3),
        Column("ratio_to_lp", "size ÷ optimum", ".2f"),
    )

    def size_range(self, task: RampTask) -> tuple[float, float]:
        # The energy of the worst ramp, from rated power to nothing, held to the limit.
        worst_kwh = task.rated_kw * task.step_s / HOUR_S / (2 * task.limit_per_scan)
        c_rate = task.settings.battery.c_rate
        return worst_kwh / 50, max(30 * worst_kwh, 3 * task.rated_kw / c_rate if c_rate else 0)

    def dimension_range(self, task: RampTask, dimension: Dimension) -> tuple[float, float]:
        # The ultracapacitor that would carry the plant's whole power, for a whole scan.
        device = task.settings.ultracap
        whole_kwh = task.rated_kw / device.c_rate * max(2 * task.step_s / device.emptying_s, 1)
        return whole_kwh / 100, 4 * whole_kwh

    def screen(self, task: RampTask) -> Trier | None:
        return LongLife(task).trial if task.laps >= LEAST_LAPS else None

    def jobs(self, candidates: list[Candidate]) -> list[Job]:
        settings = self.task.settings
        if settings.curtail:
            self.columns = (*self.columns, Column("cost_per_year", "cost a year"))
            self.notes.append(StudyNote.CHEAPEST_WITH_CURTAILMENT())
        if settings.curtail or self.task.has_ultracap:
            self.notes += origin_facts(settings, settings.aliases)
        row: Callable[[Candidate, Goal], SizeResult] = self.row
        if self.task.has_ultracap:
            row = self._pair_row
            self._describe_pairs()
        if any(_is_dp(candidate.policy) for candidate in candidates):
            self.columns = (*RampStudy.columns, Column("gap_closed", "gap closed", "z.0%"))
        if self.task.has_nowcast:
            row = partial(self._nowcast_row, row)
            self.columns = (*self.columns, WITHOUT_COST if self._by_cost else WITHOUT_KWH)
        jobs = []
        for target in sorted({settings.required_rrc, 1.0}):
            goal = self._goal(target)
            for candidate in candidates:
                title = f"{candidate.name} at {target:.1%}"
                own_target = settings.required_rrc if _is_dp(candidate.policy) else 1
                if candidate.policy.kind != "optimum" or target == own_target:
                    jobs.append(Job(title, partial(row, candidate, goal), candidate))
        return jobs

    def _goal(self, target: float) -> Goal:
        # At 100%, a run that fails at once would otherwise be capped for the rest.
        changes = {"required_rrc": target} | ({"penalty": 0.0} if target == 1 else {})
        return Goal(
            {"target": target}, changes, _yearly_cost if self.task.settings.curtail else None
        )

    @property
    def _by_cost(self) -> bool:
        return self.task.settings.curtail or self.task.has_ultracap

    def _nowcast_row(
        self, row: Callable[[Candidate, Goal], SizeResult], candidate: Candidate, goal: Goal
    ) -> SizeResult:
        """A row, and beside it the same policy tuned and sized without the nowcast."""
        result = row(candidate, goal)
        if candidate.policy.foresight:
            result.metrics |= dict.fromkeys([WITHOUT_KWH.key, WITHOUT_COST.key])
            return result
        blind = replace(goal, settings={**goal.settings, **NO_NOWCAST})
        add_without(result, (row if self.task.has_ultracap else self._best)(candidate, blind))
        return result

    def _describe_pairs(self) -> None:
        self.columns = (
            *RampStudy.columns[:2],
            Column("ultracap_kwh", "ultracap kWh", digits=3),
            Column("cost_per_year", "cost a year"),
            Column("battery_alone_kwh", "battery alone kWh"),
            Column("battery_alone_cost_per_year", "battery alone cost"),
            Column("rrc_worst_week", "worst week", ".2%"),
        )
        self.notes.append(StudyNote.CHEAPEST_PAIRS())

    def _pair_row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        """A policy's cheapest pair, and beside it its cheapest battery alone."""
        off = replace(goal, settings={**goal.settings, **NO_ULTRACAP})
        result = single = self._best(candidate, off)
        if candidate.policy.kind == "optimum":
            result = min(single, self._optimal_pair(goal, single), key=_cost_if_feasible)
        elif candidate.policy.uses_storage and not self._is_outlived:
            tuned = Candidate(single.run.policy)
            by_cost = self.best(tuned, replace(off, cost=_yearly_cost))
            single = min(single, by_cost, key=_cost_if_feasible)
            pair = self.best(tuned, replace(goal, cost=_yearly_cost))
            tuned_on, result = result.tuned_on, min(single, pair, key=_cost_if_feasible)
            result.tuned_on = tuned_on
        result.metrics |= {
            "ultracap_kwh": result.run.size.ultracap_kwh if result.feasible else None,
            "battery_alone_kwh": single.capacity_kwh if single.feasible else None,
            "battery_alone_cost_per_year": _yearly_cost(single.run) if single.feasible else None,
        }
        return result

    @property
    def _is_outlived(self) -> bool:
        """Whether every battery, of whatever size, grows too old within the design life."""
        return self.task.settings.replacements_by_age > self.task.settings.allowed_replacements

    def _best(self, candidate: Candidate, goal: Goal) -> SizeResult:
        if self._is_outlived and candidate.policy.uses_storage:
            task = self.task.changed(goal.settings)
            # No plan can help, so the optimum's row is filled from plain ramp control.
            policy = IDLE_PLAN if candidate.policy.kind == "optimum" else candidate.policy
            if (alone := run_sizes(task, policy, [Size(0.0)], stop_on_failure=True)[0]).feasible:
                return SizeResult.of(alone, goal.labels)
            return self.no_size(run_sizes(task, policy, [Size(self.grid.high)])[0], goal, self.grid)
        if _is_dp(candidate.policy):
            task = self.task.changed({**goal.settings, **candidate.policy.task_settings})
            return self.result_of(
                search_from_hard_weeks(task, candidate.policy, goal, self.grid), goal
            )
        if candidate.policy.kind == "optimum":
            return self._optimum(goal)
        return self.best(candidate, goal)

    def row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        """A policy's size, and beside it the size that energy alone would ask for."""
        result = self._best(candidate, goal)
        set_by = energy_only_kwh = None
        if result.feasible and result.capacity_kwh and goal.cost:
            set_by = "cost"
        elif result.on_range_edge:
            set_by = "range"
        elif result.feasible and result.capacity_kwh:
            energy_only_kwh, is_life_bound = result.capacity_kwh, False
            if self.task.changed(ENERGY_ONLY) is not self.task:
                retuned = replace(candidate, policy=result.run.policy)
                energy_only = Goal({}, {**goal.settings, **ENERGY_ONLY}, thorough=False)
                unlimited = self._best(retuned, energy_only)
                energy_only_kwh, is_life_bound = unlimited.capacity_kwh, self._wears_out(unlimited)
                if unlimited.on_range_edge:
                    result.notes.append(StudyNote.ENERGY_ONLY_ON_EDGE())
            set_by = "life" if is_life_bound else "energy"
            if is_life_bound:
                result.notes.append(StudyNote.WEAR_SETS_ENERGY_ONLY_SIZE())
            if energy_only_kwh is not None and result.capacity_kwh > POWER_MARGIN * energy_only_kwh:
                set_by = "power"
            if self._wears_out(result):
                set_by = "life"
        result.metrics |= {"set_by": set_by, "energy_only_kwh": energy_only_kwh}
        return result

    def _wears_out(self, result: SizeResult) -> bool:
        """Whether use, and not time alone, ends the last battery that is allowed."""
        settings, life_years = self.task.settings, result.metrics["life_years"]
        if not life_years:
            return False
        if (
            isinstance(shelf := settings.battery.calendar, ShelfLife)
            and life_years > 0.999 * shelf.years
        ):
            return False
        lives = (settings.years or result.metrics["years"]) / life_years
        if life_years > 0.999 * settings.battery_life_years:
            lives = result.metrics["wear"]  # cells that are replaced by age may be worn out too
        return lives > WORN_OUT * (1 + settings.allowed_replacements)

    def _optimal_pair(self, goal: Goal, single: SizeResult) -> SizeResult:
        """The optimum's cheapest pair, or `single` if an ultracapacitor does not pay."""
        task, settings = self.task.changed({**goal.settings, "curtail": False}), self.task.settings
        if not (single.feasible and single.capacity_kwh and settings.battery_price_per_kwh):
            return single
        probe = run_sizes(task, IDLE_PLAN, [task.default_size()])[0].metrics
        yearly = partial(capital_recovery_factor, settings.discount_rate)
        ultracap = settings.ultracap.price_per_kwh * yearly(probe["ultracap_life_years"])
        battery = settings.battery_price_per_kwh * yearly(single.metrics["life_years"])
        if not (ultracap_kwh := cheapest_ultracap_kwh(task, self._alone, ultracap / battery)):
            return single
        least = least_size(task, ultracap_kwh)
        size = Size(least.capacity_kwh, ultracap_kwh=ultracap_kwh)
        return SizeResult.of(run_sizes(task, least.plan, [size])[0], goal.labels)

    def _optimum(self, goal: Goal) -> SizeResult:
        task = self.task.changed(goal.settings)
        least = least_size(task.changed({"curtail": False}))
        run = run_sizes(task, least.plan, [Size(least.capacity_kwh)])[0]
        if goal.cost and least.capacity_kwh:
            grid = SizeGrid(least.capacity_kwh / 50, 2 * least.capacity_kwh)
            strict = partial(run_sizes, task, RampOptimum(strict=True))
            search = Search(lambda points: strict([Size(points[0][0])]), [grid], goal.cost)
            run = search.tried[point] if (point := search.convex()) else run
        result = SizeResult.of(run, goal.labels)
        if not run.feasible:
            result.notes.append(StudyCaution.PLAN_DOES_NOT_REPLAY())
        if goal.labels:
            self._alone: LeastSize = least
            self.details["lp_daily_need"] = {
                "start": [start.isoformat() for start in task.index[least.day_rows]],
                "capacity_kwh": [round(need, 6) for need in least.daily_need_kwh],
            }
            self.notes.append(StudyNote.LP_ALLOWS_NO_VIOLATION())
        return result

    def cost(self, result: SizeResult) -> float:
        return _cost_if_feasible(result) if self._by_cost else super().cost(result)

    def leader(self, results: list[SizeResult]) -> SizeResult | None:
        target = self.task.settings.required_rrc
        real = [r for r in results if r.feasible and r.kind != "optimum"]
        return min(
            (r for r in real if r.labels["target"] == target),
            key=lambda r: r.metrics["cost_per_year" if self._by_cost else "usable_kwh"],
            default=None,
        )

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        optima = [r for r in results if r.kind == "optimum" and r.feasible]
        optimum = next((r for r in optima if not _is_dp(r.run.policy)), None)
        by_cost = self._by_cost
        for result in results:
            result.metrics["ratio_to_lp"] = None
            comparable = result.labels["target"] == 1 and result.feasible and not by_cost
            if comparable and optimum and optimum.capacity_kwh and result.capacity_kwh:
                result.metrics["ratio_to_lp"] = result.capacity_kwh / optimum.capacity_kwh
        target = self.task.settings.required_rrc
        best = self.leader(results)
        answer = self._answer(best)
        rows = [result for result in results if result.labels["target"] == target]
        simulated = self.task.settings.nowcast_skill is not None
        if best and (value := worth(rows, best, by_cost, simulated)):
            self.details["nowcast"] = value.to_dict()["values"]
            answer += f" {value}"
        if dp := next((r for r in results if _is_dp(r.run.policy)), None):
            self._close_gaps(results, dp)
        if dp and dp.capacity_kwh:
            answer += (
                f" With perfect foresight, {number_text(dp.capacity_kwh)} kWh meet the target."
            )
        if optimum and (optimum.capacity_kwh or best is None):
            needed = f"{number_text(optimum.run.size.capacity_kwh)} kWh"
            if ultracap_kwh := optimum.run.size.ultracap_kwh:
                needed += f" of battery and {number_text(ultracap_kwh, 3)} kWh of ultracapacitor"
            answer += f" With perfect foresight, {needed} keep the limit in every scan."
        if best and best.capacity_kwh:
            self._describe_battery(best.run)
        return answer.strip(), best

    def _close_gaps(self, results: list[SizeResult], dp: SizeResult) -> None:
        rows = [result for result in results if result.labels == dp.labels]
        start = next((r for r in rows if r.policy == MLSERRC.label and r.tuned_on), None)
        if start is None:
            start = self._best(Candidate(MLSERRC(), tuned=True), self._goal(dp.labels["target"]))
        ends = {"start_kwh": start.capacity_kwh, "end_kwh": dp.capacity_kwh}
        for result in results:
            is_compared = result.labels == dp.labels
            result.metrics["gap_closed"] = gap_closed(result, **ends) if is_compared else None
        if dp.metrics["gap_closed"] and not is_beaten(dp):
            self.notes.append(StudyNote.GAP_CLOSED(**ends))

    def _answer(self, best: SizeResult | None) -> str:
        target = self.task.settings.required_rrc
        scans = f"{100 * target:g}% of each week's scans" if target < 1 else "every scan"
        if best is None and self._is_outlived:
            settings = self.task.settings
            cause = RampFailure.TOO_OLD(settings, replacements=settings.replacements_by_age)
            return f"No size works, because {cause}."
        if best is None:
            return f"No real controller that was tried keeps the limit in {scans}."
        if ultracap_kwh := best.run.size.ultracap_kwh:
            return (
                f"{number_text(best.run.size.capacity_kwh)} kWh of battery and "
                f"{number_text(ultracap_kwh, 3)} kWh of ultracapacitor under {best.policy} keep "
                f"the limit in {scans}."
            )
        if not best.capacity_kwh:
            return f"No battery is needed to keep the limit in {scans}."
        return (
            f"{number_text(best.capacity_kwh)} kWh and {number_text(best.metrics['power_kw'], 3)} "
            f"kW under {best.policy} keep the limit in {scans}."
        ) + " An ultracapacitor does not pay." * self.task.has_ultracap

    def _describe_battery(self, run: Run) -> None:
        battery, metrics = self.task.settings.battery, run.metrics
        pack = lay_out(battery.cell, run.size.capacity_kwh)
        self.details["pack"] = pack.to_dict()
        self.notes.append(
            StudyNote.PACK(capacity_kwh=run.size.capacity_kwh, pack=pack.describe(battery))
        )
        if metrics["wear"] and self.task.settings.years is None:
            figures = {name: metrics[name] for name in ("wear", "life_years")}
            self.notes.append(
                StudyCaution.SIZED_FOR_THE_DATA_ONLY(policy=run.policy.name, **figures)
            )
