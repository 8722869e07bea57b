"""The size that a rule needs at one site, found on the periods where earlier rules failed.

Those periods run alone, so they only screen: a trial of all the data confirms each size.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np

from bessgym.envs import control
from bessgym.envs.advance import advance_all, begin
from bessgym.envs.control import Compiled, Controller, Policy
from bessgym.policies.rule import Rule
from bessgym.records import Floats, Records
from bessgym.sizing.ahead import run_one
from bessgym.sizing.search import GRID_RATIO, SizeGrid
from bessgym.sizing.walks import Bracket
from bessgym.storage.ageing import Cycling
from bessgym.tasks.base import Task, TaskSpec
from bessgym.tasks.size import Size
from bessgym.units import DAY_S

# A shorter period takes less time to run than to set up, so lanes would save nothing.
LEAST_STEPS_IN_LANES = 4000
# Where wear sets the size, it is compared on this many stretches, of this share of the data each.
WEAR_STRETCHES, WEAR_SHARE = 6, 0.01


class Trial(NamedTuple):
    """How a design fares over the whole data, or the whole life."""

    feasible: bool
    row: int = 0
    """Where it failed."""
    life_used: float = 0.0
    """The share of the battery's life that was gone by then."""
    lasted: float | None = None
    """If batteries were replaced, the share of the run that it got through."""
    by_wear_alone: bool = False
    """Whether it would pass if only it wore less."""


Trier = Callable[[Policy, Size], Trial]


def whole_trial(task: Task[Any], policy: Policy, size: Size) -> Trial:
    run = run_one(task, policy, size, stop_on_failure=True)
    if run.feasible:
        return Trial(True)
    lasted = run.steps / task.total_steps if run.metrics["replacements"] else None
    return Trial(False, (run.steps - 1) % len(task.rows), run.metrics["wear"], lasted)


class Period(NamedTuple):
    first: int
    steps: int
    life_used: float


class Screening:
    def __init__(
        self, task: Task[Any], grid: SizeGrid, size_of: Callable[[float], Size], trial: Trier
    ) -> None:
        self.task, self.grid, self._size_of, self._trial = task, grid, size_of, trial
        self.edges = np.union1d(task.periods(), [0, len(task.rows)])
        self._hard: list[Period] = []
        self._verdicts: dict[tuple[Policy, int], bool] = {}  # on the hard periods so far
        self._most_wear = math.inf
        self._controllers: dict[Policy, Compiled] = {}
        self._starts: dict[tuple[int, Period], tuple[Size, Records]] = {}

    def estimate(self, policy: Policy, ceiling: int, coming: Iterable[Policy] = ()) -> int | None:
        """The least grid index up to `ceiling` that passes the hard periods.

        The policies that are `coming` are tried at the ceiling too, where lanes make that cheap.
        """
        if ceiling < self.grid.first:
            return None
        is_long = self._hard and self._hard[0].steps >= LEAST_STEPS_IN_LANES
        if (is_long or self._most_wear < math.inf) and (policy, ceiling) not in self._verdicts:
            self._screen([*dict.fromkeys([policy, *islice(coming, control.LANES - 1)])], ceiling)
        return self._least_passing(policy, Bracket(ceiling, 1, self.grid.first, ceiling))

    def confirm(self, policy: Policy, index: int | None) -> int | None:
        """The least grid index from `index` up that passes a trial."""
        climb, last = 1, self.grid.last
        while index is not None and not (trial := self._tried(policy, index)).feasible:
            if index >= last:
                return None
            if trial.lasted:  # life grows with size, so aim for the whole run
                climb = max(math.ceil(-math.log(trial.lasted, GRID_RATIO)), 1)
                if trial.by_wear_alone and (wear := self._wear([policy], index)[0]):
                    self._most_wear, self._verdicts = wear * trial.lasted, {}
            elif not self._remember(trial):  # it fails only as part of a whole run
                climb *= 2
            start = min(index + climb, last)
            index = self._least_passing(policy, Bracket(start, 2 * climb, start, last))
        return index

    def _tried(self, policy: Policy, index: int) -> Trial:
        return self._trial(policy, self._size_of(self.grid.size(index)))

    def _least_passing(self, policy: Policy, bracket: Bracket) -> int | None:
        while (index := bracket.probe) is not None:
            if (policy, index) not in self._verdicts:
                self._screen([policy], index)
            bracket = bracket.after(index, self._verdicts[policy, index])
        return bracket.passing

    def _screen(self, policies: Sequence[Policy], index: int) -> None:
        """Note for each policy whether a size passes every hard period."""
        passing, trials = list(policies), self._hard[:]
        if len(self.edges) < 3:
            passing = [each for each in passing if self._tried(each, index).feasible]
        elif self._most_wear < math.inf:
            passing = [*compress(passing, self._wear(passing, index) <= self._most_wear)]
        for period in trials:
            if not passing:
                break
            left = self._passing(passing, index, period)
            if 2 * len(left) <= len(passing):  # so that the next policies fail as soon
                self._hard.insert(0, self._hard.pop(self._hard.index(period)))
            passing = left
        self._verdicts |= {(each, index): False for each in policies}
        self._verdicts |= {(each, index): True for each in passing}

    def _passing(self, policies: list[Policy], index: int, period: Period) -> list[Policy]:
        states, controllers = self._begun(policies, index, period)
        # A controller that starts cold may stumble once, as it would not in a whole run.
        advance_all(self.task, states, controllers, period.first, 1)
        states["failed"] = False
        advance_all(self.task, states, controllers, period.first + 1, period.steps - 1, True)
        return [*compress(policies, ~states["failed"])]

    def _wear(self, policies: list[Policy], index: int) -> Floats:
        """How far each policy runs the clock of cycling, in stretches spread over the data."""
        task, wear = self.task, np.zeros(len(policies))
        laws, steps = TaskSpec.at(task.spec).battery.ageing, WEAR_SHARE * len(task.rows)
        clock = "cycling_fade_squared" if laws.cycling == Cycling.NAUMANN else "cycling_fade"
        for first in np.linspace(0, len(task.rows), WEAR_STRETCHES, endpoint=False):
            period = Period(int(first), math.ceil(max(steps, DAY_S / task.step_s)), 0.0)
            states, controllers = self._begun(policies, index, period)
            wear -= states["battery"]["ageing"][clock]
            advance_all(task, states, controllers, period.first, period.steps)
            wear += states["battery"]["ageing"][clock]
            wear[states["battery"]["replacements"] > 0] = math.inf
        return wear

    def _begun(
        self, policies: list[Policy], index: int, period: Period
    ) -> tuple[Records, list[Controller]]:
        if (index, period) not in self._starts:
            design = self._size_of(self.grid.size(index))
            size = replace(design, life_used=max(period.life_used, design.life_used))
            self._starts[index, period] = size, begin(self.task, size, period.first)
        size, state = self._starts[index, period]
        states = np.tile(state.view(np.uint8), len(policies)).view(state.dtype)
        return states, [self._controller(policy, size) for policy in policies]

    def _controller(self, policy: Policy, size: Size) -> Controller:
        """A built-in rule's serves every size, and takes longer to make than a day to run."""
        if not (isinstance(policy, Rule) and type(policy).__module__.startswith("bessgym.")):
            return policy.controller(self.task, size)
        if (known := self._controllers.get(policy)) is None:
            known = self._controllers[policy] = policy.controller(self.task, size)
        known.memory.view(np.uint8).fill(0)
        return known

    def _remember(self, trial: Trial) -> bool:
        """Add the period in which a trial failed, and say whether it is new."""
        period = np.searchsorted(self.edges, trial.row, "right") - 1
        first, stop = self.edges[period : period + 2].tolist()
        if len(self.edges) < 3 or any(known.first == first for known in self._hard):
            return False
        self._hard.insert(0, Period(first, stop - first, min(trial.life_used, 0.99)))
        self._verdicts = {key: False for key, passed in self._verdicts.items() if not passed}
        return True
