"""The most revenue at a given size within the fluctuation constraint, with the future known.

A linear program plans the energy (`program.py`), with as much wear as pays (`frontier.py`). Dynamic
programming then picks the steps that may fluctuate (`smoothing.py`). The two take turns: each run
shows how much wear the smoothing adds, and how high a penalty just keeps the constraint.
"""

import math

import numpy as np

from bessgym.envs.advance import begin
from bessgym.facts import Note
from bessgym.policies.firming.frontier import NO_WEAR, Frontier, Outlook
from bessgym.policies.firming.program import EnergyPlan, EnergyProgram
from bessgym.policies.firming.smoothing import MOST_AHEAD, STRETCH_S, Smoothing, Stretch, follow
from bessgym.policies.lp.plan import CachedOptimum
from bessgym.records import Floats, Floats32, Records
from bessgym.tasks.firming.settings import RAW_POWER
from bessgym.tasks.firming.step import FirmingSpec, FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.tasks.size import Size

# A causal policy may have this much more revenue change before the optimum counts as beaten.
OPTIMUM_TOLERANCE = 0.001
MOST_RUNS = 10
# The search ends when a run gains less than this in revenue change.
SETTLED = 3e-4
# Shares of the allowed fluctuations: how many a run aims to leave, and how near counts as near.
SPARE, NEAR = 0.001, 0.08
FIRST_PENALTY, PENALTY_RANGE = 2.0, (0.05, 500.0)
# Fluctuations fall about as this power of the penalty.
ELASTICITY = 0.33
# Moving a kWh costs about this share of a kWh, in losses and wear.
MOVING_COST = 0.1


class OptimumNote(Note):
    REPLAYED = (
        "it knows the future; its figures are those of the best plan found, run in the simulator"
    )


class FirmingOptimum(CachedOptimum):
    task_name, task_settings = "firming", RAW_POWER
    caveats = (OptimumNote.REPLAYED(),)
    _known: tuple[Records, object, Outlook] | None = None

    def _outlook(self, task: FirmingTask) -> Outlook:
        if not (self._known and self._known[0] is task.rows and self._known[1] == task.settings):
            self._known = task.rows, task.settings, Outlook(task)
        return self._known[2]

    def actions(self, task: FirmingTask, size: Size) -> Floats32:
        task = task.changed(RAW_POWER)
        frontier, rows = Frontier(task, size, outlook=self._outlook(task)), task.rows
        how = _smoothing(task, size, frontier.program)
        stretches = Stretch.zeros(math.ceil(len(rows) / how["stretch"][0]) + 1)
        pacing = _Pacing(stretches, allowed=int(rows["baseline_fluctuates"].sum()))
        other_wear, tried = NO_WEAR, []
        for _ in range(MOST_RUNS):
            plan, state = frontier.best_plan(other_wear), begin(task, size)
            power, soc = _by_step(task, frontier.program, plan)
            how["penalty"] = pacing.penalty
            actions = follow(task, state, how, power, soc, stretches)
            excess = int(state["fluctuations"][0]) - pacing.allowed
            change = task.task_metrics(FirmingState.at(state), len(rows))["revenue_change"]
            tried.append((-max(excess, 0), change, actions))
            # More runs are worth their time only while they can still gain something.
            gains = [change - earlier for _, earlier, _ in tried[:-1]]
            if excess <= 0 and (pacing.is_spent() and gains and min(map(abs, gains)) < SETTLED):
                break
            if excess > 0 and pacing.penalty >= PENALTY_RANGE[1]:
                break
            planned = plan.clocks / frontier.years
            other_wear = frontier.wear.measured(state, frontier.years, planned[1]) - planned
            pacing.adjust()
        return max(tried, key=lambda each: each[:2])[2]


class _Pacing:
    """Finds the penalty at which a run has just as many fluctuations as are `allowed`.

    Runs at one penalty come near it. Later runs vary it on their way, to keep pace with the last.
    """

    def __init__(self, stretches: Records, allowed: int) -> None:
        self._stretches, self.allowed, self.penalty = stretches, allowed, FIRST_PENALTY
        self._steady: list[tuple[float, int]] = []
        self._spare = 1 + SPARE * allowed
        stretches["allowed"] = math.nan

    def is_spent(self) -> bool:
        """Whether the last run left few fluctuations unused, or had no use for them."""
        unused = self.allowed - self._stretches["fluctuations"][-1]
        return unused <= 3 * self._spare or self.penalty <= PENALTY_RANGE[0]

    def adjust(self) -> None:
        stretches = self._stretches
        counts = stretches["fluctuations"]
        count, paced = max(int(counts[-1]), 1), not math.isnan(stretches["allowed"][-1])
        if paced and count > self.allowed:
            self._spare *= 2
        goal, elasticity = max(self.allowed - self._spare, 0.5), ELASTICITY
        if paced:
            self.penalty = math.exp(np.log(stretches["penalty"][:-1]).mean())
            stretches["allowed"] *= goal / stretches["allowed"][-1]
        else:
            for penalty, before in self._steady[-1:]:
                if penalty != self.penalty:
                    slope = math.log(before / count) / math.log(self.penalty / penalty)
                    elasticity = min(max(slope, 0.1), 1.0)
            self._steady.append((self.penalty, count))
            if abs(count - goal) < NEAR * goal + 5:
                stretches["allowed"] = counts * (goal / count)
        factor = min(max((count / goal) ** (1 / elasticity), 0.2), 5)
        self.penalty = min(max(self.penalty * factor, PENALTY_RANGE[0]), PENALTY_RANGE[1])


def _no_load_loss(task: FirmingTask, program: EnergyProgram) -> tuple[float, float]:
    """What the converter loses beyond its best at its lowest load: by power, and in all."""
    converter = task.settings.battery.converter
    share = 1 / converter.efficiency[0] - 1 / max(converter.efficiency)
    return share, share * converter.load[0] * program.storage.rating


def _smoothing(task: FirmingTask, size: Size, program: EnergyProgram) -> Records:
    spec, storage = FirmingSpec.at(task.spec), program.storage
    records = Smoothing.zeros()
    how = Smoothing.at(records)
    how.penalty, how.ahead = FIRST_PENALTY, MOST_AHEAD // 2
    how.stretch = max(round(STRETCH_S / task.step_s), 1)
    how.most_charge, how.most_discharge = storage.most_power
    share, lost = _no_load_loss(task, program)
    how.switching_slope, how.switching_on = share / MOVING_COST, lost / spec.limit / MOVING_COST
    return records


def _by_step(task: FirmingTask, program: EnergyProgram, plan: EnergyPlan) -> tuple[Floats, Floats]:
    """The plan's power in each step, and its SOC before each step and after the last."""
    blocks, storage = program.blocks, program.storage
    # A power too low to stop idle ageing, or to use the converter well, runs higher and shorter.
    least = 1.02 * storage.working_power if storage.wear.saved_per_h else 0.0
    if _no_load_loss(task, program)[1]:
        least = max(least, min(storage.charge.edges[1], storage.discharge.edges[1]))
    power = program.step_power(plan.power, least)
    moved = np.cumsum(np.abs(power))
    at_edges = np.r_[0, moved[blocks.starts + blocks.steps - 1]]
    per_moved = np.diff(plan.soc) / np.maximum(np.diff(at_edges), 1e-9)
    soc = (
        blocks.spread(plan.soc[:-1] - per_moved * at_edges[:-1]) + blocks.spread(per_moved) * moved
    )
    return power, np.r_[plan.soc[0], soc]
