"""The compiled ramp step. Power is per unit of the plant's rating unless its name says kW."""

import math
from typing import Annotated, Any

import numpy as np

from bessgym.compiled import clamp, kernel
from bessgym.records import Between, Record
from bessgym.simd.across import any_lane, least_lane
from bessgym.site.source import GENERATING
from bessgym.storage.ageing import Calendar
from bessgym.storage.battery import (
    BatteryReport,
    Install,
    Limit,
    install_battery,
    is_settled,
    replace_cells,
    rest_battery,
    step_battery,
    usable_kwh,
    usable_soc,
)
from bessgym.tasks.base import Idling, Kernels, Level, Logarithm, Share, Swing, TaskSpec, TaskState
from bessgym.tasks.reward import Ledger, book, final_reward


class History(Record):
    """What is known of the source at a scan, worked out once per site. Windows are in scans."""

    change: Swing
    previous_change: Swing
    below_max_10: Level
    above_min_10: Level
    below_max_60: Level
    above_min_60: Level
    above_mean: Swing
    variability_10: Level
    variability_60: Level
    forecast_change: Swing  # the forecast's mean less the source


class Ratings(Record):
    """What stays the same through a run."""

    log_usable_scans: Logarithm  # ln of the scans of rated power that the window holds at the start
    log_power: Logarithm
    ramp_up: Level  # allowed per scan; 3 where the rule sets no limit
    ramp_down: Level
    scan_h: Annotated[float, Between(0, 24)]


class RampObservation(Record):
    source: Level
    gap: Swing  # the last output less the source
    fullness: Share
    usable_h: Annotated[float, Between(0, 1000)]
    soh: Share
    history: History
    ratings: Ratings


class RampRow(Record):
    source: float
    history: History
    measured: bool  # this scan and the one before it lie outside any gap
    ends_week: bool
    in_full_week: bool


class RampSpec(TaskSpec):
    rated_kw: float
    per_rated_kw: float
    ramp_up: float
    ramp_down: float
    tolerance: float
    required_rrc: float
    penalty: float
    max_replacements: int
    life_steps: float  # the cells' calendar life
    design_steps: float  # cells that end later than this have served the design life
    holds_ramp: bool
    curtails: bool
    action_scale: float
    reward_per_excess: float
    reward_per_worn_kwh: float
    reward_per_wasted_kw: float
    priced_share: float  # at which the reward counts excess, wear and wasted energy
    run_steps: int  # of a whole run; zero under the priced reward, which has no final term


class RampReport(BatteryReport):
    source_kw: float  # what the inverter lets through; add `curtailed_kw` for what was available
    output_kw: float
    curtailed_kw: float
    reward_compliance: float
    reward_wear: float
    reward_energy: float
    reward_final: float
    judged: bool  # a generating scan; a violation counts at any other too
    violation: bool


class RampState(TaskState):
    now: RampReport
    ledger: Ledger
    ratings: Ratings
    last_output: float
    output_cap: float
    week_scans: int
    week_violations: int
    scans: int
    violations: int
    weeks: int
    weeks_failed: int
    worst_week_rrc: float
    excess: float
    curtailed: float
    steps: int
    fitted_step: int  # when the present cells came
    renewals: int  # new sets of cells
    renewals_by_age: int
    replacements: int  # those within the design life


@kernel
def start(spec: RampSpec, state: RampState, row: RampRow, install: Install) -> None:
    install_battery(spec.battery, state.battery, install)
    state.last_output = max(row.source - row.history.change, 0.0)
    state.output_cap = math.inf
    state.worst_week_rrc = 1.0
    usable_scans = usable_kwh(spec.battery, state.battery) / (spec.rated_kw * spec.battery.step_h)
    ratings = state.ratings
    ratings.log_usable_scans = clamp(math.log(usable_scans), -10.0, 10.0)
    ratings.log_power = clamp(math.log(state.battery.power_kw / spec.rated_kw), -10.0, 10.0)
    ratings.ramp_up, ratings.ramp_down = spec.ramp_up, spec.ramp_down
    ratings.scan_h = spec.battery.step_h


@kernel
def observe(spec: RampSpec, state: RampState, row: RampRow, obs: RampObservation) -> None:
    source = min(row.source, state.output_cap)
    obs.source = source
    obs.gap = state.last_output - source
    obs.fullness = usable_soc(spec.battery, state.battery)
    obs.usable_h = min(usable_kwh(spec.battery, state.battery) * spec.per_rated_kw, 1000.0)
    obs.soh = state.battery.soh
    obs.history = row.history
    obs.ratings = state.ratings


@kernel
def store(spec: RampSpec, state: RampState, request_kw: float) -> float:
    """The kW that the storage delivers of a request. `ultracap.py` has the other version."""
    return step_battery(spec.battery, state.battery, request_kw, state.now)


@kernel
def step(spec: RampSpec, state: RampState, row: RampRow, action: float) -> float:
    return with_final(spec, state, scan(spec, state, row, action))


@kernel
def with_final(spec: RampSpec, state: RampState, reward: float) -> float:
    state.now.reward_final = 0.0
    if book(state.ledger, reward, spec.run_steps):
        merit, scans = state.worst_week_rrc - 1.0, max(state.scans, 1)
        state.now.reward_final = final_reward(state.ledger, merit, state.failed, scans)
    return reward + state.now.reward_final


@kernel
def scan(spec: RampSpec, state: RampState, row: RampRow, action: float) -> float:
    now, last = state.now, state.last_output
    source = min(row.source, state.output_cap)
    wanted = action * spec.action_scale
    if spec.holds_ramp and row.measured:
        wanted = clamp(wanted, last - source - spec.ramp_down, last - source + spec.ramp_up)
    # No charging from the grid, and no discharging past a penalty's cap.
    allowed = clamp(wanted, -source, state.output_cap - source)
    storage_kw = store(spec, state, allowed * spec.rated_kw)
    now.requested_kw = wanted * spec.rated_kw
    if allowed != wanted and now.limit == Limit.NONE:
        now.limit = Limit.PLANT.value
    output = max(source + storage_kw * spec.per_rated_kw, 0.0)
    if spec.curtails:
        ceiling = min(source + allowed, last + spec.ramp_up) if row.measured else source + allowed
        shed = clamp(output - ceiling, 0.0, source + min(storage_kw * spec.per_rated_kw, 0.0))
        source -= shed
        output = max(output - shed, 0.0)
    curtailed = row.source - source

    excess = max(output - last - spec.ramp_up, last - output - spec.ramp_down)
    violation = row.measured and excess > spec.tolerance
    # Only the source before any cap decides, so that no policy can add to the denominator.
    judged = row.measured and row.source > GENERATING
    state.week_scans += judged
    now.reward_compliance = 0.0
    if violation:
        state.week_violations += 1
        state.excess += excess
        now.reward_compliance = -1.0 - spec.priced_share * spec.reward_per_excess * excess
        state.failed |= spec.required_rrc == 1.0
    state.steps += 1
    too_old = state.steps - state.fitted_step >= spec.life_steps
    if too_old or state.battery.replacements != state.renewals:
        _renew(spec, state)
    if row.ends_week:
        _end_week(spec, state, row.in_full_week)

    state.last_output = output
    state.curtailed += curtailed
    now.source_kw, now.output_kw = source * spec.rated_kw, output * spec.rated_kw
    now.curtailed_kw = curtailed * spec.rated_kw
    now.judged, now.violation = judged, violation
    now.reward_wear = _wear_reward(spec, state)
    now.reward_energy = -spec.reward_per_wasted_kw * (now.curtailed_kw + now.loss_kw)
    now.reward_energy *= spec.priced_share
    return now.reward_compliance + now.reward_wear + now.reward_energy


@kernel
def _wear_reward(spec: RampSpec, state: RampState) -> float:
    priced = -spec.reward_per_worn_kwh * state.battery.nameplate_kwh * state.now.wear
    return priced * spec.priced_share


@kernel
def is_quiet(row: RampRow) -> bool:
    return row.source == 0.0 and row.history.forecast_change == 0.0 and not row.ends_week


@kernel
def is_idle(spec: RampSpec, state: RampState, action: float) -> bool:
    """With no source there is nothing to charge from, so only a discharge would do something."""
    return action <= 0.0 and state.last_output == 0.0 and is_settled(spec.battery, state.battery)


@kernel
def rest(spec: RampSpec, state: RampState, steps: int, total_reward: float) -> tuple[int, float]:
    """Go through a night, but stop before cells grow too old and before the run's last step."""
    battery, ledger = state.battery, state.ledger
    most = min(float(steps), state.fitted_step + spec.life_steps - state.steps - 1.0)
    if ledger.steps < spec.run_steps:
        most = min(most, spec.run_steps - ledger.steps - 1.0)
    steps, taken = least_lane(int(max(most, 0.0))), 0
    if spec.battery.ageing.calendar == Calendar.NONE:
        state.steps += steps
        ledger.steps += steps
        return steps, total_reward
    # The fade is still summed scan by scan, so that not even its last digit changes.
    while taken < steps:
        state.now.wear = rest_battery(spec.battery, battery)
        reward, taken = _wear_reward(spec, state), taken + 1
        book(ledger, reward, spec.run_steps)
        state.steps += 1
        total_reward += reward
        if any_lane(battery.replacements != state.renewals):
            if battery.replacements != state.renewals:
                _renew(spec, state)
            break
    return taken, total_reward


@kernel
def _renew(spec: RampSpec, state: RampState) -> None:
    """Count cells that wore out in this step, or replace those that reached their calendar life."""
    battery, is_needed = state.battery, state.steps < spec.design_steps
    if battery.replacements == state.renewals and is_needed and battery.nameplate_kwh > 0.0:
        replace_cells(spec.battery, battery)
        state.renewals_by_age += 1
        state.now.soc, state.now.soh = battery.soc, battery.soh
    if battery.replacements != state.renewals:
        state.renewals, state.fitted_step = battery.replacements, state.steps
        state.replacements += is_needed
        state.failed |= state.replacements > spec.max_replacements


@kernel
def _compliance(violations: Any, generating_scans: Any) -> Any:
    """Ramp-rate compliance, of numbers or arrays. Violations at night could take it below zero."""
    scans = np.maximum(generating_scans, 1)
    return np.maximum(scans - violations, 0) / scans


@kernel
def _end_week(spec: RampSpec, state: RampState, is_full: bool) -> None:
    state.output_cap = math.inf
    if is_full and state.week_scans + state.week_violations > 0:
        rrc = _compliance(state.week_violations, state.week_scans)
        state.weeks += 1
        state.worst_week_rrc = min(state.worst_week_rrc, rrc)
        if rrc < spec.required_rrc:
            state.weeks_failed += 1
            state.failed = True
            if spec.penalty > 0.0:
                state.output_cap = 1.0 - spec.penalty * (1.0 - rrc)
    state.scans += state.week_scans
    state.violations += state.week_violations
    state.week_scans = state.week_violations = 0


compliance = _compliance.py_func  # type: ignore[attr-defined]
KERNELS = Kernels(
    RampState,
    RampObservation,
    start,
    observe,
    step,
    in_lanes=True,
    idling=Idling(is_quiet, is_idle, rest),
)
