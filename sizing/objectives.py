"""What the tuner asks in a study: does this rule cost less than the best?"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run
from bessgym.policies.rule import Rule
from bessgym.sizing.ahead import expecting
from bessgym.sizing.goal import Goal
from bessgym.sizing.search import Point, Search, SizeGrid
from bessgym.sizing.tuning import Objective
from bessgym.tasks.base import Task

Sites = Sequence[tuple[Task[Any], Sequence[SizeGrid]]]
"""The task at each site that rules are tuned on, with its grids."""

# A design's further dimensions move in strides of this many grid steps.
OTHER_STRIDE = 24
# Costs against the leader's: above the first a candidate is dropped, below the second polished.
FAR_BEHIND, CLOSE = 1.02, 1.003


class LeastCost(Objective):
    """Prefers the rule whose best designs cost least over the sites.

    A candidate starts at the leader's design and walks downhill, since a whole search costs more.
    """

    def __init__(self, sites: Sites, goal: Goal) -> None:
        super().__init__(self._score, goal.effort.trials_per_parameter)
        # With several sites, a rule may lose at one and gain at another, so no search gives up.
        self._gives_up, self._effort = len(sites) == 1, goal.effort
        self._goal = replace(goal, stops=not (self._gives_up and goal.effort.cost_rises))
        # The least of a further device changes nothing, so it would teach the tuner nothing.
        self._sites = [(task, [grids[0], *map(_upper_part, grids[1:])]) for task, grids in sites]
        self._leading: list[tuple[float, Point]] = []

    def _score(self, rule: Rule) -> float:
        self._latest = self._at_sites(rule)
        return -self._effort.total(cost for cost, _ in self._latest)

    def _at_sites(self, rule: Rule) -> list[tuple[float, Point]]:
        return [self._cheapest(rule, place) for place in range(len(self._sites))]

    def rehearse(self, rule: Rule) -> None:
        self._at_sites(rule)

    def improves(self, rule: Rule) -> bool:
        if not super().improves(rule) or self.best_score == -math.inf:
            return False
        self._leading, self.size_kwh = self._latest, self._latest[0][1][0]
        return True

    def _cheapest(self, policy: Policy, place: int) -> tuple[float, Point]:
        (task, grids), effort = self._sites[place], self._effort
        search, grid = self._goal.search(task, policy, grids), grids[0]
        leading_cost, point = self._leading[place] if self._leading else (math.inf, (grid.high,))
        strides = [(effort.stride, effort.finest)] + [(OTHER_STRIDE, OTHER_STRIDE)] * len(grids[1:])
        to_beat = leading_cost if self._gives_up else math.inf
        if effort.cost_rises:
            start = grid.index(point[0])
            ceiling = int(min(start + effort.reach, grid.last))
            search.least_passing(start, effort.stride, grid.first, ceiling, to_beat)
            point = search.found() or point
        elif not self._leading:
            point = self._first(search)
        elif len(grids) == 1:
            point = search.descend(point, strides, effort.reach, to_beat)
        else:
            point = search.descend(point, strides[:1], effort.reach, FAR_BEHIND * to_beat)
            if search.value(point) <= FAR_BEHIND * leading_cost:
                point = search.descend(point, strides, effort.reach)
                if search.value(point) <= CLOSE * leading_cost:
                    point = search.descend(point, [(2, 1)], to_beat=to_beat)
        return search.value(point), point

    def _first(self, search: Search[Run]) -> Point:
        """The best lone battery; with further devices, the best of a coarse pass over them."""
        alone = search.cover((0.0,) * len(search.grids[1:]))
        coarse = [map(g.size, range(g.first, g.last, 2 * OTHER_STRIDE)) for g in search.grids[1:]]
        starts = [(alone[0], *others) for others in itertools.product(*coarse) if others]
        strides, walked = [(16, self._effort.finest)], list[Point]()
        with expecting(
            lambda: (
                (1.0, partial(search.twin().descend, s, strides)) for s in starts[len(walked) :]
            )
        ):
            for start in starts:
                walked.append(search.descend(start, strides))
        return min(walked, key=search.value, default=alone)


def _upper_part(grid: SizeGrid) -> SizeGrid:
    return SizeGrid(grid.size((2 * grid.first + grid.last) // 3), grid.high)
