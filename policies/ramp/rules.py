"""Rules for the ramp task. Each returns battery power as a share of the plant's rating."""

from functools import cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from bessgym.compiled import clamp, in_lanes, kernel
from bessgym.envs.control import Compiled
from bessgym.policies.rule import Rule, Tunable, record_of
from bessgym.records import Floats, Record, Records
from bessgym.settings import QUIET
from bessgym.site.source import GENERATING
from bessgym.tasks.base import Task
from bessgym.tasks.ramp.settings import RAW_POWER
from bessgym.tasks.ramp.step import RampObservation
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.size import Size

MAX_WINDOW = 64
# This near its target the charge is left alone, so that the converter can rest.
DEADBAND = 0.005
# Time constant of the daily return to the starting charge.
RETURN_SCANS = 2.0

RecoveryScans = Annotated[float, Field(gt=0), Tunable(1, 300, log=True)]
UsableSoc = Annotated[float, Field(ge=0, le=1), Tunable(0.1, 0.9)]


@kernel
def held_to_limit(power: float, obs: RampObservation) -> float:
    return clamp(power, obs.gap - obs.ratings.ramp_down, obs.gap + obs.ratings.ramp_up)


@kernel
def recovery(obs: RampObservation, target: float, recovery_scans: float) -> float:
    """Power that would bring the battery to a usable state of charge in `recovery_scans`."""
    above = obs.fullness - target
    if abs(above) < DEADBAND:
        return 0.0
    return above * obs.usable_h * (1.0 / (obs.ratings.scan_h * recovery_scans))


def _has_forecast(task: Task[Any]) -> bool:
    return isinstance(task, RampTask) and task.has_forecast


class RampRule(Rule):
    task_name, task_settings = "ramp", RAW_POWER

    def controller(self, task: Task[Any], size: Size | None = None) -> Compiled:
        controller = super().controller(task, size)
        # A subclass with a body of its own may do anything at night.
        if controller.act in (_filter, _follow, _epri):
            controller.settling_steps = (
                getattr(self, "window", 1) if controller.act is _filter else 1
            )
        return controller


class FilterParams(Record):
    window: int
    holds: bool
    returns_daily: bool
    recovery_scans: float
    target: float
    weights: Annotated[Floats, MAX_WINDOW]  # newest first


class FilterMemory(Record):
    started: bool
    returning: bool
    since_return_h: float
    ahead: Annotated[Floats, MAX_WINDOW]  # what past scans add to each coming output


@kernel
def _daily_return(params: FilterParams, memory: FilterMemory, obs: RampObservation) -> float:
    """The paper's initial-SOC mode. It opens at dusk or after 24 h, and ends at the target."""
    memory.since_return_h += obs.ratings.scan_h
    if obs.source <= GENERATING or memory.since_return_h >= 24.0:
        memory.returning, memory.since_return_h = True, 0.0
    if not memory.returning:
        return 0.0
    power = recovery(obs, params.target, RETURN_SCANS)
    memory.returning = power != 0.0
    gentle = 0.5 * min(obs.ratings.ramp_up, obs.ratings.ramp_down)
    return clamp(power, -gentle, gentle)


@kernel
def _smoothed(params: FilterParams, memory: FilterMemory, source: float) -> float:
    """The filter in transposed form, whose terms do not wait for each other."""
    smooth = memory.ahead[0] + params.weights[0] * source
    for scans in range(1, params.window):
        memory.ahead[scans - 1] = memory.ahead[scans] + params.weights[scans] * source
    return smooth


@in_lanes
def _filter(params: FilterParams, memory: FilterMemory, obs: RampObservation) -> float:
    if not memory.started:  # as if the source had always been as it is now
        memory.started = True
        for _ in range(params.window):
            _smoothed(params, memory, obs.source)
    smooth = _smoothed(params, memory, obs.source)
    power = smooth - obs.source
    if params.returns_daily:
        power += _daily_return(params, memory, obs)
    else:
        power += recovery(obs, params.target, params.recovery_scans)
    return held_to_limit(power, obs) if params.holds else power


@cache
def fit_weights(window: int, degree: int) -> Floats:
    """Weights, oldest first, that fit a polynomial to a window and read it at the newest point."""
    return np.linalg.pinv(np.vander(np.arange(1 - window, 1) / window, degree + 1))[-1]


class _Filter(RampRule):
    act = _filter
    memory = FilterMemory
    degree: ClassVar[int]
    holds: ClassVar[bool] = False
    """Whether the filter's output is held to the ramp limit."""

    window: int
    recovery_scans: RecoveryScans = 20.0
    """Time constant of the term that steers the charge to its target."""
    target: UsableSoc = 0.5
    """Resting charge, from 0 at the window's floor to 1 at its ceiling."""

    def tunables(self, task: Task[Any]) -> dict[str, Tunable]:
        ranges = super().tunables(task)
        return {"window": ranges["window"]} if task.settings.soc_return == "daily" else ranges

    def params(self, task: Task[Any]) -> Records:
        weights = np.zeros(MAX_WINDOW)
        weights[: self.window] = fit_weights(self.window, self.degree)[::-1]
        battery, daily = task.settings.battery, task.settings.soc_return == "daily"
        at_start = (battery.soc_start - battery.soc_min) / (battery.soc_max - battery.soc_min)
        target = at_start if daily else self.target
        return record_of(self, FilterParams, weights=weights, returns_daily=daily, target=target)


class MovingAverage(_Filter):
    """Output is the mean of the last `window` scans.

        output[t] = (source[t - window + 1] + ... + source[t]) / window

    The battery supplies output - source, plus a recovery term: the energy above its `target`,
    divided by `recovery_scans`.

    References
    ----------
    Saez-de-Ibarra et al., Sizing Study of Second Life Li-ion Batteries for Enhancing Renewable
    Energy Grid Integration.
    """

    label = "moving-average"
    degree = 0
    window: Annotated[int, Field(ge=1, le=MAX_WINDOW), Tunable(2, 40, log=True)] = 10
    """Scans that the filter looks back over."""


class LSE(_Filter):
    """Output is a straight line fitted to the last `window` scans, read at the present.

        output[t] = a, where a and b minimise Σ (source[t - k] - a - b k)² over k < window

    The battery supplies output - source, plus a recovery term: the energy above its `target`,
    divided by `recovery_scans`.

    References
    ----------
    Saez-de-Ibarra et al., Sizing Study of Second Life Li-ion Batteries for Enhancing Renewable
    Energy Grid Integration.
    """

    label = "lse"
    degree = 1
    window: Annotated[int, Field(ge=2, le=MAX_WINDOW), Tunable(3, MAX_WINDOW, log=True)] = 40
    """Scans that the filter looks back over."""


class MLSERRC(_Filter):
    """Output is a parabola fitted to the last `window` scans, held to the ramp limit.

        fit[t] = a, where a, b and c minimise Σ (source[t - k] - a - b k - c k²)² over k < window
        output[t] = clip(fit[t] + recovery, output[t-1] - ramp_down, output[t-1] + ramp_up)

    The recovery term is the energy above `target`, divided by `recovery_scans`. It is our addition.
    The task's setting `soc_return="daily"` gives the published form instead, for all three filters:
    no such term, and a return to the battery's starting charge once a day.

    References
    ----------
    Saez-de-Ibarra et al., Sizing Study of Second Life Li-ion Batteries for Enhancing Renewable
    Energy Grid Integration.
    """

    label = "mlserrc"
    degree, holds = 2, True
    window: Annotated[int, Field(ge=3, le=MAX_WINDOW), Tunable(3, MAX_WINDOW, log=True)] = 5
    """Scans that the filter looks back over."""
    recovery_scans: RecoveryScans = 5.0


class FollowingParams(Record):
    intercept: float
    slope: float
    recovery_scans: float
    forecast_gain: float
    forecast_threshold: float


@in_lanes
def _follow(params: FollowingParams, memory: Any, obs: RampObservation) -> float:
    target = clamp(params.intercept + params.slope * obs.source, 0.0, 1.0)
    power, coming = recovery(obs, target, params.recovery_scans), obs.history.forecast_change
    if coming != 0.0:
        ignored = params.forecast_threshold * min(obs.ratings.ramp_up, obs.ratings.ramp_down)
        power += params.forecast_gain * (coming - clamp(coming, -ignored, ignored))
    return held_to_limit(power, obs)


class SocFollowing(RampRule):
    """Ramp control whose charge follows the source: full in the sun, empty under cloud.

        target = clip(intercept + slope × source, 0, 1)

    The battery supplies its energy above that target, divided by `recovery_scans`, as far as the
    ramp limit allows. With a forecast it starts a ramp early: it adds `forecast_gain` times the
    part of the forecast change that lies beyond `forecast_threshold`.
    """

    label = "soc-following"
    act = _follow
    intercept: Annotated[float, Tunable(-0.6, 0.6)] = 0.0
    """Target for the usable state of charge at no output."""
    slope: Annotated[float, Tunable(0, 3)] = 1.0
    """Added to the target at rated output."""
    recovery_scans: RecoveryScans = 3.0
    """Time constant of the term that steers the charge to its target."""
    forecast_gain: Annotated[float, Tunable(0, 2), QUIET] = 0.0
    """Battery power per unit of forecast change, so that it charges before a fall."""
    forecast_threshold: Annotated[float, Field(ge=0), Tunable(0, 1.5), QUIET] = 0.0
    """Forecast change that is ignored, in ramp limits."""

    @property
    def reference(self) -> str:
        return f"{self.name}({','.join(f'{name}={value}' for name, value in self.__repr_args__())})"

    def tunables(self, task: Task[Any]) -> dict[str, Tunable]:
        ranges = super().tunables(task)
        if not _has_forecast(task):
            del ranges["forecast_gain"], ranges["forecast_threshold"]
        return ranges

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, FollowingParams)


class EpriParams(Record):
    kp: float
    ki: float
    kf: float
    target: float
    forecast_scans: float


@in_lanes
def _epri(params: EpriParams, memory: Any, obs: RampObservation) -> float:
    scan_h, shortfall = obs.ratings.scan_h, -obs.gap
    above_rest_h = (obs.fullness - params.target) * obs.usable_h + shortfall * scan_h
    forecast_surplus_h = (shortfall + obs.history.forecast_change) * params.forecast_scans * scan_h
    change = params.kp * shortfall + params.ki * above_rest_h + params.kf * forecast_surplus_h
    return min(held_to_limit(obs.gap + change, obs), 1.05 - obs.source)


class EPRI(RampRule):
    """The PV smoothing controller of EPRI and SAM.

        output[t] - output[t-1] = kp (source[t] - output[t-1]) + ki E_above + kf E_forecast

    The change is held to the ramp limit, and the output to 1.05 times the rating. E_above is the
    stored energy above `target` if the output stayed as it is for this scan, and E_forecast the
    forecast energy above the last output, both in hours of rated power. The forecast is the task's,
    which by default is persistence.

    References
    ----------
    Fregosi et al. (2023), IEEE Journal of Photovoltaics 13(2).
    """

    label = "epri"
    act = _epri
    kp: Annotated[float, Tunable(0, 2)] = 1.2
    """Gain on the source less the last output."""
    ki: Annotated[float, Tunable(0.2, 100, log=True)] = 1.8
    """Gain, per hour, on stored energy above the resting level."""
    kf: Annotated[float, Tunable(0, 30)] = 0.0
    """Gain, per hour, on forecast energy above the last output."""
    target: UsableSoc = 0.5
    """Resting charge, from 0 at the window's floor to 1 at its ceiling."""

    def tunables(self, task: Task[Any]) -> dict[str, Tunable]:
        ranges = super().tunables(task)
        if not _has_forecast(task):
            del ranges["kf"]  # under persistence it only adds to kp
        return ranges

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, EpriParams, forecast_scans=task.settings.forecast_scans)
