"""The compiled hybrid step. The two devices never work against each other."""

import math
from typing import Annotated

from bessgym.compiled import clamp, kernel
from bessgym.records import Between, Record
from bessgym.storage.battery import (
    BatteryReport,
    Install,
    install_battery,
    step_battery,
    usable_soc,
)
from bessgym.storage.half_cycle import HalfCycleSpec, cycling_wear
from bessgym.storage.ultracap import (
    UltracapSpec,
    UltracapState,
    install_ultracap,
    step_ultracap,
    ultracap_offer,
    ultracap_usable_soc,
)
from bessgym.tasks.base import Kernels, Logarithm, Share, Signed, TaskSpec, TaskState
from bessgym.tasks.reward import Ledger, book, final_reward

# A shortfall below this share of the step's demand is rounding.
SERVED_TOLERANCE = 1e-6
IDLE_TOLERANCE = 1e-8  # of the battery's power, a little above where its converter stays off
NEED_S = 10.0

Level = Annotated[float, Between(0, 4)]
Swing = Annotated[float, Between(-4, 4)]


class History(Record):
    """The demand so far, per unit of rated power. Signed values are positive along the demand."""

    direction: Signed  # 1 to discharge, -1 to charge, 0 at rest
    demand: Level
    rise: Swing  # above the mean of the last 5 s
    mean_1_min: Swing
    mean_10_min: Swing
    activity: Level  # mean magnitude over 10 min
    log_age: Logarithm  # ln of the minutes that this half-cycle will have lasted after this step


class Ratings(Record):
    """What stays the same through a run."""

    log_battery_h: Logarithm  # ln of the nameplate in hours of rated power
    log_ultracap_min: Logarithm  # ln of its energy in minutes of rated power
    battery_power: Level
    ultracap_power: Level


class HybridObservation(Record):
    history: History
    battery_load: Level  # the demand over the battery's power
    battery_room: Share  # of its window, in the demand's direction; at rest, to discharge
    ultracap_room: Share
    ultracap_need: Level  # `NEED_S` of this demand over the ultracapacitor's energy
    stress: Level  # the open half-cycle's depth over that at which cycling outweighs the calendar
    ratings: Ratings


class HybridRow(Record):
    demand_kw: float
    history: History
    per_free_depth: float  # for a half-cycle of this age; see `stress`
    is_last: bool


class HybridSpec(TaskSpec):
    ultracap: UltracapSpec
    life: HalfCycleSpec
    rated_kw: float
    reward_per_worn_kwh: float
    reward_per_ultracap_kwh: float
    reward_per_unserved_kw: float
    score_cost: float  # a run's score takes its cost, in units of reward, as a share of this
    run_steps: int  # of a whole run; zero under the priced reward, which has no final term


class HybridReport(BatteryReport):
    """`storage_kw`, `soc` and the other shared fields are the battery's."""

    demand_kw: float
    ultracap_kw: float
    unserved_kw: float
    ultracap_soc: float
    reward_wear: float
    reward_open_cycle: float
    reward_ultracap: float
    reward_unserved: float
    reward_final: float


class HybridState(TaskState):
    now: HybridReport
    ledger: Ledger
    ultracap: UltracapState
    ratings: Ratings
    # The open half-cycle.
    direction: float
    depth: float
    duration_h: float
    open_wear: float  # beyond the calendar's, if it closed now
    # Shares of the battery's life.
    wear: float
    cycling_wear: float  # of the half-cycles in which cycling outweighed the calendar
    peak_kw: float
    unserved_kwh: float
    worst_unserved_kw: float


@kernel
def start(spec: HybridSpec, state: HybridState, row: HybridRow, install: Install) -> None:
    install_battery(spec.battery, state.battery, install)
    ultracap_kwh = install.others[0]
    install_ultracap(spec.ultracap, state.ultracap, ultracap_kwh)
    state.now.ultracap_soc = state.ultracap.soc
    ratings, rated_kw = state.ratings, spec.rated_kw
    ratings.log_battery_h = clamp(math.log(install.capacity_kwh / rated_kw), -10.0, 10.0)
    ratings.log_ultracap_min = clamp(math.log(60.0 * ultracap_kwh / rated_kw), -10.0, 10.0)
    ratings.battery_power = min(state.battery.power_kw / rated_kw, 4.0)
    ratings.ultracap_power = min(state.ultracap.power_kw / rated_kw, 4.0)


@kernel
def observe(spec: HybridSpec, state: HybridState, row: HybridRow, obs: HybridObservation) -> None:
    battery, ultracap, demand_kw = state.battery, state.ultracap, abs(row.demand_kw)
    battery_soc = clamp(usable_soc(spec.battery, battery), 0.0, 1.0)
    ultracap_soc = clamp(ultracap_usable_soc(spec.ultracap, ultracap), 0.0, 1.0)
    charging = row.demand_kw < 0.0
    obs.history = row.history
    obs.battery_load = min(demand_kw * battery.per_power_kw, 4.0) if battery.power_kw else 4.0
    obs.battery_room = 1.0 - battery_soc if charging else battery_soc
    obs.ultracap_room = 1.0 - ultracap_soc if charging else ultracap_soc
    need = demand_kw * ultracap.per_rated_kwh * (NEED_S / 3600.0)
    obs.ultracap_need = min(need, 4.0) if ultracap.rated_kwh else 4.0
    depth = state.depth if row.history.direction == state.direction else 0.0
    obs.stress = min(depth * row.per_free_depth, 4.0)
    obs.ratings = state.ratings


@kernel
def step(spec: HybridSpec, state: HybridState, row: HybridRow, action: float) -> float:
    now, battery, demand_kw = state.now, state.battery, row.demand_kw
    step_h = spec.battery.step_h
    offered_kw = ultracap_offer(spec.ultracap, state.ultracap, (0.5 + 0.5 * action) * demand_kw)
    battery_kw = step_battery(spec.battery, battery, demand_kw - offered_kw, now)
    ultracap_kw = step_ultracap(spec.ultracap, state.ultracap, demand_kw - battery_kw)
    unserved_kw = demand_kw - battery_kw - ultracap_kw
    state.peak_kw = max(state.peak_kw, abs(demand_kw))
    now.reward_unserved = 0.0
    if abs(unserved_kw) > SERVED_TOLERANCE * abs(demand_kw) + IDLE_TOLERANCE * battery.power_kw:
        state.failed = True
        state.unserved_kwh += abs(unserved_kw) * step_h
        state.worst_unserved_kw = max(state.worst_unserved_kw, abs(unserved_kw))
        now.reward_unserved = -spec.reward_per_unserved_kw * abs(unserved_kw)

    # A half-cycle is known to have closed only when the next one opens.
    wear = _close(spec, state) if row.history.direction != state.direction else 0.0
    state.direction = row.history.direction
    state.depth += abs(battery_kw) * step_h * battery.per_nameplate_kwh
    state.duration_h += step_h
    if row.is_last:
        wear += _close(spec, state)
    if battery.nameplate_kwh > 0.0:
        wear += spec.life.calendar_wear_per_h * step_h * (1.0 + battery.ageing.extra_calendar)
    state.wear += wear

    now.wear, now.demand_kw, now.unserved_kw = wear, demand_kw, unserved_kw
    now.ultracap_kw, now.ultracap_soc = ultracap_kw, state.ultracap.soc
    now.reward_wear = -spec.reward_per_worn_kwh * battery.nameplate_kwh * wear
    now.reward_ultracap = -spec.reward_per_ultracap_kwh * state.ultracap.rated_kwh
    reward = now.reward_wear + now.reward_ultracap + now.reward_unserved
    if not spec.run_steps:
        return reward

    before, state.open_wear = state.open_wear, 0.0
    stress = state.depth * row.per_free_depth
    if stress > 1.0:
        calendar = spec.life.calendar_wear_per_h * state.duration_h
        state.open_wear = calendar * (stress ** (spec.life.alpha + spec.life.beta) - 1.0)
    worn_kwh = battery.nameplate_kwh * (state.open_wear - before)
    now.reward_open_cycle, now.reward_final = -spec.reward_per_worn_kwh * worn_kwh, 0.0
    reward += now.reward_open_cycle
    if book(state.ledger, reward, spec.run_steps):
        # The inverter costs the same under every policy.
        cost = spec.reward_per_worn_kwh * battery.nameplate_kwh * state.wear
        cost -= spec.run_steps * now.reward_ultracap
        merit = -cost / spec.score_cost
        now.reward_final = final_reward(state.ledger, merit, state.failed, spec.score_cost)
    return reward + now.reward_final


@kernel
def _close(spec: HybridSpec, state: HybridState) -> float:
    """End the open half-cycle. Returns its wear beyond the calendar's, which is booked already."""
    beyond = 0.0
    if state.depth > 0.0:
        ageing = state.battery.ageing  # which knows how the cells' temperature speeds wear up
        cycling = cycling_wear(spec.life, state.depth, state.duration_h) * (
            1.0 + ageing.extra_cycling
        )
        aged_h = state.duration_h * (1.0 + ageing.extra_calendar)
        beyond = max(cycling - spec.life.calendar_wear_per_h * aged_h, 0.0)
        state.cycling_wear += cycling if beyond > 0.0 else 0.0
    state.depth = state.duration_h = 0.0
    return beyond


KERNELS = Kernels(
    HybridState, HybridObservation, start=start, observe=observe, step=step, in_lanes=True
)
