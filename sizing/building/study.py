"""Sizing for the building task: the probabilistic size beside the simulated ones."""

import math
from dataclasses import replace
from functools import partial

from bessgym.envs.simulate import Run, run_sizes
from bessgym.policies.building.rules import Greedy, GreedyWindow
from bessgym.policies.rule import NoBattery
from bessgym.sizing.building.duty import BuildingDuty
from bessgym.sizing.building.facts import StudyCaution, StudyNote
from bessgym.sizing.building.fitting import BuildingFitting
from bessgym.sizing.building.life import short_nights, whole_life
from bessgym.sizing.building.probabilistic import Reading, estimate_for, round_trip
from bessgym.sizing.fair_play import Tolerance, is_beaten
from bessgym.sizing.goal import Effort, Goal
from bessgym.sizing.results import Column, SizeResult
from bessgym.sizing.study import Candidate, Job, Study
from bessgym.tasks.building.life import has_life_curve
from bessgym.tasks.building.task import BuildingTask, objective
from bessgym.tasks.size import Size
from bessgym.units import number_text

ESTIMATES: dict[str, Reading] = {"probabilistic": "damage", "probabilistic-paper": "paper"}
OVER_LIFE = ("whole_life_years", "whole_life_cost_per_kwh", "worn_wasted_share")
# Fewer full cycles a year than this, and it is the lack of surplus that sets the cost.
FEW_CYCLES = 20


def _cost(run: Run) -> float:
    return objective(run.metrics)


# The cheapest size lies on the limit on waste, so each candidate gets its own to 1%.
GOAL = Goal(cost=_cost, effort=Effort(40, stride=16, finest=1, reach=math.inf))


class BuildingStudy(Study[BuildingTask]):
    duty, fitting = BuildingDuty, BuildingFitting
    columns: tuple[Column, ...] = (
        Column("capacity_kwh", "nameplate kWh"),
        Column("cost_per_kwh", "cost per kWh at the start", ".4f"),
        Column("wasted_share", "wasted at the start", ".1%"),
        Column("ratio_to_lp", "cost ÷ optimum", ".3f"),
        Column("life_years", "life in years", ".1f"),
        Column("whole_life_cost_per_kwh", "cost per kWh over that life", ".3f"),
        Column("worn_wasted_share", "wasted when worn", ".1%"),
    )
    optimum_tolerance = Tolerance(share=0.005, amount=0.0005)
    goal = GOAL

    def size_range(self, task: BuildingTask) -> tuple[float, float]:
        battery = task.settings.battery
        largest_day_kwh = float(task.daily_surplus_kwh().max()) or task.rated_kw
        charge_rate = battery.c_rate * battery.charge_power_share if battery.c_rate else math.inf
        for_power_kwh = float(task.balance_kw.max()) / charge_rate
        high_kwh = max(6 * largest_day_kwh / battery.usable_share, 2 * for_power_kwh)
        return largest_day_kwh / 50, high_kwh

    def jobs(self, candidates: list[Candidate]) -> list[Job]:
        if self.task.balance_kw.max() <= 0:
            return [Job("none", partial(self.best, Candidate(NoBattery()), GOAL))]
        if self.task.has_tariff:
            net = Column("net_cost_per_kwh", "net cost per kWh", ".4f")
            self.columns = (*self.columns[:2], net, *self.columns[2:])
        jobs = []
        if has_life_curve(self.task.settings.battery):
            jobs = [Job(name, partial(self._estimated, name)) for name in ESTIMATES]
        else:
            self.notes.append(StudyNote.NO_LIFE_CURVE())
        return jobs + super().jobs(candidates)

    def _estimated(self, name: str) -> SizeResult:
        """The method's own figures. It passes only if its design does so in the simulator too."""
        task, battery = self.task, self.task.settings.battery
        found = estimate_for(task, ESTIMATES[name])
        design = found.best or found.least_wasteful
        depth = min(round(design["depth"] / (battery.soc_max - battery.soc_min), 6), 1.0)
        run = run_sizes(task, GreedyWindow(depth=depth), [Size(design["capacity_kwh"])])[0]
        self.details[name] = design
        own = {key: design[key] for key in design if key not in ("capacity_kwh", "feasible")}
        own |= {key: run.metrics[key] for key in ("usable_kwh", "power_kw")}
        # The row shows the method's figures alone: beside simulated ones they would not agree.
        own |= dict.fromkeys(OVER_LIFE)
        simulated = whole_life(run) | {k: run.metrics[k] for k in ("cost_per_kwh", "wasted_share")}
        simulated["life_years"] = simulated["whole_life_years"]
        checked = {f"simulated_{key}": value for key, value in simulated.items()}
        chosen = {
            key: design[key] for key in ("daily_cap_kwh", "days_within_cap", "depth", "set_by")
        }
        notes: list[str] = [StudyNote.ESTIMATE(**chosen, **checked)]
        if ESTIMATES[name] == "paper":
            notes.append(StudyNote.PAPERS_LIFE_FORMULA())
        short, days = short_nights(task, design["daily_cap_kwh"], round_trip(task))
        own["short_nights"] = short
        if short:
            notes.append(StudyCaution.NIGHTS_TOO_SHORT(short_nights=short, days=days))
        if found.best is None:
            notes.append(StudyCaution.NO_DESIGN_WITHIN_LIMIT())
        feasible = found.best is not None and run.feasible
        row = SizeResult.of(run, {})
        return replace(row, policy=name, feasible=feasible, metrics=own | checked, notes=notes)

    def row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        if candidate.policy.kind != "optimum":
            return self.best(candidate, goal)
        # Plans are dear, so the search starts at greedy's size and walks downhill.
        start_kwh = self.best(Candidate(Greedy()), goal).run.size.capacity_kwh
        search = goal.search(self.task, candidate.policy, [self.grid])
        search.descend((start_kwh,), [(goal.effort.stride, 1)])
        return self.result_of(search, goal)

    def cost(self, result: SizeResult) -> float:
        """An estimate may lie outside the sizes that the optimum was allowed."""
        in_range = self.grid.low <= (result.capacity_kwh or 0.0) <= self.grid.high
        return super().cost(result) if in_range else math.inf

    def leader(self, results: list[SizeResult]) -> SizeResult | None:
        passing = [r for r in results if r.feasible and r.capacity_kwh and r.kind != "optimum"]
        simulated = [r for r in passing if r.policy not in ESTIMATES]
        return min(simulated, key=lambda r: objective(r.metrics), default=None)

    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        optimum = next((r for r in results if r.kind == "optimum" and r.feasible), None)
        if optimum and is_beaten(optimum):
            optimum = None
        for result in results:
            self._compare(result, optimum)
        if self.task.balance_kw.max() <= 0:
            return (
                "This building has no surplus: its load always takes all of its PV. There is "
                "nothing to store, so the size is 0 kWh."
            ), None
        best = self.leader(results)
        estimate = next((r for r in results if r.policy == "probabilistic"), None)
        parts = [self._answer(best, results)]
        for row, how in ((estimate, "The probabilistic method"), (optimum, "Perfect foresight")):
            if row and row.capacity_kwh:
                parts.append(
                    f"{how} gives {number_text(row.capacity_kwh)} kWh at "
                    f"{row.metrics['cost_per_kwh']:.3f} per kWh"
                    + self._net_text(row)
                    + ("." if row.feasible else ", but that wastes too much.")
                )
        if best:
            self._describe(best)
        return " ".join(parts).strip(), best

    def _net_text(self, result: SizeResult) -> str:
        net = result.metrics.get("net_cost_per_kwh")
        return "" if net is None else f" ({net:.3f} after the bill saved)"

    def _compare(self, result: SizeResult, optimum: SizeResult | None) -> None:
        metrics, run = result.metrics, result.run
        metrics["ratio_to_lp"] = None
        if not result.capacity_kwh:  # without a battery these mean nothing
            metrics |= dict.fromkeys(
                {"cost_per_kwh", "net_cost_per_kwh", "life_years"} & {*metrics}
            )
            return
        comparable = result.feasible and result.policy not in ESTIMATES
        if optimum and comparable and not self.task.has_tariff:
            metrics["ratio_to_lp"] = metrics["cost_per_kwh"] / optimum.metrics["cost_per_kwh"]
        if result.policy in ESTIMATES:
            return
        metrics["life_years_at_first_pace"], metrics["life_years"] = metrics["life_years"], None
        if run.policy.compiled and not run.policy.foresight and result.kind != "mpc":
            metrics |= whole_life(run)
            metrics["life_years"] = metrics["whole_life_years"]

    def _lifelong_text(self, best: SizeResult) -> str:
        """The size at which the same policy keeps the limit on waste to the end of its life."""
        settings = self.task.settings
        if best.metrics["worn_wasted_share"] <= settings.max_wasted_share:
            return ""
        end = settings.battery.soh_end
        worn = {"aged_share": 0, "battery.soh_start": end, "battery.soh_end": end / 2}
        size_kwh = self.best(Candidate(best.run.policy), Goal({}, worn)).capacity_kwh
        self.details["lifelong_capacity_kwh"] = size_kwh
        if size_kwh is None:
            return " No size that was tried keeps the limit on waste when worn."
        return f" Keeping the limit on waste when worn takes {number_text(size_kwh)} kWh."

    def _answer(self, best: SizeResult | None, results: list[SizeResult]) -> str:
        if best is None:
            tried = any(r.capacity_kwh is None for r in results)
            return tried * (
                "No size that was tried keeps the waste within "
                f"{100 * self.task.settings.max_wasted_share:g}% under a real controller. Where "
                "the load is too small to take the surplus, raise max_wasted_share."
            )
        metrics = best.metrics
        text = (
            f"{number_text(best.run.size.capacity_kwh)} kWh under {best.policy} store "
            f"{1 - metrics['wasted_share']:.1%} of the surplus at the start, when a delivered kWh "
            f"costs {metrics['cost_per_kwh']:.3f}{self._net_text(best)}."
        )
        if "whole_life_years" in metrics:
            text += (
                f" The battery lasts {metrics['whole_life_years']:.1f} years. As it fades, the "
                f"waste reaches {metrics['worn_wasted_share']:.1%}, and over that whole life a kWh "
                f"costs {metrics['whole_life_cost_per_kwh']:.3f}."
            )
            text += self._lifelong_text(best)
        if self.task.has_tariff:
            in_this_run = metrics["saving_per_year"] - metrics["cost_per_year"]
            gain = metrics.get("whole_life_gain_per_year", in_this_run)
            verdict = "pays: it gains" if gain > 0 else "does not pay: it loses"
            text += f" Under the tariff it {verdict} {number_text(abs(gain), 3)} a year."
        return text

    def _describe(self, best: SizeResult) -> None:
        metrics = best.metrics
        self.notes.append(StudyNote.ONE_PASS())
        cycles = metrics["delivered_kwh"] / metrics["years"] / best.run.size.capacity_kwh
        if cycles < FEW_CYCLES:
            self.notes.append(StudyCaution.RARE_SURPLUS(cycles_per_year=cycles))
