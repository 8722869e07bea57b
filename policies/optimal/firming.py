"""The most revenue at a given size, with the future known and the fluctuation constraint left out.

Steps are gathered into blocks in which a kWh has nearly one value. Power is split into bands, each
with its own losses in the cells and the line, so that both grow faster than the power does.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bessgym.economics import capital_recovery_factor
from bessgym.envs.control import Playback
from bessgym.envs.simulate import advance, begin
from bessgym.errors import InputError
from bessgym.policies.optimal.plan import Optimum
from bessgym.policies.optimal.program import Program
from bessgym.records import Floats, Floats32, Ints, Records
from bessgym.storage.linear import drawn_kw, linearise
from bessgym.tasks.base import Size, Task
from bessgym.tasks.firming.settings import RAW_POWER
from bessgym.tasks.firming.step import FirmingSpec, FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.units import DAY_S, HOUR_S, YEAR_S

# Upper ends of the bands in C; the last band reaches the battery's limit.
BANDS_C = (0.2, 0.6)
# Each stretch is planned from the battery's true state, with a look beyond its end.
STRETCH_S, LOOK_AHEAD_S = 14 * DAY_S, DAY_S
BLOCK_S, SHORTEST_BLOCK_S = HOUR_S, 900.0


@dataclass(frozen=True)
class Bands:
    """One direction of power, per unit of the plant's rating."""

    edges: Floats
    stored: Floats
    """Energy that enters or leaves the store per unit of AC energy, in each band."""


@dataclass(frozen=True)
class StretchPlan:
    actions: Floats32
    money: float
    """What the LP expects of energy sold or stored, peak support and line losses."""


def power_bands(task: FirmingTask, size: Size) -> tuple[Bands, Bands]:
    """Charging and discharging."""
    if size.c_rate is not None:
        task = task.changed({"battery.c_rate": size.c_rate})
    battery, capacity_kwh = task.spec["battery"], size.capacity_kwh
    linear, bands = linearise(battery, capacity_kwh, size.life_used), []
    for sign, way in ((-1, linear.charge), (1, linear.discharge)):
        most_kw = min(way.c_rate * capacity_kwh, way.max_kw, task.rated_kw)
        if most_kw <= 0:  # the voltage allows nothing at the window's end
            most_kw = min(BANDS_C[0] * capacity_kwh, way.max_kw, task.rated_kw)
        edges_kw = np.unique(np.minimum([0, *np.multiply(BANDS_C, capacity_kwh), most_kw], most_kw))
        drawn = drawn_kw(battery, capacity_kwh, sign * edges_kw, size.life_used)
        # A converter that is poor at low load would otherwise be run in its upper bands alone.
        slopes = np.maximum.accumulate(np.diff(drawn) / np.diff(edges_kw))
        bands.append(Bands(edges_kw / task.rated_kw, np.abs(slopes)))
    return bands[0], bands[1]


def _block_starts(rows: Records, step_s: float) -> Ints:
    """Blocks end with the peak window, at a change of price, and after an hour."""
    place, price = np.arange(len(rows)), rows["price_per_kwh"]
    opens = np.r_[True, rows["in_peak"][1:] != rows["in_peak"][:-1]]
    repriced = np.r_[False, price[1:] != price[:-1]]
    if repriced.sum() * SHORTEST_BLOCK_S <= len(rows) * step_s:
        opens, longest_s = opens | repriced, BLOCK_S
    else:
        longest_s = SHORTEST_BLOCK_S
    since_opening = place - np.maximum.accumulate(place * opens)
    return np.flatnonzero(since_opening % max(round(longest_s / step_s), 1) == 0)


def plan_stretch(
    task: FirmingTask, rows: Records, state: Records, bands: tuple[Bands, Bands]
) -> StretchPlan:
    """The best actions over `rows`, true or forecast, from `state`."""
    spec, now = FirmingSpec.at(task.spec), FirmingState.at(state)
    starts = _block_starts(rows, task.step_s)
    steps = np.diff(starts, append=len(rows))
    hours, count = steps * task.step_s / HOUR_S, len(starts)

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(values, starts) / steps

    source, price = np.minimum(rows["source"], spec.source_cap), rows["price_per_kwh"]
    value = price * (1 + 2 * spec.line_loss * (rows["load"] - source))
    value += spec.peak_price_per_kwh * rows["in_peak"]
    curvature = np.maximum(mean(price), 0) * spec.line_loss
    # Charging follows the sun within a block, so that it never needs the grid.
    usable = np.minimum(source, bands[0].edges[-1])
    sun = mean(usable)
    shape = usable / np.repeat(np.where(sun > 0, sun, 1), steps)
    # At a negative price, both ways at once would be paid for burning energy.
    outlet = np.where(mean(value) > 0, np.inf, 0)

    program, flows = Program(), []
    ways = ((-1, bands[0], sun, mean(value * shape)), (1, bands[1], outlet, mean(value)))
    for sign, way, most, worth in ways:
        for low, high, stored in zip(way.edges[:-1], way.edges[1:], way.stored, strict=True):
            earns = hours * (sign * worth - curvature * (low + high))
            power = program.variables(count, high=np.clip(most - low, 0, high - low), cost=-earns)
            flows.append((sign, power, earns, sign * stored * hours))
    battery = spec.battery
    capacity_h = now.battery.soh * now.battery.nameplate_kwh / task.rated_kw
    energy = program.variables(count, battery.soc_min * capacity_h, battery.soc_max * capacity_h)
    program.set_costs(energy[-1:], -spec.stored_price_per_kwh)
    opening = np.r_[now.battery.soc * capacity_h, np.zeros(count - 1)]
    drains = [(drain, power) for _, power, _, drain in flows]
    program.constrain(opening, opening, (1, energy), (-1, np.r_[-1, energy[:-1]]), *drains)
    discharges = [(drain, power) for sign, power, _, drain in flows if sign > 0]
    _price_wear(program, task, now, hours, energy, discharges)

    solution = program.solve()
    net = sum(sign * solution[power] for sign, power, _, _ in flows)
    actions = np.repeat(net, steps)
    money = sum(earns @ solution[power] for _, power, earns, _ in flows)
    money += spec.stored_price_per_kwh * (solution[energy[-1]] - opening[0])
    actions = np.where(actions < 0, actions * shape, actions)
    return StretchPlan(actions.astype(np.float32), float(money * task.rated_kw))


def _price_wear(
    program: Program,
    task: FirmingTask,
    now: FirmingState,
    hours: Floats,
    energy: Ints,
    discharges: list[tuple[Floats, Ints]],
) -> None:
    """Life goes linearly with discharge and stored energy, and is free up to the longest life."""
    settings, battery = task.settings, FirmingSpec.at(task.spec).battery
    nameplate_h = now.battery.nameplate_kwh / task.rated_kw
    per_drawn = settings.battery.cycling.least_fade_per_cycle * battery.life_per_fade / nameplate_h
    idle_per_h = battery.ageing.rest_fade_per_s * HOUR_S * battery.life_per_fade
    low, high = np.interp(
        [battery.soc_min, battery.soc_max], np.linspace(0, 1, len(idle_per_h)), idle_per_h
    )
    per_soc = (high - low) / (battery.soc_max - battery.soc_min)
    free_per_h = HOUR_S / YEAR_S / settings.max_life_years - (low - per_soc * battery.soc_min)
    # The slope of the yearly cost against yearly wear, between the longest life and half of it.
    life_years, rate = settings.max_life_years, settings.discount_rate
    slope = life_years * (
        capital_recovery_factor(rate, life_years / 2) - capital_recovery_factor(rate, life_years)
    )
    # Wear is counted in money, which keeps the row's numbers near those of the others.
    money = slope * now.investment / task.rated_kw
    program.constrain_sum(
        -np.inf,
        money * free_per_h * hours.sum(),
        (money * per_soc * hours / (now.battery.soh * nameplate_h), energy),
        *((money * per_drawn * drain, power) for drain, power in discharges),
        (-1, program.variables(1, cost=1.0)),
    )


class FirmingOptimum(Optimum):
    """Plans two weeks at a time, from the state in which the simulator left the battery."""

    def __init__(self) -> None:
        self._last: tuple[Any, Floats32] | None = None

    @property
    def task_settings(self) -> Mapping[str, Any]:
        return RAW_POWER

    def controller(self, task: Task[Any], size: Size) -> Playback:
        if not isinstance(task, FirmingTask):
            raise InputError(f"This is the firming task's optimum, not that of {task.name}.")
        if not size.capacity_kwh:
            return Playback(np.zeros(1, np.float32))
        key = (task.site, task.settings, size)
        if self._last is None or self._last[0] != key:
            self._last = (key, _whole_plan(task.changed(RAW_POWER), size))
        return Playback(self._last[1])

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        return [
            "a relaxation: it knows the future and ignores the fluctuation constraint; "
            "its figures are those of its replayed plan"
        ]


def _whole_plan(task: FirmingTask, size: Size) -> Floats32:
    state, bands, plans = begin(task, size), power_bands(task, size), []
    steps, ahead = round(STRETCH_S / task.step_s), round(LOOK_AHEAD_S / task.step_s)
    for first in range(0, len(task.rows), steps):
        rows = task.rows[first : first + steps + ahead]
        plans.append(plan_stretch(task, rows, state, bands).actions[:steps])
        advance(task, state, Playback(plans[-1]), first, len(plans[-1]))
    return np.concatenate(plans)
