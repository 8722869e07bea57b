"""Sizing for the hybrid task: the configurations' optima, then each policy's cheapest pair."""

import math
from typing import Any

from bessgym.envs.simulate import Run
from bessgym.errors import InputError
from bessgym.policies.hybrid.lp import configurations as paper
from bessgym.policies.hybrid.lp.problem import Problem
from bessgym.policies.hybrid.lp.replay import replay
from bessgym.policies.hybrid.lp.solve import Design, Search, alone, cheapest
from bessgym.registry import Dimension
from bessgym.sizing.goal import Effort, Goal
from bessgym.sizing.hybrid.duty import HybridDuty
from bessgym.sizing.hybrid.facts import StudyCaution, StudyNote
from bessgym.sizing.hybrid.fitting import HybridFitting
from bessgym.sizing.results import Column, SizeResult, Table
from bessgym.sizing.study import Candidate, Job, Study
from bessgym.tasks.hybrid.task import HybridTask
from bessgym.units import number_text

SAME_START = "lp-same-start"
DRIFT_SHARE = 0.2  # of the battery's window
SIZES = Column("capacity_kwh", "battery kWh"), Column("ultracap_kwh", "ultracap kWh", digits=3)
COSTS = (
    Column("cost_per_day", "cost a day", ",.2f"),
    Column("battery_cost_per_day", "battery", ",.2f"),
    Column("ultracap_cost_per_day", "ultracap", ",.2f"),
)
CYCLING = Column("cycling_share", "wear by cycling", ".0%")
CONFIGURATION_COLUMNS = (
    Column("title", "configuration"),
    *SIZES,
    *COSTS,
    Column("wear_per_day", "life a day", ".2e"),
    CYCLING,
    Column("set_by", "set by"),
    Column("gap", "gap", ".0e"),
)


def _cost_per_day(run: Run) -> float:
    return run.metrics["cost_per_day"]


def _needs_kwh(task: HybridTask) -> list[float]:
    """The size of each device if it stood alone, which no good pair is far above."""
    problem = Problem(task.cycles, task.settings).changed({"start_charge": "free"})
    return [d.sizes_kwh[place] for place in range(2) if (d := alone(problem, place))]


class HybridStudy(Study[HybridTask]):
    duty, fitting = HybridDuty, HybridFitting
    columns = (
        *SIZES,
        *COSTS,
        Column("battery_life_years", "battery years", digits=3),
        CYCLING,
        Column("saving", "saves on battery alone", ".1%"),
        Column("ratio_to_lp", "cost ÷ optimum", ".3f"),
    )
    # Costs grow with a site's rating, so the geometric mean weighs the sites alike.
    goal = Goal(
        cost=_cost_per_day, effort=Effort(16, stride=4, finest=4, reach=math.inf, total=math.prod)
    )
    blank_without_size = None

    def size_range(self, task: HybridTask) -> tuple[float, float]:
        alone_kwh = _needs_kwh(task)[0]
        return alone_kwh / 50, 4 * alone_kwh

    def dimension_range(self, task: HybridTask, dimension: Dimension) -> tuple[float, float]:
        least_kwh = task.cycles.peak_kw / task.settings.ultracap.c_rate / 300
        return least_kwh, 2.2 * _needs_kwh(task)[1]

    def jobs(self, candidates: list[Candidate]) -> list[Job]:
        self._problem = Problem(self.task.cycles, self.task.settings)
        self._same_start = self._problem.changed({"start_charge": "fixed"})
        jobs = []
        for candidate in candidates:
            if candidate.policy.kind != "optimum":
                jobs += super().jobs([candidate])
                continue
            if self.task.settings.start_charge != "fixed":
                jobs.append(Job(SAME_START, self._same_start_row))
            jobs.append(Job("lp, configurations and prices", self._optimum_row, is_longest=True))
        return jobs

    def _same_start_row(self) -> SizeResult:
        result = self._row(cheapest(self._same_start))
        result.policy = SAME_START
        result.notes.append(StudyNote.SAME_START())
        return result

    def _optimum_row(self) -> SizeResult:
        search = Search(self._problem)
        design = search.cheapest()
        result = self._row(design)
        result.notes.append(StudyNote[f"{self.task.settings.start_charge.upper()}_START"]())
        self._add_configurations()
        self._add_prices(search)
        return result

    def _row(self, design: Design | None) -> SizeResult:
        if design is None:
            raise InputError(
                f"No storage serves this demand with start_charge={self.task.settings.start_charge}"
                ": it drains the devices, or they start with no room for it. Take "
                "--set start_charge=free, and start both devices within their windows."
            )
        result = SizeResult.of(replay(design, self.task), {})
        result.metrics |= {
            "bound_per_day": design.true_bound,
            "gap": design.gap,
            "cycling_share": design.figures["cycling_share"],
            "set_by": _set_by(design),
        }
        return result

    def _add_configurations(self) -> None:
        rows = []
        problem = Problem(self.task.cycles, self.task.settings, power="mean")
        for name, design in paper.configurations(problem).items():
            row: dict[str, Any] = {"configuration": name, "title": f"{name} {paper.MEANINGS[name]}"}
            if design is None:
                self.notes.append(StudyCaution.NO_SIZE_MEETS_START(configuration=name))
                rows.append(row | {"feasible": False})
                continue
            run = replay(design, self.task)
            rows.append(row | {"feasible": True} | _figures(design) | {
                "replay_cost_per_day": _cost_per_day(run),
                "replay_unserved_kwh": run.metrics["unserved_kwh"],
            })  # fmt: skip
            if run.failure:
                self.notes.append(
                    StudyCaution.REPLAY_FAILS(configuration=name, failure=run.failure)
                )
            self._note_drift(name, design)
        self.details["configurations"] = rows
        title = "The optimum of each configuration, with each half-cycle at its mean power"
        self.tables.append(Table(title, CONFIGURATION_COLUMNS, rows))
        self.notes.append(StudyNote.INVERTER(inverter_cost_per_day=problem.inverter_cost_per_day))

    def _note_drift(self, name: str, design: Design) -> None:
        """A demand that balances one device's losses fills a more efficient one."""
        if name not in ("B", "C", "D") or "energy" not in design.set_by:
            return
        place = int(name == "D")
        efficiency = design.problem.devices[place].efficiency
        drift_kwh = self.task.cycles.drift_kwh(efficiency, design.met_kwh[place])
        if drift_kwh and design.set_by[place] == "energy":
            self.notes.append(
                StudyCaution.DEVICE_DRIFTS(
                    configuration=name,
                    device="ultracapacitor" if place else "battery",
                    drift_kwh=drift_kwh,
                    derived=self.task.derived,
                )
            )

    def _add_prices(self, search: Search) -> None:
        sweep = paper.price_sweep(search, self.task.settings.battery.price_per_kwh)
        self.details["break_even_price_per_kwh"] = paper.break_even_price(search, sweep)
        self.details["price_sweep"] = [
            {
                "battery_price_per_kwh": design.problem.settings.battery.price_per_kwh,
                "battery_alone_cost_per_day": (s := alone(design.problem, 0)) and s.cost_per_day,
                **_figures(design),
            }
            for design in sweep
        ]

    def leader(self, results: list[SizeResult]) -> SizeResult | None:
        real = [r for r in results if r.feasible and r.kind != "optimum"]
        return min(real, key=lambda r: r.metrics["cost_per_day"], default=None)

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        optima = [r for r in results if r.kind == "optimum" and r.feasible]
        yardstick = optima[0] if optima else None  # the one that starts as the policies do
        for result in results:
            problem = self._problem if result.policy == "lp" else self._same_start
            single, cost = alone(problem, 0), result.metrics["cost_per_day"]
            result.metrics |= {"saving": None, "ratio_to_lp": None}
            if result.feasible and single:
                # A size on the grid is up to 1% off, which is not the ultracapacitor's doing.
                paired = result.metrics["ultracap_kwh"] > 0
                result.metrics["saving"] = 1 - cost / single.cost_per_day if paired else 0.0
            if result.feasible and result.kind != "optimum":
                result.notes += _drift_notes(result.run)
            if result.feasible and yardstick:
                result.metrics["ratio_to_lp"] = cost / yardstick.metrics["cost_per_day"]
        best = self.leader(results)
        parts = []
        if best:
            parts.append(f"Under {best.policy}, {_design_text(best)}.")
        elif len(optima) < len(results):
            parts.append("No real controller that was tried serves the whole demand.")
        if optima:
            parts += [f"With perfect foresight, {_design_text(optima[-1])}.", self._price_text()]
        return " ".join(parts), best or (optima[-1] if optima else None)

    def _price_text(self) -> str:
        price = self.details["break_even_price_per_kwh"]
        if price is None:
            highest = self.details["price_sweep"][-1]["battery_price_per_kwh"]
            return f"No ultracapacitor pays at battery prices up to {highest:,g} per kWh."
        if price == 0:
            return "No battery alone serves the demand."
        above = f"above a battery price of {number_text(price, 3)} per kWh"
        return f"With foresight, an ultracapacitor pays {above}."


def _drift_notes(run: Run) -> list[str]:
    """A pair loses less than a battery alone, so a demand that balances one fills the other."""
    battery, soc = run.task.settings.battery, run.state["battery"]["soc"][0]
    if abs(soc - battery.soc_start) <= DRIFT_SHARE * (battery.soc_max - battery.soc_min):
        return []
    return [StudyCaution.BATTERY_DRIFTS(fuller=bool(soc > battery.soc_start))]


def _design_text(result: SizeResult) -> str:
    metrics = result.metrics
    battery_kwh, ultracap_kwh = result.run.size.capacity_kwh, metrics["ultracap_kwh"]
    battery = f"{number_text(battery_kwh)} kWh of battery" if battery_kwh else "no battery"
    ultracap = f"{number_text(ultracap_kwh, 3)} kWh of" if ultracap_kwh else "no"
    text = (
        f"{battery} and {ultracap} ultracapacitor cost {number_text(metrics['cost_per_day'])} a day"
    )
    if saving := metrics["saving"]:
        text += f", {abs(saving):.1%} {'less' if saving > 0 else 'more'} than a battery alone"
    return text


def _set_by(design: Design) -> str:
    return ", ".join(limit for limit in design.set_by if limit)


def _figures(design: Design) -> dict[str, Any]:
    capacity_kwh, ultracap_kwh = design.sizes_kwh.tolist()
    return {
        "capacity_kwh": capacity_kwh,
        "ultracap_kwh": ultracap_kwh,
        **design.figures,
        **({} if capacity_kwh else {"wear_per_day": None, "cycling_share": None}),
        "set_by": _set_by(design),
        "bound_per_day": design.true_bound,
        "gap": design.gap,
    }
