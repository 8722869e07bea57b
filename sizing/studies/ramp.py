"""Sizing for the ramp task: each policy at the grid's target and at 100%, beside the LP."""

from dataclasses import replace
from functools import partial
from typing import Any

from bessgym.envs.simulate import Run, run_sizes
from bessgym.policies.optimal.ramp.fixed_size import RampOptimum
from bessgym.policies.optimal.ramp.two_step import least_size
from bessgym.sizing.pack import lay_out
from bessgym.sizing.results import Column, SizeResult
from bessgym.sizing.sizer import Entrant, Goal
from bessgym.sizing.study import Job, Study
from bessgym.sizing.sweep import convex_minimum
from bessgym.storage.converter import Converter
from bessgym.tasks.base import Size
from bessgym.tasks.ramp.task import RampTask
from bessgym.units import HOUR_S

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


def _yearly_cost(run: Run) -> float:
    return run.metrics["cost_per_year"]


class RampStudy(Study[RampTask]):
    columns = (
        Column("target", "target", ".1%"),
        Column("capacity_kwh", "nameplate kWh"),
        Column("usable_kwh", "usable kWh", ",.3g"),
        Column("power_kw", "kW", ",.3g"),
        Column("set_by", "set by"),
        Column("energy_only_kwh", "energy-only kWh"),
        Column("rrc_worst_week", "worst week", ".2%"),
        Column("fade_per_year", "fade a year", ".2%"),
        Column("ratio_to_lp", "× LP", ".2f"),
    )

    @staticmethod
    def size_range(task: RampTask) -> tuple[float, float]:
        # The energy of the worst ramp, from rated power to nothing, held to the limit.
        worst_kwh = task.rated_kw * task.step_s / HOUR_S / (2 * task.limit_per_scan)
        c_rate = task.settings.battery.c_rate
        return worst_kwh / 50, max(30 * worst_kwh, 3 * task.rated_kw / c_rate if c_rate else 0)

    def jobs(self, entrants: list[Entrant]) -> list[Job]:
        settings = self.task.settings
        cost = _yearly_cost if settings.curtail else None
        if settings.curtail:
            self.columns = (*self.columns, Column("cost_per_year", "cost a year"))
            self.notes.append(
                "With curtailment each size is the cheapest that passes, at assumed prices: "
                f"{settings.battery_price_per_kwh:g} per kWh of battery and "
                f"{settings.energy_price_per_kwh:g} per kWh curtailed or lost."
            )
        jobs = []
        for target in sorted({settings.required_rrc, 1.0}):
            goal = Goal({"target": target}, {"required_rrc": target}, cost)
            if target == 1:  # or a run that fails at once would be capped for the rest
                goal = replace(goal, settings={**goal.settings, "penalty": 0.0})
            for entrant in entrants:
                title = f"{entrant.policy.name} at {target:.1%}"
                if entrant.policy.kind != "optimum":
                    jobs.append(Job(title, partial(self._row, partial(self.sizer.best, entrant), goal)))
                elif target == 1:
                    jobs.append(Job(title, partial(self._row, self._optimum, goal)))
        return jobs

    def _row(self, find: Any, goal: Goal) -> SizeResult:
        """A policy's size, and beside it the size that energy alone would ask for."""
        result: SizeResult = find(goal)
        set_by = energy_only_kwh = None
        if result.feasible and result.capacity_kwh and goal.cost:
            set_by = "cost"
        elif result.feasible and result.capacity_kwh:
            energy_only_kwh = result.capacity_kwh
            if self.task.changed(ENERGY_ONLY) is not self.task:
                energy_only_kwh = find(Goal({}, {**goal.settings, **ENERGY_ONLY})).capacity_kwh
            set_by = "energy"
            if energy_only_kwh is not None and result.capacity_kwh > POWER_MARGIN * energy_only_kwh:
                set_by = "power"
            if result.metrics["wear"] > WORN_OUT * (1 + self.task.settings.max_replacements):
                set_by = "life"
        result.metrics |= {"set_by": set_by, "energy_only_kwh": energy_only_kwh}
        return result

    def _optimum(self, goal: Goal) -> SizeResult:
        task = self.task.changed(goal.settings)
        least = least_size(task.changed({"curtail": False}))
        run = run_sizes(task, least.plan, [Size(least.capacity_kwh)])[0]
        if goal.cost and least.capacity_kwh:
            run = convex_minimum(
                lambda size_kwh: run_sizes(task, RampOptimum(strict=True), [Size(size_kwh)])[0],
                goal.cost,
                high_kwh=2 * least.capacity_kwh,
            )
        result = SizeResult.of(run, goal.labels)
        if not run.feasible:
            result.notes.append("its plan does not replay, so the size is only a relaxation")
        if goal.labels:
            self.details["lp_daily_need"] = {
                "start": [stamp.isoformat() for stamp in task.index[least.day_rows]],
                "capacity_kwh": [round(need, 6) for need in least.daily_need_kwh],
            }
            self.notes.append(
                "lp knows the future and allows no violation, so it is no lower bound below 100%. "
                "It returns to its starting charge each day, and its plan was replayed."
            )
        return result

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        optimum = next((r for r in results if r.kind == "optimum" and r.feasible), None)
        curtails = self.task.settings.curtail
        for result in results:
            result.metrics["ratio_to_lp"] = None
            comparable = result.labels["target"] == 1 and result.feasible and not curtails
            if comparable and optimum and optimum.capacity_kwh and result.capacity_kwh:
                result.metrics["ratio_to_lp"] = result.capacity_kwh / optimum.capacity_kwh
        target = self.task.settings.required_rrc
        rule = f"{100 * target:g}% of each week's scans" if target < 1 else "every scan"
        key = "cost_per_year" if curtails else "usable_kwh"
        passing = [r for r in results if r.feasible and r.labels["target"] == target]
        best = min((r for r in passing if r.kind != "optimum"), key=lambda r: r.metrics[key], default=None)
        if best is None:
            answer = f"No controller that was tried keeps the limit in {rule}."
        elif not best.capacity_kwh:
            answer = f"No battery is needed to keep the limit in {rule}."
        else:
            answer = (
                f"{best.capacity_kwh:,g} kWh and {best.metrics['power_kw']:,.4g} kW under "
                f"{best.policy} keep the limit in {rule}."
            )
            pack = lay_out(self.task.settings.battery.cell, best.capacity_kwh)
            self.details["pack"] = pack.to_dict()
            self.notes.append(f"Pack for {best.capacity_kwh:,g} kWh: {pack.describe(self.task.settings.battery)}")
        if optimum and (optimum.capacity_kwh or best is None):
            answer += f" With perfect foresight, {optimum.capacity_kwh:,g} kWh keep it in every scan."
        return answer, best
