import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from bessgym.envs.advance import begin
from bessgym.envs.simulate import Run, run_sizes
from bessgym.experiments.leaderboard.scoring import Scoring
from bessgym.experiments.leaderboard.split import MEASURED_SUITE, Split
from bessgym.facts import Caution, Fact
from bessgym.policies.building.rules import Greedy
from bessgym.records import Floats, Ints
from bessgym.sizing.fair_play import Tolerance
from bessgym.sizing.results import Column
from bessgym.storage.life import projected_life_years
from bessgym.tasks.base import Task
from bessgym.tasks.building.step import BuildingSpec, BuildingState
from bessgym.tasks.building.task import BuildingTask, objective
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, YEAR_S, significant

# The default battery holds the surplus of this share of the days that have one.
DAYS_HELD = 0.99


class ScoringCaution(Caution):
    RANKS_IGNORE_TARIFF = (
        "Ranks go by the cost per kWh, which leaves the tariff out. To choose a policy for your "
        "bill, read the column beside it."
    )


class BuildingScoring(Scoring):
    """A redraw has its own wear, and so its own life and annuity, over its own energy."""

    higher_is_better = False
    title = "cost per kWh"
    style = ".4f"
    violations_title = "kWh wasted beyond the limit"
    gap_note = (
        "With no battery the cost per kWh is infinite, so the gap closed is 0% for greedy at this "
        "size and 100% for lp. Under a tariff it is measured in the cost less the bill saved, "
        "which lp minimises. It is left out for a policy that wastes too much, and for all "
        "policies if lp gains under 0.1%."
    )
    optimum_tolerance = Tolerance(share=0.005, amount=0.0005)
    suites: ClassVar = {"bessgym-suite-1": {"capacity_kwh": 346}}
    splits: ClassVar = {
        MEASURED_SUITE: Split(
            "aargau-2019",
            "2019-07-01",
            {"capacity_kwh": 300},
            {"max_wasted_share": 0.75},  # the PV yields far more than the nights can take
            agents=Path(__file__).with_name("agents"),
        )
    }

    def size(self, task: Task[Any]) -> Size:
        assert isinstance(task, BuildingTask)
        daily_kwh = task.daily_surplus_kwh()
        if not daily_kwh.any():
            return task.default_size()
        held_kwh = float(np.quantile(daily_kwh[daily_kwh > 0], DAYS_HELD))
        size_kwh = significant(held_kwh / task.settings.battery.usable_share)
        # Where power or short nights bind, a somewhat larger battery may be the first to pass.
        sizes = [Size(significant(size_kwh * 1.25**power)) for power in range(7)]
        return next((r.size for r in run_sizes(task, Greedy(), sizes) if r.feasible), sizes[0])

    def resampled(self, run: Run, blocks: Ints, picks: Ints) -> Floats:
        task, metrics, trace = run.task, run.metrics, run.trace
        if not metrics["delivered_kwh"]:
            return np.full(len(picks), math.inf)
        years, wear, delivered_kwh = (
            self.by_block(values, blocks)[picks].sum(axis=1)
            for values in (
                np.full(run.steps, task.step_s / YEAR_S),
                trace["wear"],
                _delivered_kwh(run),
            )
        )
        life_years = np.full(len(picks), task.settings.calendar_life_years)
        if (worn := wear > 0).any():
            battery, state = BuildingSpec.at(task.spec).battery, BuildingState.at(run.state)
            own_years = projected_life_years(battery, state.battery, metrics["years"])
            pace = wear[worn] / years[worn] / (trace["wear"].sum() / metrics["years"])
            life_years[worn] = np.minimum(own_years / pace, life_years[worn])
        per_kwh = np.array([task.settings.yearly_cost_per_kwh(life) for life in life_years])
        cost = run.size.capacity_kwh * per_kwh * years
        return np.divide(cost, delivered_kwh, np.full(len(picks), np.inf), where=delivered_kwh > 0)

    def columns(self, task: Task[Any]) -> list[Column]:
        assert isinstance(task, BuildingTask)
        return [Column("net_cost_per_kwh", "less the bill saved", ".4f")] * task.has_tariff

    def notes(self, task: Task[Any], size: Size) -> list[Fact]:
        return [ScoringCaution.RANKS_IGNORE_TARIFF()] * len(self.columns(task))

    def violations(self, run: Run) -> float:
        allowed_kwh = run.task.settings.max_wasted_share * run.metrics["surplus_kwh"]
        return 0.0 if run.feasible else run.metrics["wasted_kwh"] - allowed_kwh

    def cost(self, run: Run) -> float:
        return objective(run.metrics) if run.feasible else math.inf

    def gap_measure(self, run: Run) -> float:
        return objective(run.metrics) if run.feasible else math.nan

    def gap_start(self, task: Task[Any], runs: Sequence[Run]) -> float:
        optimum = next((run for run in runs if run.policy.kind == "optimum"), None)
        if optimum is None:
            return math.nan
        greedy = run_sizes(task, Greedy(), [optimum.size])[0].metrics
        gain = objective(greedy) - objective(optimum.metrics)
        return objective(greedy) if gain > 1e-3 * greedy["cost_per_kwh"] else math.nan


def _delivered_kwh(run: Run) -> Floats:
    """Each step's energy, counted as it goes in, so that a block's end cuts no cycle in two."""
    trace, first = run.trace, BuildingState.at(begin(run.task, run.size)).battery
    soc, soh = np.r_[first.soc, trace["soc"]], np.r_[first.soh, trace["soh"]]
    replaced = np.diff(soh) > 0
    gained_kwh = np.where(replaced, 0.0, run.size.capacity_kwh * np.diff(soc * soh))
    # What moved in the very steps of replacements.
    missed_kwh = BuildingState.at(run.state).gained_kwh - gained_kwh.sum()
    gained_kwh[replaced] = missed_kwh / max(replaced.sum(), 1)
    out_kwh = trace["storage_kw"].clip(lower=0).to_numpy() * run.task.step_s / HOUR_S
    return out_kwh + BuildingSpec.at(run.task.spec).discharge_efficiency * gained_kwh


SCORING = BuildingScoring()
