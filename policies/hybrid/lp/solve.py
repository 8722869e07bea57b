"""The global optimum over both sizes, by Benders' decomposition.

Cost is convex in the sizes, so each split's bound and slopes give a plane below it. The lowest
point above all planes is a bound on every design, and the best design so far is costed exactly.
The gap between the two is the certificate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bessgym.policies.hybrid.lp.problem import Problem
from bessgym.policies.hybrid.lp.split import LIMITS, TIGHT, Split, SplitProgram
from bessgym.policies.lp.program import Program, SolverError
from bessgym.records import Floats

GAP = 1e-6
MAX_ROUNDS = 400
# The next sizes stay within this factor of the last, which keeps warm starts warm.
TRUST, TIGHT_TRUST = 1.4, 1.06
# Limits that were learnt at one battery size are mostly slack this share away from it.
FORGET_AFTER = 0.15
# Later rounds keep every limit, or the search could go in circles.
FORGETFUL_ROUNDS = 15
PENALTY_RISE = 8.0
MAX_PENALTY_RISES = 7


@dataclass(frozen=True)
class Design:
    problem: Problem
    sizes_kwh: Floats
    met_kwh: Floats
    """By device and half-cycle."""
    bound: float
    """No design that serves the demand, and keeps the problem's reserve, costs less per day."""
    set_by: tuple[str | None, str | None] = (None, None)
    """For each device, the one of `LIMITS` that pays most for its last kWh."""

    @property
    def unserved(self) -> bool:
        energy_kwh = self.problem.cycles.energy_kwh
        return bool((energy_kwh - self.met_kwh.sum(axis=0)).sum() > 1e-8 * energy_kwh.max())

    @cached_property
    def figures(self) -> dict[str, float]:
        return self.problem.figures(self.sizes_kwh, self.met_kwh[0])

    @property
    def cost_per_day(self) -> float:
        return self.figures["cost_per_day"]

    @property
    def true_bound(self) -> float:
        """The same for any design, also one that keeps no reserve for self-discharge."""
        return self.bound / self.problem.caution

    @property
    def gap(self) -> float:
        return max(1 - self.true_bound / self.cost_per_day, 0.0)


class _Sizes:
    """The planes found so far, as an LP over the two sizes and the cost beyond the calendar's."""

    def __init__(self, problem: Problem, low_kwh: Floats, money: float) -> None:
        self._low_kwh, self._money = low_kwh, money
        per_kwh = np.array([device.cost_per_kwh for device in problem.devices])
        self._kwh = money / per_kwh
        self._program = Program(presolve="off", **TIGHT)
        self._sizes = self._program.variables(2, cost=1.0)
        self._beyond = self._program.variables(1, cost=1.0)
        c_rates = np.array([device.c_rate for device in problem.devices])
        peak_share = c_rates * self._kwh / problem.cycles.peak_kw
        self._program.constrain_sum(1.0, np.inf, (peak_share, self._sizes))
        self._worth = [np.outer(peak_share, [limit == "power" for limit in LIMITS])]

    def add(self, sizes_kwh: Floats, split: Split) -> None:
        slopes = split.slopes.sum(axis=1)
        at_zero = (split.bound - slopes @ sizes_kwh) / self._money
        terms = (1, self._beyond), (-slopes * self._kwh / self._money, self._sizes)
        self._program.constrain_sum(at_zero, np.inf, *terms)
        self._worth.append(-split.slopes * self._kwh[:, None] / self._money)

    def weigh_ultracap(self, weight: float) -> None:
        self._program.set_costs(self._sizes[1:], weight)

    def lowest(self, box_kwh: tuple[Floats, Floats] | None = None) -> tuple[Floats, float]:
        low_kwh, high_kwh = self._low_kwh, np.full(2, np.inf)
        if box_kwh is not None:
            low_kwh, high_kwh = np.maximum(low_kwh, box_kwh[0]), box_kwh[1]
        self._program.set_bounds(self._sizes, low_kwh / self._kwh, high_kwh / self._kwh)
        sizes_kwh = np.clip(self._program.solve()[self._sizes] * self._kwh, low_kwh, high_kwh)
        return sizes_kwh, self._program.objective * self._money

    def set_by(self, sizes_kwh: Floats) -> tuple[str | None, str | None]:
        self.lowest()
        worth = np.tensordot(self._program.duals, self._worth, 1)
        first, second = (LIMITS[worth[i].argmax()] if sizes_kwh[i] else None for i in range(2))
        return first, second


def alone(problem: Problem, place: int) -> Design | None:
    """The best design with one device, which then meets all of the demand. None if none serves.

    With the split given, the minimum has a closed form, so the gap is zero.
    """
    cycles, device = problem.cycles, problem.devices[place]
    met_kwh = np.outer(np.arange(2) == place, cycles.energy_kwh)
    needs = {
        "energy": problem.energy_need_kwh(device, cycles.energy_kwh),
        "power": cycles.peak_kw / device.c_rate,
    }
    if needs["energy"] == np.inf:
        return None
    if place == 0 and problem.counts_cycling:
        needs["wear"] = _least_wear_kwh(problem)
    limit = max(needs, key=lambda name: needs[name])
    sizes_kwh = (np.arange(2) == place) * needs[limit]
    cost = problem.figures(sizes_kwh, met_kwh[0])["cost_per_day"]
    return Design(problem, sizes_kwh, met_kwh, cost, (None, limit) if place else (limit, None))


def _least_wear_kwh(problem: Problem) -> float:
    """The size at which a lone battery's wear costs least, in closed form.

    Cost is Σ max(k E^(1 − p), c E). Between the sizes at which half-cycles change from the first
    term to the second it has one stationary point, and convexity makes the first one the minimum.
    """
    life = problem.settings.battery.life
    power = life.alpha + life.beta
    cycling, calendar = problem.wear(1.0, problem.cycles.energy_kwh)
    turns_kwh = (cycling / calendar) ** (1 / power)
    order = np.argsort(turns_kwh)
    by_cycling = np.r_[np.cumsum(cycling[order][::-1])[::-1][1:], 0.0]
    stationary_kwh = ((power - 1) * by_cycling / np.cumsum(calendar[order])) ** (1 / power)
    return float(np.maximum(turns_kwh[order], stationary_kwh).min())


class Search:
    """The best pair of sizes at any battery price.

    That price scales the whole cost of a split, so the planes found at one price serve at all.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._per_kwh = np.array([device.cost_per_kwh for device in problem.devices])
        by_power_kwh = problem.cycles.peak_kw / np.array([d.c_rate for d in problem.devices])
        self._inverter = problem.inverter_cost_per_day
        single = _best_alone(problem)
        money = single.cost_per_day - self._inverter if single else self._per_kwh @ by_power_kwh
        # A battery of no size has no tangent plane. Below this floor, the bound gives way instead.
        self._floor_kwh = np.array([1e-3 * GAP * money / self._per_kwh[0], 0.0])
        self._money = money
        self._planes = _Sizes(problem, self._floor_kwh, money)
        self._splits = SplitProgram(problem, money)
        self._splits.set_penalty(_first_penalty(problem, money))
        self._sizes_kwh = np.maximum(0.3 * money / self._per_kwh, 0.5 * by_power_kwh)
        self._forgot_at_kwh = self._sizes_kwh[0]
        self._splits.start_from_battery_alone()

    def cheapest(self, price_per_kwh: float | None = None, gap: float = GAP) -> Design | None:
        """Either size may be zero. None if no pair serves the demand."""
        own_price = self._problem.settings.battery.price_per_kwh
        priced = self._problem.changed({"battery.price_per_kwh": price_per_kwh or own_price})
        scale, planes, splits = (price_per_kwh or own_price) / own_price, self._planes, self._splits
        best, rises = _best_alone(priced), 0
        if best is None and priced.settings.start_charge == "cyclic":
            return None  # a mix loses no less than the more efficient device alone
        stalls, last_kwh = 0, np.full(2, np.nan)
        planes.weigh_ultracap(1 / scale)
        for round_ in range(MAX_ROUNDS):
            sizes_kwh = self._sizes_kwh
            split = splits.solve(sizes_kwh)
            planes.add(sizes_kwh, split)
            moved = abs(sizes_kwh[0] / self._forgot_at_kwh - 1)
            if moved > FORGET_AFTER and round_ < FORGETFUL_ROUNDS:
                splits.forget()
                self._forgot_at_kwh = sizes_kwh[0]
            bound = self._inverter + scale * (planes.lowest()[1] - self._per_kwh @ self._floor_kwh)
            found = _repaired(priced, sizes_kwh, split)
            # A mix must beat a single device by more than rounding.
            if found and (best is None or found.cost_per_day < best.cost_per_day * (1 - gap / 100)):
                best = found
            if best and best.cost_per_day - bound <= gap * best.cost_per_day:
                set_by = best.set_by if any(best.set_by) else planes.set_by(best.sizes_kwh)
                return Design(
                    priced, best.sizes_kwh, best.met_kwh, min(bound, best.cost_per_day), set_by
                )
            penalty = scale * splits.penalty_per_kwh * split.unserved_kwh.sum()
            open_gap = priced.figures(sizes_kwh, split.met_kwh[0])["cost_per_day"] + penalty - bound
            tolerance = 0.3 * max(
                min(open_gap, best.cost_per_day - bound if best else np.inf), gap * bound
            )
            tightened = splits.tighten(sizes_kwh, split, tolerance / scale)
            if not tightened and open_gap < 0.3 * penalty:  # paying the penalty is the best buy
                if (rises := rises + 1) > MAX_PENALTY_RISES and best is None:
                    return None
                splits.set_penalty(PENALTY_RISE * splits.penalty_per_kwh)
            elif not tightened and np.allclose(sizes_kwh, last_kwh, rtol=1e-9, atol=0):
                # A hair short of serving all, and no repair keeps the cycle closed: step over.
                stalls += 1
                self._sizes_kwh = sizes_kwh * (1 + min(0.1 * stalls, 0.5) * gap)
                splits.set_penalty(splits.penalty_per_kwh * (2 if stalls < 20 else 1))
                continue
            last_kwh = sizes_kwh
            self._sizes_kwh, _ = planes.lowest(self._trusted(sizes_kwh, split))
        raise SolverError(f"The hybrid optimum did not reach a gap of {gap:g}")

    def _trusted(self, sizes_kwh: Floats, split: Split) -> tuple[Floats, Floats]:
        """The sizes that may be tried next.

        Where the battery's window binds, a pivot touches every half-cycle between its floor and
        its ceiling, so steps into that region are short.
        """
        need_kwh = self._problem.energy_need_kwh(self._problem.devices[0], split.met_kwh[0])
        need_kwh = min(need_kwh, sizes_kwh[0])
        trust = (
            TIGHT_TRUST if need_kwh > 0.9 * sizes_kwh[0] and not split.unserved_kwh.any() else TRUST
        )
        # Part of the step is absolute, so that a size can leave zero and come back to it.
        step_kwh = (trust - 1) * (sizes_kwh + 0.05 * self._money / self._per_kwh)
        low_kwh = sizes_kwh - step_kwh / trust
        if trust == TRUST:
            low_kwh[0] = max(low_kwh[0], min(need_kwh, 0.9 * sizes_kwh[0]))
        return low_kwh, sizes_kwh + step_kwh


def cheapest(problem: Problem) -> Design | None:
    """The best pair of sizes, either of which may be zero. None if no pair serves the demand."""
    return Search(problem).cheapest()


def _best_alone(problem: Problem) -> Design | None:
    designs = [design for place in range(2) if (design := alone(problem, place))]
    return min(designs, key=lambda design: design.cost_per_day, default=None)


def _first_penalty(problem: Problem, money: float) -> float:
    """A few times what one more kWh in the largest half-cycle could cost."""
    return 3 * money / problem.cycles.energy_kwh.max()


def _repaired(problem: Problem, sizes_kwh: Floats, split: Split) -> Design | None:
    """A design that serves all: one device takes what was unserved, and sizes grow to fit."""
    designs = []
    for place in range(2 if split.unserved_kwh.any() else 1):
        met_kwh = split.met_kwh.copy()
        met_kwh[place] = np.maximum(problem.cycles.energy_kwh - met_kwh[1 - place], 0.0)
        raised_kwh = problem.sizes_for(met_kwh, sizes_kwh)
        if np.all(np.isfinite(raised_kwh)):
            designs.append(Design(problem, raised_kwh, met_kwh, 0.0))
    return min(designs, key=lambda design: design.cost_per_day, default=None)


def operate(problem: Problem, sizes_kwh: Floats, gap: float = GAP) -> Design:
    """The cheapest split at given sizes. Where they are too small, it leaves the least unserved."""
    cycles = problem.cycles
    calendar = problem.figures(sizes_kwh, np.zeros(len(cycles)))["cost_per_day"]
    if not sizes_kwh.all():
        met_kwh = np.outer(sizes_kwh > 0, cycles.energy_kwh)
        return Design(
            problem, sizes_kwh, met_kwh, problem.figures(sizes_kwh, met_kwh[0])["cost_per_day"]
        )
    splits, rises = SplitProgram(problem, calendar), 0
    splits.set_penalty(_first_penalty(problem, calendar))
    for _ in range(MAX_ROUNDS):
        split = splits.solve(sizes_kwh)
        if splits.tighten(sizes_kwh, split, 0.5 * gap * (calendar + split.bound)):
            continue
        design = Design(problem, sizes_kwh, split.met_kwh, calendar + split.bound)
        if not design.unserved or (rises := rises + 1) > MAX_PENALTY_RISES:
            return design
        splits.set_penalty(PENALTY_RISE * splits.penalty_per_kwh)
    raise SolverError(f"The hybrid split did not reach a gap of {gap:g} in {MAX_ROUNDS} rounds")
