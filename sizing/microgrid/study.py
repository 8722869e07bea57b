"""Sizing for the microgrid task: each policy's cheapest size, beside the bound and a plan."""

import math

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes, simulate
from bessgym.policies.microgrid.lp.bound import RELAXATIONS, lcoe_bound
from bessgym.sizing.fair_play import Tolerance
from bessgym.sizing.goal import Effort, Goal
from bessgym.sizing.microgrid.duty import MicrogridDuty
from bessgym.sizing.microgrid.facts import StudyCaution, StudyNote
from bessgym.sizing.microgrid.fitting import MicrogridFitting
from bessgym.sizing.results import Column, SizeResult
from bessgym.sizing.search import SizeGrid
from bessgym.sizing.study import Candidate, Study
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size
from bessgym.units import number_text, significant

# Plans are slow to make, so are first tried at these multiples of the least possible size.
PLAN_SPAN = (1.2, 2.1)
# One replacement fewer can open a cheaper valley just above a span.
NEAR_TOP = 0.85


def _lcoe(run: Run) -> float:
    return run.metrics["lcoe_per_mwh"]


CHEAPEST = Goal(cost=_lcoe)
# Where the plant alone misses the hours, any more battery than passes only costs.
LEAST_PASSING = Goal(cost=_lcoe, effort=Effort(20, stride=8, reach=48, cost_rises=True))


class MicrogridStudy(Study[MicrogridTask]):
    duty, fitting = MicrogridDuty, MicrogridFitting
    columns: tuple[Column, ...] = (
        Column("capacity_kwh", "nameplate kWh"),
        Column("lcoe_per_mwh", "LCOE per MWh", ".2f"),
        Column("added_lcoe_per_mwh", "LCOE added by the battery", "+.2f"),
        Column("island_hours_min", "island hours in the worst year", ",.2f"),
        Column("replacements", "replacements"),
    )
    goal = CHEAPEST
    optimum_tolerance = Tolerance(share=0.002)
    blank_without_size = ("usable_kwh", "power_kw", "lcoe_per_mwh", "replacements")

    def size_range(self, task: MicrogridTask) -> tuple[float, float]:
        """From a minute of the mean load to two days of it."""
        load_kw = float(task.rows["load_kw"].mean())
        return load_kw / 60, load_kw * 48

    def row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        if candidate.policy.kind == "optimum":
            return self._optimum(candidate.policy)
        is_tuned = candidate.tuned or candidate.cross_validated
        needs_battery = is_tuned and not simulate(self.task, "opc0").feasible
        return self.best(candidate, LEAST_PASSING if needs_battery else goal)

    def _optimum(self, planner: Policy) -> SizeResult:
        task = self.task.changed(planner.task_settings)
        bound = lcoe_bound(task, self.grid.high)
        if bound.lcoe_per_mwh < math.inf:
            result = self._cheapest_plan(task, planner, bound.least_kwh)
            result.notes.append(StudyNote.PLAN_IS_NO_BOUND())
        else:
            result = self.no_size(run_sizes(task, planner, [Size(0.0)])[0], CHEAPEST, self.grid)
            result.notes = [StudyCaution.NO_POLICY_CAN_PASS(high_kwh=self.grid.high)]
        finite = math.isfinite(bound.lcoe_per_mwh)
        result.metrics["lcoe_bound_per_mwh"] = bound.lcoe_per_mwh if finite else None
        return result

    def _cheapest_plan(self, task: MicrogridTask, planner: Policy, least_kwh: float) -> SizeResult:
        """Search a narrow span first, move up while the best lies near its top, else try all."""
        low, high = (significant(least_kwh * factor) for factor in PLAN_SPAN)
        while self.grid.low <= low < high <= self.grid.high:
            search = CHEAPEST.search(task, planner, [SizeGrid(low, high)])
            (best_kwh,) = search.best() or (0.0,)
            if best_kwh <= low:
                break
            if best_kwh < NEAR_TOP * high:
                return self.result_of(search, CHEAPEST)
            low, high = significant(NEAR_TOP * best_kwh), significant(2 * high)
        return self.best(Candidate(planner), CHEAPEST)

    def leader(self, results: list[SizeResult]) -> SizeResult | None:
        # A controller that can be built comes before one that knows the future.
        return min(
            (result for result in results if result.feasible and result.kind != "optimum"),
            key=lambda result: (result.foresight, result.metrics["lcoe_per_mwh"]),
            default=None,
        )

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        alone = simulate(self.task, "opc0").metrics
        self.details["opc0"] = {key: alone[key] for key in ("lcoe_per_mwh", "island_hours_min")}
        for result in results:
            lcoe = result.metrics["lcoe_per_mwh"]
            added = None if lcoe is None else lcoe - alone["lcoe_per_mwh"]
            result.metrics["added_lcoe_per_mwh"] = added
        best = self.leader(results)
        answer = self._answer(best, alone["island_hours_min"])
        for result in results:
            if bound := result.metrics.get("lcoe_bound_per_mwh"):
                self.details["lcoe_bound_per_mwh"] = bound
                answer += (
                    " With a converter for the cells' full power, no policy can bring the LCOE "
                    f"below {math.floor(100 * bound) / 100:.2f}."
                )
                self.notes.append(StudyNote.BOUND(relaxations=RELAXATIONS))
        if best and best.capacity_kwh:
            module_kwh = self.task.settings.storage.module_kwh
            self.details["modules"] = math.ceil(best.capacity_kwh / module_kwh)
            self.notes.append(
                StudyNote.MODULES(
                    capacity_kwh=best.capacity_kwh,
                    modules=self.details["modules"],
                    usable_kwh=best.metrics["usable_kwh"],
                )
            )
        return answer, best

    def _answer(self, best: SizeResult | None, hours_alone: float) -> str:
        settings = self.task.settings
        hours = f"{settings.island_hours:g} island hours in every year"
        hours += " (a yearly sum, not the length of an outage)"
        if settings.off_grid:
            hours = "off-grid operation in every hour"
        if best is None:
            return (
                f"No real controller that was tried reaches {hours}. Without a battery, the "
                f"plant's worst year has {hours_alone:g} island hours."
            )
        lcoe = f"an LCOE of {best.metrics['lcoe_per_mwh']:.2f} per MWh"
        if not best.capacity_kwh:
            return f"No battery is needed or pays: the plant alone reaches {hours}, at {lcoe}."
        knows = ", which knows the future," if best.foresight else ""
        return (
            f"{number_text(best.capacity_kwh)} kWh under {best.policy}{knows} reach {hours}, at "
            f"{lcoe}. The battery changes the LCOE by {best.metrics['added_lcoe_per_mwh']:+.2f}."
        )
