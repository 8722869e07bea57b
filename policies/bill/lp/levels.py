"""The bill's program where each demand window is one step and wear has one price.

Given a level for each peak and a price for wear, only the battery's energy ties the steps together,
and `lp/chain.py` solves that in one pass. Import above a level costs the whole demand charge in
every step, so any level has a plan. Cost is convex in the levels: each pass gives a plane below it,
and the lowest point above all planes is tried next (Kelley's method). Wear is free up to an
allowance, so its price lies between nothing and the full one, and is found likewise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bessgym.policies.lp.chain import Chain
from bessgym.policies.lp.program import Program, SolverError
from bessgym.records import Flags, Floats

# The search ends within this share of what the battery could save at most.
GAP = 1e-7
MOST_PASSES = 400


class Level(NamedTuple):
    steps: Flags
    """Those that count for this peak."""
    floor: float
    price: float


class _Plan(NamedTuple):
    amounts: Floats
    levels: Floats
    cost: float
    """All but wear."""
    wear: float
    """Its cost, less the allowance. It may be negative."""

    def total(self, wear_share: float) -> float:
        return self.cost + wear_share * self.wear


@dataclass
class LevelProgram:
    """Arrays are by step and part, the charging parts first. Power is per unit of the rating."""

    chain: Chain
    most: Floats
    cost: Floats
    holding: Floats
    wear: Floats
    free_wear: float
    net: Floats
    levels: list[Level]

    def __post_init__(self) -> None:
        self._sign = sign = np.sign(self.chain.gain[0])
        ways = [self.most * (sign == each) for each in (1, -1)]
        self._before = sum((way.cumsum(axis=1) - way) * (way > 0) for way in ways)
        self._reach = ways[1].sum(axis=1)
        self._counts = np.array([level.steps for level in self.levels]).reshape(-1, len(self.net))
        self._prices = np.array([level.price for level in self.levels])
        self._penalty = self._prices @ self._counts
        self._floors = np.array([level.floor for level in self.levels])
        tops = np.where(self._counts, self.net + ways[0].sum(axis=1), -np.inf).max(axis=1)
        self._tops = np.maximum(tops, self._floors)
        self._split = replace(self.chain, gain=np.tile(self.chain.gain, 2))
        self._gap = GAP * (self._prices.sum() + np.abs(self.cost * self.most).sum())

    def solve(self) -> Floats:
        """The amount of each part in each step."""
        eager = self._best(0.0, self._floors) if self.free_wear > 0 else None
        if eager and eager.wear <= 0:
            return eager.amounts
        sparing = self._best(1.0, eager.levels if eager else self._floors)
        if not eager or sparing.wear >= 0:
            return sparing.amounts
        for _ in range(MOST_PASSES):
            share = (sparing.cost - eager.cost) / (eager.wear - sparing.wear)
            mix = sparing.wear / (sparing.wear - eager.wear)
            plan = self._best(share, mix * eager.levels + (1 - mix) * sparing.levels)
            if plan.total(share) >= eager.total(share) - 10 * self._gap:
                return mix * eager.amounts + (1 - mix) * sparing.amounts
            eager, sparing = (plan, sparing) if plan.wear > 0 else (eager, plan)
        raise SolverError("The price of wear did not settle")

    def _best(self, wear_share: float, levels: Floats) -> _Plan:
        cost = self.cost + wear_share * self.wear
        if not self.levels:
            return self._plan(self.chain.cheapest(self.most, cost, self.holding)[:2], levels)
        planes = Program(presolve="off", primal_feasibility_tolerance=1e-9)
        chosen = planes.variables(len(levels), self._floors, self._tops)
        total, best = planes.variables(1, -np.inf, cost=1.0), None
        for _ in range(MOST_PASSES):
            plan, slopes = self._at(levels, cost)
            best = min(best or plan, plan, key=lambda each: each.total(wear_share))
            height = plan.total(wear_share) - float(slopes @ levels)
            planes.constrain_sum(height, np.inf, (1, total), (-slopes, chosen))
            levels = planes.solve()[chosen]
            if best.total(wear_share) - planes.objective <= self._gap:
                return best
        raise SolverError("The levels of the peaks did not settle")

    def _at(self, levels: Floats, cost: Floats) -> tuple[_Plan, Floats]:
        """The best plan under some levels, and how its cost changes with each."""
        by_level = np.where(self._counts, levels[:, None], np.inf)
        lowest, sign, penalty = by_level.argmin(axis=0), self._sign, self._penalty[:, None]
        room = by_level.min(axis=0) - self.net
        # The first share of a part is the charge that fits, or the discharge that is needed.
        reached = sign * room[:, None] - self._before
        first = np.clip(reached, 0, self.most)
        costs = np.c_[cost - penalty * (sign < 0), cost + penalty * (sign > 0)]
        flows = self._split.cheapest(np.c_[first, self.most - first], costs, self.holding)
        amounts = np.add(*np.hsplit(flows.amounts, 2))
        over = np.maximum(amounts @ sign - room, 0) @ self._penalty
        plan = self._plan((amounts, flows.energy), levels, over)

        at_level = np.where(sign > 0, (reached >= 0) & (reached < self.most), False)
        at_level |= (sign < 0) & (reached > 0) & (reached <= self.most)
        saved = np.clip(sign * (flows.worth[:, None] * self.chain.gain - cost), 0, penalty)
        saved = (saved * at_level).sum(axis=1) + self._penalty * (-room > self._reach)
        return plan, self._prices - np.bincount(lowest, saved, len(levels))

    def _plan(self, flows: tuple[Floats, ...], levels: Floats, over: float = 0.0) -> _Plan:
        amounts, energy = flows
        cost = np.vdot(self.cost, amounts) + self.holding @ energy + self._prices @ levels + over
        return _Plan(amounts, levels, float(cost), np.vdot(self.wear, amounts) - self.free_wear)
