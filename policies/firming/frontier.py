"""The most money for each amount of wear, and the amount at which money less cost is greatest.

The yearly cost is not linear in wear: it is flat up to the longest life, and under a square-root
law it is not even convex. So the program is solved at a few prices of wear. Each solution is a
point on a concave curve, whose chords can be reached and whose tangents cannot be passed.
"""

import numpy as np

from bessgym.envs.advance import begin
from bessgym.policies.firming.blocks import Blocks, Market, block_steps
from bessgym.policies.firming.program import EnergyPlan, EnergyProgram, Storage
from bessgym.records import Floats
from bessgym.tasks.firming.step import FirmingSpec, FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, YEAR_S

BLOCK_S = 2 * HOUR_S
# Solving ends when chords and tangents agree to this share of the baseline's revenue.
TOLERANCE, MOST_SOLVES = 2e-4, 12
_POINTS = 200
NO_WEAR = np.zeros(2)


class Outlook:
    """What a whole run offers to a battery of any size."""

    def __init__(self, task: FirmingTask) -> None:
        rows, spec = task.rows, FirmingSpec.at(task.spec)
        self.blocks = Blocks(block_steps(rows, task.step_s, BLOCK_S, join_dark=True), task.step_s)
        self.market = Market.of(task, rows)
        baseline = np.minimum(rows["source"], spec.baseline_cap) * ~rows["shut"]
        self.baseline_revenue = spec.step_kwh * float(np.sum(baseline * rows["price_per_kwh"]))


class Frontier:
    """A whole run's program. Money and clocks are by the year."""

    def __init__(
        self,
        task: FirmingTask,
        size: Size,
        optimistic: bool = False,
        outlook: Outlook | None = None,
    ) -> None:
        storage, spec = Storage.of(task, size, optimistic), FirmingSpec.at(task.spec)
        battery, rows = FirmingState.at(begin(task, size)).battery, task.rows
        outlook = outlook or Outlook(task)
        soh = spec.battery.soh_start if optimistic else battery.soh
        self.program = EnergyProgram(task, storage, outlook.blocks, soh)
        self.program.set_market(outlook.market, spec.stored_price_per_kwh)
        self.program.set_start(max(battery.soc * battery.soh / soh, spec.battery.soc_min))
        self.years, self.wear = len(rows) * task.step_s / YEAR_S, storage.wear
        self._tolerance = TOLERANCE * outlook.baseline_revenue / self.years
        self._plans: dict[float, EnergyPlan] = {}
        self._solve(self.wear.first_price if self.program.wear.any() else 0.0)

    def _solve(self, wear_price: float) -> None:
        self._plans[wear_price] = self.program.solve(wear_price)
        self._prices = np.array(sorted(self._plans, reverse=True))
        plans = [self._plans[price] for price in self._prices]
        self._money = np.array([plan.money for plan in plans]) / self.years
        cycling, self._time = np.array([plan.clocks for plan in plans]).T / self.years
        self._wear = np.maximum.accumulate(cycling + self.wear.time_weight * self._time)

    def _cost(self, wear: Floats, other_wear: Floats) -> Floats:
        time = np.interp(wear, self._wear, self._time)
        cycling = wear - self.wear.time_weight * time
        if self.wear.adds_up:
            return self.wear.yearly_cost(wear + other_wear.sum(), 0.0)
        return self.wear.yearly_cost(cycling + other_wear[0], time + other_wear[1])

    def _tangents(self, wear: Floats) -> Floats:
        return np.min(self._money + self._prices * (wear[:, None] - self._wear), axis=1)

    def _peak(self, upper: bool, other_wear: Floats) -> tuple[float, float]:
        """The wear at which the tangents or the chords net most, and what they net."""
        low, high = self._wear[[0, -1]]
        if upper:
            low, high = (
                0.0,
                high if self._prices[-1] == 0 else 4 * high + self.wear.cost_curve[0][1],
            )
        for _ in range(3):  # each pass looks closer
            wear = np.linspace(low, high, _POINTS)
            money = self._tangents(wear) if upper else np.interp(wear, self._wear, self._money)
            net = money - self._cost(wear, other_wear)
            best = int(net.argmax())
            low, high = wear[max(best - 1, 0)], wear[min(best + 1, _POINTS - 1)]
        return float(wear[best]), float(net[best])

    def most_net(self, other_wear: Floats = NO_WEAR) -> float:
        """What no plan can pass, as money less the battery's cost, beside some `other_wear`."""
        while True:
            wear, most = self._peak(True, other_wear)
            if most - self._peak(False, other_wear)[1] <= self._tolerance:
                return most
            after = int(np.searchsorted(self._wear, wear))
            if after == 0:
                price = 8 * self._prices[0]
            elif after == len(self._wear):
                price = 0.0
            else:
                rise = self._money[after] - self._money[after - 1]
                price = max(rise / (self._wear[after] - self._wear[after - 1]), 0.0)
            if price in self._plans or len(self._plans) >= MOST_SOLVES:
                return most
            self._solve(price)

    def best_plan(self, other_wear: Floats = NO_WEAR) -> EnergyPlan:
        """The mix of two solutions that nets most, beside `other_wear` on each clock."""
        self.most_net(other_wear)
        wear = self._peak(False, other_wear)[0]
        place = float(np.interp(wear, self._wear, np.arange(len(self._wear))))
        first, second = (self._plans[self._prices[int(i)]] for i in (place, np.ceil(place)))
        share = place % 1
        return EnergyPlan(
            **{k: (1 - share) * v + share * getattr(second, k) for k, v in vars(first).items()}
        )
