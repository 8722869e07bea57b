"""Sizing for the bill task: each policy's best design, beside what foresight would buy."""

import math

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes
from bessgym.facts import Fact, Note
from bessgym.policies.bill.rules import PeakShaving
from bessgym.policies.catalogue import as_policy
from bessgym.sizing.bill.duty import BillDuty, most_kw
from bessgym.sizing.bill.fitting import BillFitting
from bessgym.sizing.bill.goal import GOAL, LEAST_C_RATE, USUAL_C_RATE, design, lost_value
from bessgym.sizing.fair_play import Tolerance, is_beaten
from bessgym.sizing.goal import Goal
from bessgym.sizing.results import Column, SizeResult
from bessgym.sizing.search import Search, SizeGrid
from bessgym.sizing.study import Candidate, Study
from bessgym.tasks.bill.task import BillTask
from bessgym.tasks.size import Size
from bessgym.units import significant

# The walk to the optimum's design: the first and last strides of its kWh and of its kW per kWh.
OPTIMUM_STRIDES = (48, 24)
# Foresight is worth about this much more battery than a rule buys, so the walk starts there.
FORESIGHT_BUYS = 1.6


class StudyNote(Note):
    BEST = (
        "{capacity_kwh:number} kWh and {power_kw:number} kW under {policy} save "
        "{saving_per_year:money} a year, for a net present value of {npv:money}."
    )
    NONE_PAYS = "No battery pays under a real controller."
    NONE_PASSES = "No real controller that was tried keeps the import limit."
    FORESIGHT = (
        "Perfect foresight would buy {capacity_kwh:number} kWh and {power_kw:number} kW, save "
        "{saving_per_year:money} a year, and expect a net present value of {npv:money}."
    )
    REALLY = (
        "Under {policy}, the best real controller for it, that design saves "
        "{saving_per_year:money} a year, and is worth {npv:money}."
    )
    REALLY_FAILS = "Under every real controller that was tried, that design breaks the limit."
    NOT_EVEN_FORESIGHT = "Even with perfect foresight, none pays."


class BillStudy(Study[BillTask]):
    duty, fitting, goal = BillDuty, BillFitting, GOAL
    columns: tuple[Column, ...] = (
        Column("capacity_kwh", "nameplate kWh"),
        Column("power_kw", "kW", digits=3),
        Column("saving_per_year", "bill saved a year", ",.0f"),
        Column("demand_saving_per_year", "of that, on demand", ",.0f"),
        Column("npv", "net present value", ",.0f"),
        Column("payback_years", "payback in years", ".1f"),
        Column("life_years", "life in years", ".1f"),
    )
    optimum_tolerance = Tolerance(share=0.05)
    blank_without_size = None

    def size_range(self, task: BillTask) -> tuple[float, float]:
        """From a minute of the largest net power to half a day of it."""
        return most_kw(task) / 60, 12 * most_kw(task)

    def row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        if candidate.policy.kind == "optimum":
            return self._optimum(candidate.policy)
        return self.best(candidate, goal)

    def _optimum(self, planner: Policy) -> SizeResult:
        """Value is concave in kWh and kW, so a walk finds its top in few of these slow plans."""
        task, like = self.task, self.best(Candidate(PeakShaving()), GOAL).run.size
        top = min(task.settings.battery.c_rate or math.inf, 4.0)
        search = Search(
            lambda at: run_sizes(task, planner, [self._design(*at[0])]),
            [self.grid, SizeGrid(min(LEAST_C_RATE, top / 2), top)],
            lost_value,
        )
        kwh = FORESIGHT_BUYS * like.capacity_kwh or most_kw(task) / 4
        c_rate = (like.power_kw or 0.0) / like.capacity_kwh if like.capacity_kwh else USUAL_C_RATE
        stride = OPTIMUM_STRIDES[0]
        point = tuple(
            grid.size(grid.index(at)) for grid, at in zip(search.grids, (kwh, c_rate), strict=True)
        )
        while stride >= OPTIMUM_STRIDES[1]:
            moves = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)]
            if search.value(point) == math.inf:  # more of both is the way to a design that passes
                moves = [(2, 2)]
            steps = (
                tuple(
                    g.size(g.index(at) + by * stride)
                    for g, at, by in zip(search.grids, point, move, strict=True)
                )
                for move in moves
            )
            here = search.value(point)
            better = next(
                (p for p in steps if p != point and (search.value(p) < here or here == math.inf)),
                None,
            )
            point, stride = (better, stride) if better else (point, stride // 2)
        search.value((0.0, 0.0))
        if (found := search.found()) is None:
            return self.no_size(search.tried[point], GOAL, self.grid)
        return SizeResult.of(search.tried[found], {})

    def _design(self, capacity_kwh: float, c_rate: float) -> Size:
        if not capacity_kwh:
            return Size(0.0)
        power_kw = significant(min(c_rate * capacity_kwh, most_kw(self.task)))
        return design(self.task, capacity_kwh, power_kw)

    def leader(self, results: list[SizeResult]) -> SizeResult | None:
        real = [row for row in results if row.feasible and not row.foresight]
        return max(real, key=lambda row: row.metrics["npv"], default=None)

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        best = self.leader(results)
        optimum = next((row for row in results if row.kind == "optimum" and row.feasible), None)
        parts: list[Fact] = []
        if best and best.capacity_kwh:
            parts.append(StudyNote.BEST(policy=best.policy, **_figures(best.run)))
        elif any(not row.foresight for row in results):
            parts.append((StudyNote.NONE_PAYS if best else StudyNote.NONE_PASSES)())
        if optimum and not is_beaten(optimum):
            parts += self._beside_foresight(optimum, results)
        return " ".join(parts), best or optimum

    def _beside_foresight(self, optimum: SizeResult, results: list[SizeResult]) -> list[Fact]:
        if not optimum.capacity_kwh:
            return [StudyNote.NOT_EVEN_FORESIGHT()]
        rows = [row for row in results if row.run.policy.uses_storage and not row.foresight]
        policies = [row.run.policy for row in rows if row.run.policy.compiled]
        policies = policies or [as_policy(self.task.default_policy, self.task)]
        runs = [run_sizes(self.task, policy, [optimum.run.size])[0] for policy in policies]
        real = min((run for run in runs if run.feasible), key=lost_value, default=None)
        causal = real and {"policy": real.policy.name, **_figures(real)}
        self.details["foresight_design"] = _figures(optimum.run) | {"under_causal_policy": causal}
        really = StudyNote.REALLY(**causal) if causal else StudyNote.REALLY_FAILS()
        return [StudyNote.FORESIGHT(**_figures(optimum.run)), really]


def _figures(run: Run) -> dict[str, float]:
    names = "power_kw", "saving_per_year", "npv", "payback_years"
    return {"capacity_kwh": run.size.capacity_kwh} | {name: run.metrics[name] for name in names}
