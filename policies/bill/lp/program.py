"""The linear program of a stretch of steps. Power and energy are per kW of the battery's rating.

    minimise    energy charges - export credits + Σ price × peak + wear beyond what time takes
    subject to  the battery's balance and limits, and each window's mean import ≤ its peak

Charging is split by what it displaces: curtailed generation, exports, then imports. Discharging is
split likewise. So the site's own limits are only bounds on those parts.

Most such programs are solved by `levels.py`, and the others by HiGHS.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bessgym.policies.bill.lp.levels import Level, LevelProgram
from bessgym.policies.lp.chain import Chain
from bessgym.policies.lp.program import Program, Term
from bessgym.policies.lp.wear import Layers
from bessgym.records import Flags, Floats, Ints, Records
from bessgym.storage.linear import OneWay
from bessgym.tasks.bill.meter import NO_RATE
from bessgym.tasks.bill.step import BillSpec

# Of plans that cost the same, the one that moves least is taken. A share of the mean price.
TIE_BREAK = 1e-4
# The same share for holding a kWh through a whole stretch, where a full battery is preferred.
FULLNESS = 1e-3
MOST_REPAIRS = 6

Parts = tuple[Floats, Floats]
"""By part and step, the kW and the price of a kWh."""


class Peak(NamedTuple):
    """A demand charge in one month."""

    floor_kw: float
    """What will be paid for in any case."""
    price_per_kw: float


@dataclass(frozen=True)
class Stretch:
    net_kw: Floats
    import_per_kwh: Floats
    charges: Records
    peaks: dict[tuple[int, int], Peak]
    """By month and rate."""


@dataclass(frozen=True)
class Store:
    """The battery. Energy is counted from the floor of its window."""

    power_kw: float
    charge_kw: float
    usable_kwh: float
    start_kwh: float
    charge_efficiency: Floats | float
    discharge_efficiency: Floats | float
    kept: float
    """The share of the charge that is left after a step."""
    wear: Layers
    """Widths in kWh, and the money that drawing a kWh from each layer costs."""
    free_wear: float = 0.0
    """The money's worth of wear that time would take anyway."""
    end_value_per_kwh: float = 0.0
    prefers_full: bool = False
    """Whether, of plans that cost the same, to take the one that holds most energy."""
    lines: tuple[list[tuple[float, float]], ...] = field(default_factory=lambda: ([], []))
    """For charging and discharging, further limits: kW ≤ intercept + slope × kWh."""


def lines_of(
    way: OneWay, nameplate_kwh: float, soh: float, soc_min: float
) -> list[tuple[float, float]]:
    return [((at + slope * soc_min) * nameplate_kwh, slope / soh) for at, slope in way.lines]


def best_power_kw(spec: BillSpec, stretch: Stretch, store: Store) -> Floats:
    """The battery's power at each step. No step both charges and discharges."""
    charging = _within(*_charging(spec, stretch), store.charge_kw)
    discharging = _within(*_discharging(spec, stretch), store.power_kw)
    solve = _by_levels if _has_levels(stretch, store, charging, discharging) else _by_highs
    return solve(spec, stretch, store, charging, discharging)


def _has_levels(stretch: Stretch, store: Store, charging: Parts, discharging: Parts) -> bool:
    if any(store.lines) or (len(store.wear.width) > 1 and store.wear.wear.any()):
        return False
    if not stretch.peaks:
        return True
    # A step's cost must be convex in its import, so going both ways at once must never pay.
    bought, sold = (
        np.where(room_kw > 0, price, np.inf).min(axis=0)
        for room_kw, price in (charging, discharging)
    )
    is_convex = np.all((bought >= 0) & (bought + sold >= 0))
    return bool(is_convex and np.all(stretch.charges["window_steps"] == 1))


def _by_levels(
    spec: BillSpec, stretch: Stretch, store: Store, charging: Parts, discharging: Parts
) -> Floats:
    per_kw, step_h, count = 1 / store.power_kw, spec.battery.step_h, len(stretch.net_kw)
    room_kw, price = (np.vstack(each).T for each in zip(charging, discharging, strict=True))
    if not (used := room_kw.any(axis=0)).any():
        return np.zeros(count)
    charges = (np.arange(room_kw.shape[1]) < len(charging[0]))[used]
    gain = np.empty((count, len(charges)))
    gain[:, charges] = np.reshape(step_h * store.charge_efficiency, (-1, 1))
    gain[:, ~charges] = np.reshape(-step_h / store.discharge_efficiency, (-1, 1))
    start, usable = min(store.start_kwh, store.usable_kwh) * per_kw, store.usable_kwh * per_kw
    chain = Chain(gain, np.full(count, store.kept), start, 0, usable)
    holding, tie = _holding(stretch, store), TIE_BREAK * np.abs(stretch.import_per_kwh).mean()
    most, cost = room_kw[:, used] * per_kw, (price[:, used] + tie) * step_h
    wear = np.maximum(-gain, 0) * store.wear.wear[0], store.free_wear * per_kw
    levels = []
    for (month, rate), peak in stretch.peaks.items():
        own = counts_for(stretch.charges, month, rate)
        floor_kw = max(peak.floor_kw, stretch.net_kw[own].max(initial=0.0) - store.power_kw)
        levels.append(Level(own, floor_kw * per_kw, peak.price_per_kw))
    for _ in range(MOST_REPAIRS):
        program = LevelProgram(chain, most, cost, holding, *wear, stretch.net_kw * per_kw, levels)
        amounts = program.solve()
        into, out = amounts @ charges, amounts @ ~charges
        if not (both := np.minimum(into, out) > 1e-7).any():
            break
        most = np.where(both[:, None] & ((into <= out)[:, None] == charges), 0.0, most)
    return (out - into) * store.power_kw


def _by_highs(
    spec: BillSpec, stretch: Stretch, store: Store, into_parts: Parts, out_parts: Parts
) -> Floats:
    program, per_kw, step_h = Program(), 1 / store.power_kw, spec.battery.step_h
    count, tie = len(stretch.net_kw), TIE_BREAK * np.abs(stretch.import_per_kwh).mean()

    def parts(rooms_kw: Floats, prices: Floats) -> list[Ints]:
        found = []
        for room_kw, price in zip(rooms_kw, prices, strict=True):
            used, variables = room_kw > 0, np.full(count, -1)
            cost = (price[used] + tie) * step_h
            variables[used] = program.variables(int(used.sum()), 0, room_kw[used] * per_kw, cost)
            found += [variables] * bool(used.any())
        return found

    charging, discharging = parts(*into_parts), parts(*out_parts)
    stored = program.variables(count, 0, store.usable_kwh * per_kw, _holding(stretch, store))
    before, start = np.r_[-1, stored[:-1]], np.zeros(count)
    start[0] = min(store.start_kwh, store.usable_kwh) * per_kw * store.kept
    drawn: list[Term] = [(step_h / store.discharge_efficiency, each) for each in discharging]
    taken: list[Term] = [(-step_h * store.charge_efficiency, each) for each in charging]
    program.constrain(start, start, (1, stored), (-store.kept, before), *drawn, *taken)
    for way, lines in zip((charging, discharging), store.lines, strict=True):
        for intercept, slope in lines if way else ():
            level = (-slope / 2, stored), (-slope / 2, before)
            program.constrain(
                -math.inf, intercept * per_kw + slope * start / 2, *((1, x) for x in way), *level
            )
    _price_wear(program, store, stored, drawn)
    imported: list[Term] = [
        *((1, each) for each in charging),
        *((-1, each) for each in discharging),
    ]
    _price_peaks(program, stretch, store, imported)

    for _ in range(MOST_REPAIRS):
        values = np.r_[program.solve(), 0.0]
        into, out = (
            sum((values[each] for each in way), np.zeros(count)) for way in (charging, discharging)
        )
        # A negative price would pay for burning energy in the losses.
        if not (both := np.minimum(into, out) > 1e-7).any():
            break
        for way, is_lesser in ((charging, into <= out), (discharging, out < into)):
            for each in way:
                program.set_bounds(each[both & is_lesser & (each >= 0)], 0, 0)
    return (out - into) * store.power_kw


def _holding(stretch: Stretch, store: Store) -> Floats:
    """The cost of a kWh in the battery after each step."""
    prices = np.abs(stretch.import_per_kwh)
    costs = np.full(len(prices), -FULLNESS * store.prefers_full * prices.mean() / len(prices))
    costs[-1] -= store.end_value_per_kwh
    return costs


def _charging(spec: BillSpec, stretch: Stretch) -> tuple[list[Floats], list[Floats]]:
    export, surplus_kw = stretch.charges["export_per_kwh"], np.maximum(-stretch.net_kw, 0)
    sold_kw = np.where(export < 0, 0.0, np.minimum(surplus_kw, spec.export_limit_kw))
    room_kw = np.maximum(spec.import_limit_kw - np.maximum(stretch.net_kw, 0), 0)
    bought_kw = room_kw if spec.grid_charging else np.zeros(len(export))
    return [surplus_kw - sold_kw, sold_kw, bought_kw], [0 * export, export, stretch.import_per_kwh]


def _discharging(spec: BillSpec, stretch: Stretch) -> tuple[list[Floats], list[Floats]]:
    export, deficit_kw = stretch.charges["export_per_kwh"], np.maximum(stretch.net_kw, 0)
    over_kw = np.maximum(deficit_kw - spec.import_limit_kw, 0)
    room_kw = np.maximum(spec.export_limit_kw + np.minimum(stretch.net_kw, 0), 0)
    sold_kw = np.where(spec.battery_export & (export > 0), room_kw, 0.0)
    saved = -stretch.import_per_kwh
    prices = [saved - spec.over_limit_price_per_kwh, saved, -export]
    return [over_kw, deficit_kw - over_kw, sold_kw], prices


def _within(rooms_kw: list[Floats], prices: list[Floats], most_kw: float) -> Parts:
    """The parts as far as the battery reaches. If a later one is cheaper, all take the mean."""
    reach_kw = np.diff(np.minimum(np.cumsum(rooms_kw, axis=0), most_kw), axis=0, prepend=0)
    price = np.array(prices)
    dearest = np.maximum.accumulate(np.where(reach_kw > 0, price, -np.inf), axis=0)
    is_concave = ((reach_kw > 0) & (price < dearest)).any(axis=0)
    mean = (reach_kw * price).sum(axis=0) / np.maximum(reach_kw.sum(axis=0), 1e-12)
    return reach_kw, np.where(is_concave, mean, price)


def _price_wear(program: Program, store: Store, stored: Ints, drawn: list[Term]) -> None:
    per_kw, layers = 1 / store.power_kw, store.wear
    if not (layers.wear.any() and drawn):
        return
    costs: list[Term] = []
    if len(layers.width) == 1:
        for factor, variables in drawn:
            used = variables >= 0
            costs.append(
                (-layers.wear[0] * np.broadcast_to(factor, len(used))[used], variables[used])
            )
    else:
        held = [program.variables(len(stored), 0, width * per_kw) for width in layers.width]
        program.constrain(0, 0, (-1, stored), *((1, each) for each in held))
        for each, price in zip(held, layers.wear, strict=True):
            falls = program.variables(len(stored) - 1)
            program.constrain(0, math.inf, (1, falls), (1, each[1:]), (-1, each[:-1]))
            costs.append((-price, falls))
    paid = program.variables(1, cost=1.0)
    program.constrain_sum(-store.free_wear * per_kw, math.inf, (1, paid), *costs)


def counts_for(charges: Records, month: int, rate: int) -> Flags:
    assert rate != NO_RATE
    at_rate = (charges["monthly_rate"] == rate) | (charges["tou_rate"] == rate)
    return at_rate & (charges["month"] == month)


def _price_peaks(program: Program, stretch: Stretch, store: Store, imported: list[Term]) -> None:
    charges, per_kw = stretch.charges, 1 / store.power_kw
    ends = np.flatnonzero(charges["window_left"] == 1)
    steps = np.minimum(charges["window_steps"][ends], ends + 1)
    summed_kw = np.r_[0, np.cumsum(stretch.net_kw)]
    mean_kw = (summed_kw[ends + 1] - summed_kw[ends + 1 - steps]) / steps
    for (month, rate), peak in stretch.peaks.items():
        own = counts_for(charges, month, rate)[ends]
        floor_kw = max(peak.floor_kw, mean_kw[own].max(initial=0.0) - store.power_kw)
        if not (own := own & (mean_kw + store.charge_kw > floor_kw)).any():
            continue
        top = program.variables(1, floor_kw * per_kw, cost=peak.price_per_kw)
        terms: list[Term] = [
            (
                np.divide(sign, steps[own]),
                np.where(back < steps[own], variables[ends[own] - back], -1),
            )
            for back in range(steps.max())
            for sign, variables in imported
        ]
        program.constrain(-math.inf, -mean_kw[own] * per_kw, (-1, top.repeat(own.sum())), *terms)
