"""The compiled microgrid step: the load is served first, and only surplus charges the battery."""

import math
from typing import Annotated

from bessgym.compiled import clamp, kernel
from bessgym.economics.finance import MAX_YEARS, purchase_factor
from bessgym.records import Floats, Record
from bessgym.storage.battery import (
    BatteryReport,
    BatterySpec,
    BatteryState,
    Install,
    Limit,
    install_battery,
    step_battery,
    try_power,
    usable_kwh,
    usable_soc,
)
from bessgym.tasks.base import Kernels, Level, Logarithm, Share, Signed, Swing, TaskSpec, TaskState
from bessgym.tasks.reward import Ledger, book, final_reward

# An action of zero reaches this far into the SOC window from either end: cycles of 80% depth.
ZERO_REACH = 0.9
# This near its ceiling the charge is left alone, so that the converter can rest.
DEADBAND = 1e-3
# A float32 action cannot ask for a deficit more exactly than this.
COVERED = 1 - 1e-6
# The headline reward's price of an island step falls from this, far behind an even pace, to zero
# far ahead of it. It is half of this at `MIDDLE_LEAD`, and bends over `LEAD_WIDTH`. Both are shares
# of the year's remaining hours, and on an even pace they give a price of about 0.25.
HIGHEST_PRICE, MIDDLE_LEAD, LEAD_WIDTH = 4.0, -0.009, 0.005
# Added to the share of the year that remains, so that the price stays finite at its end.
SPARE_YEAR = 0.03
# An episode that starts within a year is up to this far ahead or behind, in the same measure.
MOST_STARTING_LEAD = 0.04
# A plant's LCOE is estimated as if it delivered its rating for this many hours a year.
USUAL_YIELD_H = 1500.0
# Wear brings the next replacement nearer, so its price grows as that does. It is discounted as if a
# life took this long, and is the modules' own when this share of it is left. Both are assumed.
USUAL_LIFE_YEARS, LIFE_LEFT_AT_PRICE = 14.0, 0.25
# A run's score takes its LCOE as a share of this.
SCORE_LCOE_PER_KWH = 1.0


_purchase_factor = kernel(purchase_factor)


class History(Record):
    """What is known at a step, whatever the battery does. Power is per kW of generation rating."""

    pv: Level
    wind: Level
    load: Level
    day_sin: Signed
    day_cos: Signed
    year_share: Share


class MicrogridObservation(Record):
    in_deficit: Share  # 1 or 0
    deficit: Level  # these three are shares of the battery's power
    surplus: Level
    trend: Swing  # generation less load, above its mean over the hour before
    fullness: Share
    soh: Share
    log_usable_h: Logarithm  # at the generation rating, at the start
    hours_ahead: Signed  # island hours beyond an even pace, as a share of a year
    history: History


class MicrogridRow(Record):
    pv_kw: float
    wind_kw: float
    load_kw: float
    net_kw: float
    trend_kw: float
    history: History
    ends_year: bool


class Costs(Record):
    """Today's worth of the project's costs, which are linear in the battery's size."""

    plant: float
    any_battery: float
    per_kwh: float
    per_kw: float
    replacement_per_kwh: float
    salvage_per_kwh: float  # of a battery with its whole life left; not positive
    present_years: float  # today's worth of one unit a year


class MicrogridSpec(TaskSpec):
    rated_kw: float
    required_hours: float
    off_grid: bool
    surplus_share: float
    discount_rate: float
    module_price_fall: float
    acts_by_power: bool
    reward_per_kw: float
    reward_per_worn_kwh: float
    reward_per_money: float
    by_pace: bool  # whether prices follow the year's pace and the cells' age
    estimates_lcoe: bool  # whether energy is paid at the design's own LCOE
    costs: Costs
    run_steps: int  # of a whole run; zero under the priced reward, which has no final term


class MicrogridReport(BatteryReport):
    generation_kw: float
    load_kw: float
    grid_kw: float  # positive when importing
    counted_kw: float  # what the LCOE counts: the load that the plant serves, and a share of export
    reward_island: float
    reward_energy: float
    reward_wear: float
    reward_final: float
    islanded: bool


class MicrogridState(TaskState):
    now: MicrogridReport
    ledger: Ledger
    reward_per_kw: float
    reward_per_worn_kwh: float
    pace_value: float
    log_usable_h: float
    year: int
    island_steps: float  # in this year, as is the next
    counted_kw: float
    replacement_factor: float
    island_hours: Annotated[Floats, MAX_YEARS]
    counted_kwh: Annotated[Floats, MAX_YEARS]


@kernel
def start(spec: MicrogridSpec, state: MicrogridState, row: MicrogridRow, install: Install) -> None:
    install_battery(spec.battery, state.battery, install)
    usable_h = usable_kwh(spec.battery, state.battery) / spec.rated_kw
    state.log_usable_h = clamp(math.log(usable_h), -10.0, 10.0)
    # An episode that starts within a year is on an even pace so far.
    share = float(row.history.year_share)
    hours = spec.required_hours * share
    if spec.by_pace and share > 0.0:
        # Or ahead or behind, as in the course of a year. A large prime scatters the starts.
        lead = MOST_STARTING_LEAD * (2.0 * (7919.0 * share % 1.0) - 1.0)
        hours = clamp(hours + 8760.0 * lead * (1.0 - share + SPARE_YEAR), 0.0, 8760.0 * share)
    state.island_steps = hours / spec.battery.step_h
    state.pace_value, state.reward_per_kw = _pace_value(spec, state, share), spec.reward_per_kw
    _price_wear(spec, state)
    if spec.estimates_lcoe:
        lcoe_per_kwh = _present_cost(spec, state, 0.0) / _usual_kwh(spec)
        state.reward_per_kw = lcoe_per_kwh * spec.battery.step_h * spec.reward_per_money


@kernel
def observe(
    spec: MicrogridSpec, state: MicrogridState, row: MicrogridRow, obs: MicrogridObservation
) -> None:
    battery = state.battery
    net_kw = row.net_kw - battery.auxiliary_kw
    net = clamp(net_kw * battery.per_power_kw, -3.0, 3.0)
    obs.in_deficit = net_kw < 0.0
    obs.deficit, obs.surplus = max(-net, 0.0), max(net, 0.0)
    obs.trend = clamp(row.trend_kw * battery.per_power_kw, -3.0, 3.0)
    obs.fullness = usable_soc(spec.battery, battery)
    obs.soh = battery.soh
    obs.log_usable_h = state.log_usable_h
    obs.hours_ahead = clamp(_ahead(spec, state, row.history.year_share), -1.0, 1.0)
    obs.history = row.history


@kernel
def _ahead(spec: MicrogridSpec, state: MicrogridState, year_share: float) -> float:
    """Island hours beyond an even pace, as a share of a year."""
    hours = state.island_steps * spec.battery.step_h
    return (hours - spec.required_hours * year_share) * (1.0 / 8760.0)


@kernel
def _pace_value(spec: MicrogridSpec, state: MicrogridState, year_share: float) -> float:
    """Minus the price of the island steps that may be missing at the year's end: a smooth hinge."""
    remaining = 1.0 - year_share + SPARE_YEAR
    ahead, width = _ahead(spec, state, year_share) - MIDDLE_LEAD * remaining, LEAD_WIDTH * remaining
    missing = 0.5 * (math.sqrt(ahead * ahead + width * width) - ahead)
    return -HIGHEST_PRICE * 8760.0 * spec.battery.per_step_h * missing


@kernel
def step(spec: MicrogridSpec, state: MicrogridState, row: MicrogridRow, action: float) -> float:
    battery, now = state.battery, state.now
    net_kw = row.net_kw - battery.auxiliary_kw  # an island must feed the battery's cooling too
    if spec.acts_by_power:
        wanted_kw = action * battery.power_kw
        allowed_kw = clamp(wanted_kw, min(-net_kw, 0.0), max(-net_kw, 0.0))
        limit = Limit.NONE.value if allowed_kw == wanted_kw else Limit.PLANT.value
    else:
        wanted_kw = -net_kw
        reach = ZERO_REACH + action * (ZERO_REACH if action < 0.0 else 1.0 - ZERO_REACH)
        if net_kw < 0.0:
            allowed_kw, limit = _cover(spec.battery, battery, wanted_kw, 1.0 - reach)
        else:
            allowed_kw, limit = _charge(spec.battery, battery, wanted_kw, reach)
    replacements = battery.replacements
    storage_kw = step_battery(spec.battery, battery, allowed_kw, now)
    now.requested_kw = wanted_kw
    if now.limit == Limit.NONE:
        now.limit = limit

    # The LCOE counts a discharge in full, and a charge as that much less export.
    added_kw = storage_kw if storage_kw > 0.0 else spec.surplus_share * storage_kw
    now.generation_kw, now.load_kw = row.pv_kw + row.wind_kw, row.load_kw + battery.auxiliary_kw
    now.grid_kw = -net_kw - storage_kw
    alone_kw = row.load_kw + min(net_kw, 0.0) + spec.surplus_share * max(net_kw, 0.0)
    now.counted_kw = alone_kw + added_kw
    covered = net_kw < 0.0 and storage_kw >= -net_kw * COVERED
    now.islanded = covered or net_kw >= 0.0
    state.island_steps += now.islanded
    now.reward_island = covered
    if spec.by_pace:
        before, state.pace_value = (
            state.pace_value,
            _pace_value(spec, state, float(row.history.year_share)),
        )
        now.reward_island = state.pace_value - before
    state.failed |= spec.off_grid and not now.islanded
    state.counted_kw += now.counted_kw
    if battery.replacements > replacements:
        moment = state.year + row.history.year_share
        state.replacement_factor += _purchase_factor(
            spec.discount_rate, spec.module_price_fall, moment
        )
    if row.ends_year:
        _end_year(spec, state)

    now.reward_energy = state.reward_per_kw * added_kw
    now.reward_wear = -state.reward_per_worn_kwh * battery.nameplate_kwh * now.wear
    if row.ends_year or battery.replacements > replacements:
        _price_wear(spec, state)
    reward, now.reward_final = now.reward_island + now.reward_energy + now.reward_wear, 0.0
    if book(state.ledger, reward, spec.run_steps):
        now.reward_final = _final_reward(spec, state)
    return reward + now.reward_final


@kernel
def _price_wear(spec: MicrogridSpec, state: MicrogridState) -> None:
    state.reward_per_worn_kwh = spec.reward_per_worn_kwh
    if spec.by_pace:
        years = USUAL_LIFE_YEARS * (_life_left(spec, state) - LIFE_LEFT_AT_PRICE)
        state.reward_per_worn_kwh *= _purchase_factor(
            spec.discount_rate, spec.module_price_fall, years
        )


@kernel
def _life_left(spec: MicrogridSpec, state: MicrogridState) -> float:
    return clamp((state.battery.soh - spec.battery.soh_end) * spec.battery.life_per_fade, 0.0, 1.0)


@kernel
def _final_reward(spec: MicrogridSpec, state: MicrogridState) -> float:
    present_kwh = 0.0
    for year in range(min(state.year, MAX_YEARS)):
        present_kwh += state.counted_kwh[year] * _purchase_factor(
            spec.discount_rate, 0.0, year + 1.0
        )
    lcoe_per_kwh = _present_cost(spec, state, _life_left(spec, state)) / present_kwh
    merit = -lcoe_per_kwh / SCORE_LCOE_PER_KWH
    worth = spec.reward_per_money * SCORE_LCOE_PER_KWH * _usual_kwh(spec)
    return final_reward(state.ledger, merit, state.failed, worth)


@kernel
def _present_cost(spec: MicrogridSpec, state: MicrogridState, life_left: float) -> float:
    costs, battery = spec.costs, state.battery
    per_kwh = costs.per_kwh + costs.replacement_per_kwh * state.replacement_factor
    per_kwh += costs.salvage_per_kwh * life_left
    fixed = costs.plant + costs.any_battery * (battery.nameplate_kwh > 0.0)
    return fixed + per_kwh * battery.nameplate_kwh + costs.per_kw * battery.power_kw


@kernel
def _usual_kwh(spec: MicrogridSpec) -> float:
    return USUAL_YIELD_H * spec.rated_kw * spec.costs.present_years


@kernel
def _cover(
    spec: BatterySpec, battery: BatteryState, deficit_kw: float, floor: float
) -> tuple[float, int]:
    """The whole deficit if it leaves a usable state of charge of `floor`, or else nothing."""
    if deficit_kw > battery.power_kw:
        return 0.0, Limit.POWER.value
    floor_soc = spec.soc_min + floor * (spec.soc_max - spec.soc_min)
    # Most refusals need no circuit: even without losses the energy is not there.
    if deficit_kw * spec.step_h > (battery.soc - floor_soc) * battery.soh * battery.nameplate_kwh:
        return 0.0, Limit.EMPTY.value
    _, soc, _, limit = try_power(spec, battery, deficit_kw)
    if limit == Limit.NONE and soc < floor_soc:
        limit = Limit.EMPTY.value
    return deficit_kw if limit == Limit.NONE else 0.0, limit


@kernel
def _charge(
    spec: BatterySpec, battery: BatteryState, request_kw: float, ceiling: float
) -> tuple[float, int]:
    """As much of the (negative) request as fits below a usable state of charge of `ceiling`."""
    room = spec.soc_min + ceiling * (spec.soc_max - spec.soc_min) - battery.soc
    if room < DEADBAND:
        return 0.0, Limit.FULL.value
    room_kw = room * battery.soh * battery.nameplate_kwh / spec.step_h
    if min(-request_kw, battery.charge_kw) <= room_kw:
        return request_kw, Limit.NONE.value
    # Losses leave this a little short of the ceiling, so scale it up by what they take.
    ac_kw, soc, _, _ = try_power(spec, battery, -room_kw)
    if soc <= battery.soc:
        return -room_kw, Limit.FULL.value
    ac_kw *= room / (soc - battery.soc)
    ac_kw, soc, _, _ = try_power(spec, battery, ac_kw)
    ac_kw *= min(room / (soc - battery.soc), 1.0)  # efficiency rises with load: do not overshoot
    return max(ac_kw, request_kw), Limit.FULL.value if ac_kw > request_kw else Limit.NONE.value


@kernel
def _end_year(spec: MicrogridSpec, state: MicrogridState) -> None:
    hours = state.island_steps * spec.battery.step_h
    if state.year < MAX_YEARS:
        state.island_hours[state.year] = hours
        state.counted_kwh[state.year] = state.counted_kw * spec.battery.step_h
    state.failed |= hours < spec.required_hours and not spec.off_grid
    state.year += 1
    state.island_steps = state.counted_kw = 0.0
    state.pace_value = _pace_value(spec, state, 0.0)


KERNELS = Kernels(
    MicrogridState, MicrogridObservation, start=start, observe=observe, step=step, in_lanes=True
)
