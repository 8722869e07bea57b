"""The ramp step with an ultracapacitor beside the battery.

It is the same step, compiled a second time around another `store`, so the plain one pays nothing.
"""

from typing import Annotated, Any

from bessgym.compiled import clamp, kernel, with_globals
from bessgym.records import Between, Record
from bessgym.storage.battery import Install, Limit, step_battery
from bessgym.storage.ultracap import (
    Ultracap,
    UltracapSpec,
    UltracapState,
    age_ultracap,
    install_ultracap,
    set_life_used,
    step_ultracap,
    ultracap_offer,
    ultracap_usable_soc,
)
from bessgym.tasks.base import Kernels, Level, Metrics, Share
from bessgym.tasks.ramp import step as plain
from bessgym.tasks.ramp.step import (
    RampObservation,
    RampReport,
    RampRow,
    RampSpec,
    RampState,
    Ratings,
)

# This near its resting charge the ultracapacitor is left alone, so that converters can rest.
DEADBAND = 0.01


class _OwnSpec(Record):
    ultracap: UltracapSpec
    ultracap_share: float
    recovery_per_h: float
    reward_per_worn_ultracap_kwh: float


class _OwnReport(Record):
    ultracap_kw: float
    ultracap_soc: float


# A last base's fields come first. Numba warns of a record that merely extends one that it knows.
class PairSpec(RampSpec, _OwnSpec):
    pass


class PairReport(RampReport, _OwnReport):
    """`storage_kw`, `soc` and the other shared fields are the battery's."""


class PairState(RampState):
    now: PairReport
    ultracap: UltracapState


class UltracapObservation(Record):
    ultracap_fullness: Share
    ultracap_usable_h: Annotated[float, Between(0, 1000)]
    ultracap_soh: Share
    ultracap_resistance: Annotated[float, Between(1, 100)]


class PairRatings(Ratings):
    ultracap_power: Level


class ObservedState(PairState):
    ratings: PairRatings


class PairObservation(RampObservation):
    ratings: PairRatings
    ultracap: UltracapObservation


@kernel
def start(spec: PairSpec, state: PairState, row: RampRow, install: Install) -> None:
    plain.start(spec, state, row, install)
    install_ultracap(spec.ultracap, state.ultracap, rated_kwh=install.others[0])
    if spec.ultracap.ages:
        set_life_used(spec.ultracap, state.ultracap, install.life_used)
    state.now.ultracap_soc = state.ultracap.soc


@kernel
def start_observed(spec: PairSpec, state: ObservedState, row: RampRow, install: Install) -> None:
    start(spec, state, row, install)
    state.ratings.ultracap_power = min(state.ultracap.power_kw * spec.per_rated_kw, 3.0)


@kernel
def observe(spec: PairSpec, state: ObservedState, row: RampRow, obs: PairObservation) -> None:
    plain.observe(spec, state, row, obs)
    law, device, seen = spec.ultracap, state.ultracap, obs.ultracap
    usable_kwh = (1.0 - law.soc_min) * device.capacity_kwh
    seen.ultracap_fullness = clamp(ultracap_usable_soc(law, device), 0.0, 1.0)
    seen.ultracap_usable_h = min(usable_kwh * spec.per_rated_kw, 1000.0)
    seen.ultracap_soh = 1.0 - law.capacitance_loss * device.life_used
    seen.ultracap_resistance = min(1.0 + law.resistance_growth * device.life_used, 100.0)


@kernel
def store(spec: PairSpec, state: PairState, request_kw: float) -> float:
    """Split a request. The battery also brings the ultracapacitor back to rest, as it has room."""
    ultracap, now = state.ultracap, state.now
    above = ultracap.soc - spec.ultracap.soc_start
    recovery_kw = above * ultracap.capacity_kwh * spec.recovery_per_h * (abs(above) > DEADBAND)
    wanted_kw = spec.ultracap_share * request_kw + recovery_kw
    offered_kw = ultracap_offer(spec.ultracap, ultracap, wanted_kw)
    battery_kw = step_battery(spec.battery, state.battery, request_kw - offered_kw, now)
    now.ultracap_kw = step_ultracap(spec.ultracap, ultracap, request_kw - battery_kw)
    now.ultracap_soc = ultracap.soc
    if now.ultracap_kw == request_kw - battery_kw:
        now.limit = Limit.NONE.value
    return battery_kw + now.ultracap_kw


_plain_scan: Any = plain.scan
_pair_scan = kernel(with_globals(_plain_scan.py_func, vars(plain) | {"store": store}))


@kernel
def step(spec: PairSpec, state: PairState, row: RampRow, action: float) -> float:
    lost_kwh = state.ultracap.lost_kwh
    reward = _pair_scan(spec, state, row, action)
    if spec.ultracap.ages and state.ultracap.rated_kwh > 0.0:
        worn_kwh = age_ultracap(spec.ultracap, state.ultracap) * state.ultracap.rated_kwh
        worn_kwh *= spec.priced_share
        state.now.reward_wear -= spec.reward_per_worn_ultracap_kwh * worn_kwh
        reward -= spec.reward_per_worn_ultracap_kwh * worn_kwh
    wasted = spec.reward_per_wasted_kw * (state.ultracap.lost_kwh - lost_kwh) / spec.battery.step_h
    wasted *= spec.priced_share
    state.now.reward_energy -= wasted
    return plain.with_final(spec, state, reward - wasted)


def device_metrics(device: Ultracap, state: UltracapState, years: float) -> Metrics:
    metrics = {
        "ultracap_kwh": state.rated_kwh,
        "ultracap_loss_kwh": state.lost_kwh,
        "ultracap_life_years": 1 / max(state.wear / years, 1 / device.life_years),
    }
    if device.ages:
        metrics |= {
            "ultracap_soh_end": 1 - device.ageing.capacitance_loss * state.life_used,
            "ultracap_resistance_end": 1 + device.ageing.resistance_growth * state.life_used,
            "ultracap_replacements": state.replacements,
        }
    return metrics


OBSERVED_KERNELS = Kernels(
    ObservedState, PairObservation, start=start_observed, observe=observe, step=step, in_lanes=True
)
KERNELS = Kernels(
    PairState, RampObservation, start=start, observe=plain.observe, step=step, in_lanes=True
)
