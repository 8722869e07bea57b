"""Sizing for the firming task: the most revenue within the fluctuation constraint, by battery."""

import math
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bessgym.envs.simulate import Run, run_sizes
from bessgym.policies.firming.bound import revenue_bound
from bessgym.policies.firming.lp import OPTIMUM_TOLERANCE, FirmingOptimum
from bessgym.policies.firming.rules import Curtailed, DRatio
from bessgym.policies.rule import NoBattery
from bessgym.sizing.fair_play import Tolerance, counts
from bessgym.sizing.firming.d_ratio_grid import Grid, even_sizes, richest, tuned_d
from bessgym.sizing.firming.duty import FirmingDuty
from bessgym.sizing.firming.facts import StudyCaution, StudyNote
from bessgym.sizing.firming.fitting import FirmingFitting
from bessgym.sizing.goal import Effort, Goal
from bessgym.sizing.results import Column, SizeResult
from bessgym.sizing.search import Point, SizeGrid
from bessgym.sizing.study import Candidate, Job, Study, mark_edges
from bessgym.tasks.firming.task import SIZE_RANGE_H, FirmingTask
from bessgym.tasks.size import Size
from bessgym.units import number_text, significant

# A policy that only calms the output needs far less than the paper's smallest size.
SMALLEST_H = 0.01
# The share of its life at which a chosen battery is tried again.
AGED = 0.9
# Where the walk to the optimum's size starts, and its first and last strides in 1% steps.
OPTIMUM_START_H, FIRST_STRIDE, LAST_STRIDE = 0.1, 80, 20
# With this much data, most of that walk is made on a part of it.
SCOUTED_FROM_DAYS = 120
# Revenue is flat near its peak, so the tuner compares rules at sizes this far apart.
EFFORT = Effort(stride=16, finest=16, reach=16)


def _revenue_lost(run: Run) -> float:
    return -run.metrics["revenue_change"]


def _every_fifth_day(task: FirmingTask) -> FirmingTask:
    day = np.searchsorted(task.day_starts(), np.arange(len(task.rows)), "right")
    part, kept = copy(task), np.flatnonzero(day % 5 == 1)
    part.rows, part.index = task.rows[kept], task.index[kept]
    part.climate = task.climate and (task.climate[0], task.climate[1][kept])
    return part


class FirmingStudy(Study[FirmingTask]):
    duty, fitting = FirmingDuty, FirmingFitting
    columns: tuple[Column, ...] = (
        Column("battery", "Battery"),
        Column("capacity_kwh", "kWh"),
        Column("d", "d", ".0%"),
        Column("revenue_change", "Revenue change", "+.2%"),
        Column("battery_share_of_change", "Due to the battery", "+.2%"),
        Column("lp_revenue_change", "Upper bound", "+.2%"),
        Column("fluctuation_rate", "Fluctuation rate", ".2%"),
        Column("life_years", "Life in years", ".1f"),
        Column("break_even_price_per_kwh", "Break-even price", ".3f"),
    )

    goal = Goal(cost=_revenue_lost, effort=EFFORT)
    optimum_tolerance = Tolerance(amount=OPTIMUM_TOLERANCE)

    def size_range(self, task: FirmingTask) -> tuple[float, float]:
        return SMALLEST_H * task.rated_kw, SIZE_RANGE_H[1] * task.rated_kw

    def jobs(self, candidates: list[Candidate]) -> list[Job]:
        policies = [candidate.policy for candidate in candidates]
        self._beside_lp = any(policy.kind == "optimum" for policy in policies)
        # Without these two, what not curtailing earns would read as the battery's doing.
        bare = {p.name: p for p in (NoBattery(), Curtailed(), *policies) if not p.uses_storage}
        alone = map(Candidate, bare.values())
        jobs = [Job(each.name, partial(self.best, each, Goal()), each) for each in alone]
        for name, changes in self._batteries().items():
            goal = replace(self.goal, labels={"battery": name}, settings=changes)
            self.notes += [n for n in self.task.changed(changes).notes if n not in self.task.notes]
            jobs += [
                Job(f"{candidate.name} with {name}", partial(self.row, candidate, goal), candidate)
                for candidate in candidates
                if candidate.policy.uses_storage
            ]
        return jobs

    def _batteries(self) -> dict[str, dict[str, Any]]:
        settings = self.task.settings
        batteries: dict[str, dict[str, Any]] = {settings.battery.name: {}}
        rival, price = settings.rival, settings.rival_price_per_kwh
        if rival is None:
            return batteries
        changes = {"battery": rival, "battery_price_per_kwh": price}
        if rival.name != settings.battery.name:
            batteries[rival.name] = changes
        elif rival != type(settings)().rival or price is not None:  # a variant, asked for
            batteries[f"{rival.name} (rival)"] = changes
        return batteries

    def cost(self, result: SizeResult) -> float:
        passes = result.capacity_kwh is not None and counts(result.run)
        return _revenue_lost(result.run) if passes else math.inf

    def row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        if candidate.policy.kind == "optimum":
            result = self._optimum(goal)
        elif candidate.tuned and isinstance(candidate.policy, DRatio):
            result = self._from_grid(goal)
        else:
            result = self.best(candidate, goal)
        run = result.run
        if result.capacity_kwh and isinstance(run.policy, DRatio):
            result.metrics["d"] = run.policy.d
        if result.capacity_kwh and self._beside_lp:
            task = self.task.changed(goal.settings)
            result.metrics["lp_revenue_change"] = revenue_bound(task, run.size)
        if result.capacity_kwh and result.feasible and result.kind != "optimum":
            aged = run_sizes(run.task, run.policy, [replace(run.size, life_used=AGED)])[0]
            result.metrics["passes_when_aged"] = aged.feasible
            if not aged.feasible:
                result.notes.append(StudyCaution.FAILS_WHEN_AGED(life_used=AGED))
        if result.capacity_kwh and result.metrics["revenue_change"] < 0:
            result.notes.append(StudyCaution.EARNS_LESS_THAN_CURTAILING())
        return result

    def _from_grid(self, goal: Goal) -> SizeResult:
        """Each size with its tuned d, and the best of those."""
        task, sizes_kwh = self.task.changed(goal.settings), self._sizes_kwh()
        grid = Grid.search(task, sizes_kwh)
        tuning = [
            grid
            if other is self.task
            else Grid.search(
                other.changed(goal.settings),
                [size_kwh * other.rated_kw / task.rated_kw for size_kwh in sizes_kwh],
            )
            for other in self.tuning_tasks
        ]
        runs = [grid.runs[row][column] for column, row in enumerate(tuned_d(tuning))]
        best = richest([*run_sizes(task, DRatio(), [Size(0.0)]), *runs])
        span = SizeGrid(sizes_kwh[0], sizes_kwh[-1])
        result = SizeResult.of(best, goal.labels) if best else self.no_size(runs[-1], goal, span)
        if best:
            mark_edges(result, [span])
        result.notes.append(StudyNote.GRID_STEP(step_kwh=sizes_kwh[1] - sizes_kwh[0]))
        result.tuned_on, result.metrics["grid"] = self.tuned_on, grid.to_dict()
        return result

    def _sizes_kwh(self) -> list[float]:
        """The paper's grid, unless the user set the range."""
        low_kwh, high_kwh = self.grid.low, self.grid.high
        paper_kwh = significant(SIZE_RANGE_H[0] * self.task.rated_kw)
        if low_kwh == significant(SMALLEST_H * self.task.rated_kw) and paper_kwh < high_kwh:
            low_kwh = paper_kwh
        return even_sizes(low_kwh, high_kwh)

    def _optimum(self, goal: Goal) -> SizeResult:
        """Revenue has one peak against size, so a walk finds it in few of these slow runs."""
        task = self.task.changed(goal.settings)
        search = goal.search(task, FirmingOptimum(), [self.grid])
        if search.value((0.0,)) < math.inf:  # a battery is then bought only to earn
            search.convex()
            return self.result_of(search, goal)
        start: Point = (OPTIMUM_START_H * task.rated_kw,)
        stride = FIRST_STRIDE
        if len(task.day_starts()) >= SCOUTED_FROM_DAYS:
            scout = goal.search(_every_fifth_day(task), FirmingOptimum(), [self.grid])
            start, stride = scout.descend(start, [(stride, LAST_STRIDE)]), LAST_STRIDE
        search.descend(start, [(stride, LAST_STRIDE)])
        return self.result_of(search, goal)

    def leader(self, results: list[SizeResult]) -> SizeResult:
        real = [r for r in results if r.feasible and r.kind != "optimum"]
        return max(real, key=lambda r: r.metrics["revenue_change"])  # curtailing always passes

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        for result in results:
            result.metrics = {"d": None, "lp_revenue_change": None} | result.metrics
            if grid := result.metrics.pop("grid", None):
                self.details.setdefault("grids", {})[result.labels["battery"]] = grid
        self.notes.append(StudyNote.COLUMNS())
        real = [r for r in results if r.feasible and r.kind != "optimum"]
        best = self.leader(results)
        sized = max(
            (r for r in real if r.capacity_kwh),
            key=lambda r: r.metrics["revenue_change"],
            default=None,
        )
        alone = next(r for r in results if r.policy == "none")
        return self._answer(best, sized, alone), best

    def _answer(self, best: SizeResult, sized: SizeResult | None, alone: SizeResult) -> str:
        free = f"{alone.metrics['revenue_change']:+.1%}"
        if alone.feasible and not best.capacity_kwh:
            return (
                "No battery is needed: uncurtailed, the plant fluctuates no more than curtailed, "
                f"and its revenue changes by {free}."
            )
        if sized is None:
            return (
                "No battery that was tried fluctuates as little as the curtailed plant: keep "
                "curtailing."
            )
        metrics, price = sized.metrics, sized.metrics["break_even_price_per_kwh"]
        what = f"{number_text(sized.run.size.capacity_kwh)} kWh of {sized.labels['battery']} under "
        what += sized.policy + (f" at d = {metrics['d']:.0%}" if metrics["d"] is not None else "")
        change = f"revenue by {metrics['revenue_change']:+.1%} against curtailing"
        even = "No price of electricity makes it break even."
        if price is not None:
            even = (
                f"It breaks even at {price:.3f} per kWh of electricity; this study takes "
                f"{self.task.mean_price_per_kwh:.3g}."
            )
            if np.ptp(self.task.rows["price_per_kwh"]):
                even += " Both are means, with all of the data's prices scaled alike."
        if sized is not best:
            return (
                f"No battery pays: keep curtailing. The best, {what}, would change {change}. {even}"
            )
        part = metrics["battery_share_of_change"]
        role = ", so it serves only to keep fluctuations down" if part < 0 else ""
        if not metrics["passes_when_aged"]:
            even += " This size keeps the constraint when new, but not near the end of its life."
        return (
            f"The best design is {what}, which changes {change}. Not curtailing alone gives "
            f"{free}, and the battery adds {part:+.1%} to that{role}. {even}"
        )
