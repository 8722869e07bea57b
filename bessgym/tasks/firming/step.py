"""The compiled firming step. Power is per unit of the plant's rating unless its name says kW."""

import math
from typing import Annotated

from bessgym.compiled import clamp, kernel
from bessgym.records import Between, Record
from bessgym.storage.battery import (
    BatteryReport,
    Install,
    Limit,
    install_battery,
    kept_kwh,
    step_battery,
    stored_kwh,
    usable_soc,
)
from bessgym.tasks.base import Kernels, Level, Logarithm, Share, Signed, TaskSpec, TaskState
from bessgym.tasks.reward import (
    Ledger,
    LifeUse,
    book,
    book_life_use,
    final_reward,
    start_life_use,
    yearly_share,
)

# Output is held to this share of the limit, so that rounding makes no fluctuation.
HELD_SHARE = 0.9999
# Changes are observed in fluctuation limits, up to this many.
MAX_LIMITS = 20.0
# Where actions set the reach: what an action of 1 multiplies it by, and the least that trims.
REACH_SPAN, TRIM_DEADBAND = 16.0, 0.25

Limits = Annotated[float, Between(-MAX_LIMITS, MAX_LIMITS)]


class Outlook(Record):
    """What is known at a step whatever the battery did, worked out once per site."""

    forecast_peak: Level
    in_day: Share
    peak_left_h: Annotated[float, Between(0, 24)]  # zero outside the peak
    clock_sin: Signed
    clock_cos: Signed
    price_ratio: Annotated[float, Between(-10, 10)]  # to the mean of the last 24 hours
    change: Limits
    above_mean: Limits
    variability: Limits


class FirmingObservation(Record):
    source: Level
    gap: Annotated[float, Between(-10, 10)]  # the last output less the source
    excess: Limits  # the least battery power that avoids a fluctuation
    looming: Signed  # its sign
    lead: Annotated[float, Between(-1, 10)]  # fluctuations fewer than the baseline's, in hundreds
    soc: Share
    fullness: Share
    capacity_h: Annotated[float, Between(0, 1000)]  # faded capacity in hours of rated power
    log_capacity_h: Logarithm  # of the nameplate
    idle_ageing_tilt: Signed  # above zero where a full battery ages faster than an empty one
    outlook: Outlook


class FirmingRow(Record):
    source: float
    previous_source: float
    load: float
    price_per_kwh: float
    outlook: Outlook
    starting_lead: int  # of an episode that starts here
    shut: bool  # the price is negative, so nothing is exported
    shut_or_reopening: bool  # this step or the one before it
    measured: bool  # this step and the one before it lie outside any gap, and are not shut
    generating: bool
    in_peak: bool
    baseline_fluctuates: bool


class FirmingSpec(TaskSpec):
    rated_kw: float
    per_rated_kw: float
    step_kwh: float  # energy of one step at rated power
    source_cap: float
    baseline_cap: float
    limit: float
    per_limit: float
    reach: float
    sets_reach: bool
    buys_from_grid: bool
    action_scale: float
    line_loss: float  # at a flow of the plant's rating
    peak_price_per_kwh: float
    stored_price_per_kwh: float
    investment_per_kwh: float
    investment_per_kw: float
    reward_per_money: float
    decay_per_lead: float
    excess_weight: float
    head_start: int
    idle_ageing_tilt: float
    step_years: float
    longest_years: float
    life_per_step: float  # at the pace of the longest life
    discount_rate: float
    run_steps: int  # of a whole run; zero under the priced reward, which has no final term


class FirmingReport(BatteryReport):
    source_kw: float
    shed_kw: float  # PV that is neither sold nor stored, at a negative price
    output_kw: float
    baseline_kw: float
    line_saving_kw: float  # against the baseline
    reward_energy: float
    reward_peak: float
    reward_line: float
    reward_wear: float
    reward_spare_life: float
    reward_fluctuation: float
    reward_final: float
    in_peak: bool
    generating: bool
    fluctuation: bool


class FirmingState(TaskState):
    now: FirmingReport
    ledger: Ledger
    life: LifeUse
    head_start: int
    last_output: float
    log_capacity_h: float
    investment: float
    start_kwh: float
    # Sums of money.
    sales: float
    baseline_sales: float
    line_savings: float
    added_by_battery: float  # its part of `sales` and `line_savings`
    auxiliary_cost: float
    peak_kw: float
    peak_steps: int
    generating_steps: int
    fluctuations: int
    baseline_fluctuations: int


@kernel
def within_reach(power: float, gap: float, limit: float, reach: float) -> float:
    """The nearest battery power that avoids a fluctuation, if it is within `reach` of `power`."""
    held = clamp(power, gap - HELD_SHARE * limit, gap + HELD_SHARE * limit)
    return held if abs(held - power) <= reach else power


@kernel
def output_gap(spec: FirmingSpec, state: FirmingState, row: FirmingRow) -> float:
    """The battery power that keeps the output as it was; zero where the price sets the output."""
    return 0.0 if row.shut_or_reopening else state.last_output - min(row.source, spec.source_cap)


@kernel
def power_range(spec: FirmingSpec, row: FirmingRow) -> tuple[float, float]:
    """The least and the most battery power that the plant allows."""
    source = min(row.source, spec.source_cap)
    if row.shut:
        return -source, 0.0
    return -math.inf if spec.buys_from_grid else -source, math.inf


@kernel
def _lead(state: FirmingState) -> int:
    return state.head_start + state.baseline_fluctuations - state.fluctuations


@kernel
def start(spec: FirmingSpec, state: FirmingState, row: FirmingRow, install: Install) -> None:
    battery = state.battery
    install_battery(spec.battery, battery, install)
    state.last_output = min(row.previous_source, spec.source_cap)
    state.log_capacity_h = clamp(math.log(battery.nameplate_kwh * spec.per_rated_kw), -10.0, 10.0)
    state.investment = (
        spec.investment_per_kwh * battery.nameplate_kwh + spec.investment_per_kw * battery.power_kw
    )
    state.start_kwh = stored_kwh(battery)
    start_life_use(battery, state.life)
    state.head_start = spec.head_start
    if spec.run_steps and not spec.head_start:
        state.head_start = row.starting_lead


@kernel
def observe(
    spec: FirmingSpec, state: FirmingState, row: FirmingRow, obs: FirmingObservation
) -> None:
    battery, source = state.battery, min(row.source, spec.source_cap)
    gap = output_gap(spec, state, row)
    excess = (gap - clamp(gap, -spec.limit, spec.limit)) * spec.per_limit
    obs.source, obs.gap = source, clamp(gap, -10.0, 10.0)
    obs.excess = clamp(excess, -MAX_LIMITS, MAX_LIMITS)
    obs.looming = int(excess > 0.0) - int(excess < 0.0)
    obs.lead = clamp(0.01 * _lead(state), -1.0, 10.0)
    obs.soc, obs.fullness = battery.soc, usable_soc(spec.battery, battery)
    obs.capacity_h = min(battery.soh * battery.nameplate_kwh * spec.per_rated_kw, 1000.0)
    obs.log_capacity_h, obs.idle_ageing_tilt = state.log_capacity_h, spec.idle_ageing_tilt
    obs.outlook = row.outlook


@kernel
def step(spec: FirmingSpec, state: FirmingState, row: FirmingRow, action: float) -> float:
    now, before_kwh = state.now, kept_kwh(state.battery)
    source, baseline = min(row.source, spec.source_cap), min(row.source, spec.baseline_cap)
    wanted = action * spec.action_scale
    if not row.shut_or_reopening:
        wanted = _wanted(spec, action, output_gap(spec, state, row))
    elif spec.sets_reach:
        wanted = _trim(spec, action)
    least, most = power_range(spec, row)
    allowed = clamp(wanted, least, most)
    storage_kw = step_battery(spec.battery, state.battery, allowed * spec.rated_kw, now)
    now.requested_kw = wanted * spec.rated_kw
    if allowed != wanted and now.limit == Limit.NONE:
        now.limit = Limit.PLANT.value
    storage = storage_kw * spec.per_rated_kw
    output = source + max(storage, least)
    now.source_kw, now.shed_kw = source * spec.rated_kw, 0.0
    if row.shut:  # what the battery takes would have been shed, and changes nothing outside
        now.shed_kw = output * spec.rated_kw
        output = source = baseline = storage = storage_kw = 0.0

    line_loss = _line_loss(spec, row, output)
    line_saving = _line_loss(spec, row, baseline) - line_loss
    price = row.price_per_kwh * spec.step_kwh
    added_sales = price * storage
    added_line = price * (_line_loss(spec, row, source) - line_loss)
    auxiliary_cost = max(price, 0.0) * state.battery.auxiliary_kw * spec.per_rated_kw
    peak_kw = storage_kw if row.in_peak else 0.0
    state.sales += price * output
    state.baseline_sales += price * baseline
    state.line_savings += price * line_saving
    state.added_by_battery += added_sales + added_line
    state.auxiliary_cost += auxiliary_cost
    state.peak_kw += peak_kw
    state.peak_steps += row.in_peak

    now.output_kw = output * spec.rated_kw
    now.baseline_kw, now.line_saving_kw = baseline * spec.rated_kw, line_saving * spec.rated_kw
    now.in_peak, now.generating = row.in_peak, row.generating
    stored = spec.stored_price_per_kwh * (kept_kwh(state.battery) - before_kwh)
    now.reward_energy = spec.reward_per_money * (added_sales + stored - auxiliary_cost)
    now.reward_line = spec.reward_per_money * added_line
    now.reward_peak = (
        spec.reward_per_money * spec.peak_price_per_kwh * spec.battery.step_h * peak_kw
    )
    now.reward_wear = -spec.reward_per_money * state.investment * now.wear
    _count_fluctuation(spec, state, row, output)
    money = (now.reward_energy + now.reward_line) + (now.reward_peak + now.reward_wear)
    if not spec.run_steps:
        return money + now.reward_fluctuation

    pace = (state.ledger.steps + 1) * spec.life_per_step
    spare = now.wear - book_life_use(spec.battery, state.battery, state.life, pace)
    now.reward_spare_life, now.reward_final = spec.reward_per_money * state.investment * spare, 0.0
    reward = money + now.reward_spare_life + now.reward_fluctuation
    if book(state.ledger, reward, spec.run_steps):
        now.reward_final = _final_reward(spec, state)
    return reward + now.reward_final


@kernel
def _final_reward(spec: FirmingSpec, state: FirmingState) -> float:
    years = spec.run_steps * spec.step_years
    share = yearly_share(state.life, years, spec.longest_years, spec.discount_rate)
    stored = spec.stored_price_per_kwh * (kept_kwh(state.battery) - state.start_kwh)
    peak = spec.peak_price_per_kwh * spec.battery.step_h * state.peak_kw
    revenue = state.sales + state.line_savings + stored + peak - state.auxiliary_cost
    change = (revenue - state.investment * share * years) / state.baseline_sales - 1.0
    failed = state.fluctuations > state.baseline_fluctuations
    return final_reward(state.ledger, change, failed, spec.reward_per_money * state.baseline_sales)


@kernel
def _wanted(spec: FirmingSpec, action: float, gap: float) -> float:
    """The battery power that an action asks for."""
    if spec.reach == 0.0 and not spec.sets_reach:
        return action * spec.action_scale
    if not spec.sets_reach:
        return within_reach(action * spec.action_scale, gap, spec.limit, spec.reach)
    if abs(gap) > spec.limit:
        return within_reach(0.0, gap, spec.limit, spec.reach * REACH_SPAN**action)
    return within_reach(_trim(spec, action), gap, spec.limit, math.inf)


@kernel
def _trim(spec: FirmingSpec, action: float) -> float:
    return action * spec.limit if abs(action) > TRIM_DEADBAND else 0.0


@kernel
def _line_loss(spec: FirmingSpec, row: FirmingRow, output: float) -> float:
    return spec.line_loss * (row.load - output) * (row.load - output)


@kernel
def _count_fluctuation(
    spec: FirmingSpec, state: FirmingState, row: FirmingRow, output: float
) -> None:
    """Count a fluctuation, and reward the change in the lead over the baseline."""
    now = state.now
    now.fluctuation = row.measured and abs(output - state.last_output) > spec.limit
    now.reward_fluctuation = 0.0
    if now.fluctuation != row.baseline_fluctuates:
        # Losing a lead costs exactly what winning it earned.
        lower_lead = _lead(state) - now.fluctuation
        worth = spec.excess_weight
        if lower_lead >= 0:
            worth = math.exp(-min(lower_lead * spec.decay_per_lead, 40.0))
        now.reward_fluctuation = -worth if now.fluctuation else worth
    state.fluctuations += now.fluctuation
    state.baseline_fluctuations += row.baseline_fluctuates
    state.generating_steps += row.generating
    state.last_output = output


KERNELS = Kernels(
    FirmingState, FirmingObservation, start=start, observe=observe, step=step, in_lanes=True
)
