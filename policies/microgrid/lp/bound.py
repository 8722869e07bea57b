"""An LCOE that no policy can beat at any size, over the project's whole life.

Three steps, each of which errs on the cheap side:

1. For a year at a given size and health, the LP gives the least wear that reaches the hours, and
   a ceiling on the energy that the battery can add for any more wear than that.
2. A dynamic program over health finds the cheapest way through the years, paying for a replacement
   only when the life is used up, and at the end of that year.
   Under a shelf life it runs twice, once with cycling and once with time as the only wear, and the
   higher figure holds.
3. A range of sizes gets the physics of its largest, the auxiliary load of its smallest, and the
   prices of its cheaper end, which is the largest where salvage returns more than the loan costs.
   The range with the lowest figure is halved until it is narrow, or `MAX_SPLITS` times.
"""

import heapq
import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bessgym.economics import present_value, purchase_factor
from bessgym.envs.advance import begin
from bessgym.policies.microgrid.lp.program import Storage
from bessgym.policies.microgrid.lp.years import Installed, YearPrograms, kwh_per_fade
from bessgym.records import Floats
from bessgym.storage.laws import ShelfLife
from bessgym.tasks.microgrid.step import MicrogridSpec
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size

# Through a year, health is taken as the top of the level that the year starts in.
HEALTH_LEVELS = 2
LIFE_STATES = 300
NARROW = 1.03
MAX_SPLITS = 16
RELAXATIONS = (
    "a step may be partly islanded, wear follows the lower convex envelope of its curve, the "
    "battery always runs at its best efficiency, and there is no voltage limit, self-discharge, "
    "rest ageing or outage"
)


@dataclass(frozen=True)
class Bound:
    lcoe_per_mwh: float
    """Infinite if no size in range can reach the hours; minus that if salvage repays every cost."""
    least_kwh: float
    """No size below this reaches the hours."""


@dataclass(frozen=True)
class _Year:
    """What the LP allows in a year. `added_kwh` is minus infinity where the hours are missed."""

    least_fade: float
    kwh_per_fade: float = 0.0
    kwh_at_no_fade: float = 0.0
    most_kwh: float = 0.0

    def added_kwh(self, fade: Floats) -> Floats:
        ceiling = np.minimum(self.kwh_at_no_fade + self.kwh_per_fade * fade, self.most_kwh)
        return np.where(fade >= self.least_fade, ceiling, -math.inf)


def lcoe_bound(
    task: MicrogridTask, high_kwh: float, low_kwh: float = 0.0, power_kw: float | None = None
) -> Bound:
    """The bound over nameplates from `low_kwh` to `high_kwh`, with all their life ahead.

    The converter has `power_kw`, as far as the cells give it, or else all that they give.
    """
    programs = YearPrograms(task)
    by_time = isinstance(task.settings.battery.calendar, ShelfLife)

    @cache
    def clocks_of(battery: Installed) -> list[list[list[_Year]]]:
        """The years with cycling as the only wear and, under a shelf life, with time as that."""
        years = range(task.data_years)
        cycling = [_levels(programs, year, battery) for year in years]
        if not by_time:
            return [cycling]
        return [cycling, [_on_shelf(programs, y, battery, cycling[y]) for y in years]]

    def entry(low: float, high: float) -> tuple[float, float, float]:
        battery = Installed.of(task, Size(high, power_kw=power_kw), relaxed=True)
        battery = replace(battery, auxiliary_kw=battery.auxiliary_kw * low / high)
        alone_kwh = present_value(task.plant_kwh(battery.auxiliary_kw), task.settings.discount_rate)
        # Along any one path, costs are concave in the size, so they are least at an end.
        ends = {low, high} if task.settings.salvage else {low}
        priced = [(kwh, _power_kw(task, kwh, power_kw)) for kwh in ends]
        lcoe = max(
            min(_least_lcoe(task, years, *each, alone_kwh) for each in priced)
            for years in clocks_of(battery)
        )
        return lcoe, low, high

    ranges = [entry(low_kwh, high_kwh)]
    for _ in range(MAX_SPLITS):
        lcoe, low, high = ranges[0]
        if lcoe == math.inf or high <= NARROW * low:
            break
        middle = math.sqrt(low * high) if low else high / 8
        heapq.heapreplace(ranges, entry(low, middle))
        heapq.heappush(ranges, entry(middle, high))
    least_kwh = min((low for lcoe, low, _ in ranges if lcoe < math.inf), default=math.inf)
    return Bound(ranges[0][0], least_kwh)


def _power_kw(task: MicrogridTask, capacity_kwh: float, power_kw: float | None) -> float:
    state = begin(task, Size(capacity_kwh, power_kw=power_kw))
    return float(state["battery"]["power_kw"][0])


def _healths(task: MicrogridTask) -> Floats:
    battery = task.settings.battery
    return np.linspace(battery.soh_start, battery.soh_end, HEALTH_LEVELS, endpoint=False)


def _free_kwh(task: MicrogridTask, storage: Storage) -> tuple[float, float]:
    """The year may start full, and new modules may come charged."""
    return storage.capacity_kwh, storage.capacity_kwh * task.settings.battery.soc_start


def _levels(programs: YearPrograms, year: int, battery: Installed) -> list[_Year]:
    """A year at each level of health, best first."""
    task = programs.task
    hours = task.required_hours(year)
    price = kwh_per_fade(task, battery.nameplate_kwh, task.plant_lcoe_per_mwh)
    found: list[_Year] = []
    for soh in _healths(task):
        program, storage = programs.at(year, battery, soh)
        free_kwh = _free_kwh(task, storage)
        least = program.solve(storage, hours, None, *free_kwh)
        if least.shortfall_h > 1e-6:
            return found + [_Year(math.inf)] * (HEALTH_LEVELS - len(found))
        priced = program.solve(storage, hours, price, *free_kwh)
        # Layers charge a whole cycle for a discharge whose recharge may never come.
        unpaid = float(storage.layers.width @ storage.layers.wear) / 2
        at_no_fade = priced.added_kwh - price * (priced.fade - unpaid)
        most_kwh = program.most_added_kwh(storage, sum(free_kwh))
        found.append(_Year(least.fade - unpaid, price, at_no_fade, most_kwh))
    return found


def _on_shelf(
    programs: YearPrograms, year: int, battery: Installed, by_cycling: list[_Year]
) -> list[_Year]:
    """The same levels if cycling were free, and only time wore the battery."""
    task, found = programs.task, []
    spec = MicrogridSpec.at(task.spec).battery
    in_service_s = max(len(task.year_rows(year)) * task.step_s - 2 * spec.outage_s, 0.0)
    for soh, level in zip(_healths(task), by_cycling, strict=True):
        if level.least_fade < math.inf:
            program, storage = programs.at(year, battery, soh)
            hours, fade = task.required_hours(year), spec.ageing.shelf_fade_per_s * in_service_s
            most_kwh = program.solve(storage, hours, 0.0, *_free_kwh(task, storage)).added_kwh
            level = _Year(float(fade), 0.0, most_kwh, most_kwh)
        found.append(level)
    return found


def _least_lcoe(
    task: MicrogridTask,
    years: list[list[_Year]],
    capacity_kwh: float,
    power_kw: float,
    alone_kwh: float,
) -> float:
    """The least ratio of cost to energy over all paths of health, by Dinkelbach's iteration."""
    settings = task.settings
    costs = task.present_costs(capacity_kwh, power_kw, replacement_factor=1.0, life_left=1.0)
    modules, salvage = costs.pop("battery_replacements"), costs.pop("battery_salvage")
    if sum(costs.values()) + salvage < 0:  # then more energy would raise the ratio
        return -math.inf if all(levels[0].least_fade < math.inf for levels in years) else math.inf
    life = settings.battery.soh_start - settings.battery.soh_end
    moves = [_moves(levels, life) for levels in years]
    states = np.arange(LIFE_STATES)
    lcoe_per_kwh = sum(costs.values()) / alone_kwh
    for _ in range(20):
        # Backwards: the cost and the added energy of the best way on from each state.
        cost, energy_kwh = salvage * (1 - states / LIFE_STATES), np.zeros(LIFE_STATES)
        for year in range(settings.years, 0, -1):
            added_kwh = moves[(year - 1) % len(moves)]
            discount = purchase_factor(settings.discount_rate, 0.0, year)
            price = modules * purchase_factor(
                settings.discount_rate, settings.storage.module_price_fall, year
            )
            cost = np.concatenate([cost + count * price for count in range(3)])
            energy_kwh = np.tile(energy_kwh, 3)
            score = (cost - lcoe_per_kwh * energy_kwh) - lcoe_per_kwh * discount * added_kwh
            best = score.argmin(axis=1)
            cost, energy_kwh = cost[best], energy_kwh[best] + discount * added_kwh[states, best]
        if energy_kwh[0] == -math.inf:
            return math.inf
        last = lcoe_per_kwh
        lcoe_per_kwh = (sum(costs.values()) + cost[0]) / (alone_kwh + energy_kwh[0])
        if abs(lcoe_per_kwh - last) <= 1e-9 * last:
            break
    return float(1000 * lcoe_per_kwh)


def _moves(levels: list[_Year], life: float) -> Floats:
    """The most energy added between two states of life used, with 0, 1, or more replacements."""
    states = np.arange(LIFE_STATES)
    # A state is a band of life, so a move may use up to one band more than the difference.
    fade = (states + 1 - states[:, None]) * (life / LIFE_STATES)
    kept = np.full(fade.shape, -math.inf)
    for level, year in enumerate(levels):
        rows = states * len(levels) // LIFE_STATES == level
        kept[rows] = np.where(fade[rows] > 0, year.added_kwh(fade[rows]), -math.inf)
    unlimited = levels[0].most_kwh if levels[0].least_fade < math.inf else -math.inf
    return np.hstack([kept, levels[0].added_kwh(fade + life), np.full(fade.shape, unlimited)])
