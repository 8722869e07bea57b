"""What the tuner asks where only the size counts: does this rule need less than the best?"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bessgym.policies.rule import Rule
from bessgym.sizing.objectives import Sites
from bessgym.sizing.screening import Screening, Trier, whole_trial
from bessgym.sizing.tuning import Objective
from bessgym.tasks.size import Size
from bessgym.units import DAY_S

# With several sites, a rule may need this many grid steps more at one if it gains at the others.
TRADE_STEPS = 12


class LeastSize(Objective):
    """Prefers the rule whose feasible batteries, over the sites, have the least geometric mean."""

    def __init__(
        self,
        sites: Sites,
        size_of: Callable[[float], Size] = Size,
        screen_of: Callable[[Any], Trier | None] = lambda task: None,
    ) -> None:
        """`screen_of(task)` may give a quicker trial than a whole run."""
        self._sites = [
            Screening(task, grids[0], size_of, screen_of(task) or partial(whole_trial, task))
            for task, grids in sites
        ]
        period_s = np.diff(self._sites[0].edges).mean() * self._sites[0].task.step_s
        # Shorter periods make a trial cheaper, and the landscape rougher.
        self.trials_per_parameter = 180 if period_s <= 2 * DAY_S else 70
        self._leading: list[int] | None = None  # the leader's grid index at each site
        self._settled: tuple[Rule, list[int]] | None = None

    def improves(self, rule: Rule) -> bool:
        slack, indices = TRADE_STEPS if len(self._sites) > 1 else -1, []
        for place, site in enumerate(self._sites):
            ceiling = self._leading[place] + slack if self._leading else site.grid.last
            coming = () if place else self.coming()
            if (index := site.estimate(rule, min(ceiling, site.grid.last), coming)) is None:
                return False
            indices.append(index)
        if self._leading and sum(indices) >= sum(self._leading):
            return False
        self._leading = indices
        if self._settled is None:  # nothing passes yet, so a lucky screening must not lead
            self.settle(rule)
        return self._leading is not None

    def settle(self, leader: Rule) -> Rule:
        if not self._settled or self._settled[0] is not leader:
            starts = self._leading or [site.grid.first for site in self._sites]
            found = [site.confirm(leader, i) for site, i in zip(self._sites, starts, strict=True)]
            indices = [index for index in found if index is not None]
            if None not in found and (not self._settled or sum(indices) < sum(self._settled[1])):
                self._settled, self.size_kwh = (
                    (leader, indices),
                    self._sites[0].grid.size(indices[0]),
                )
        leader, self._leading = self._settled or (leader, None)
        return leader
