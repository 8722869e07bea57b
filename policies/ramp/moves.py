"""The moves of a learned ramp controller, and the features by which it chooses one.

Most moves keep the limit. The others give a scan up, since the rule counts violations: one that
cannot be avoided is best spent on getting the battery ready for the next cloud.
"""

import math
from dataclasses import replace

import numpy as np

from bessgym.compiled import clamp, kernel
from bessgym.facts import Caution
from bessgym.policies.learned.moves import Moves
from bessgym.records import Floats32
from bessgym.tasks.ramp.step import RampObservation
from bessgym.tasks.ramp.task import NO_LIMIT, RampTask

# Each move asks for battery power of: a share of the gap, plus some ramp limits, plus a share of
# the battery's reach. The last column says whether the output is then held to the limit.
_MOVES = np.array(
    [
        *((0, limits, 0, 1) for limits in (0, -0.6, -0.2, 0.2, 0.6)),
        *((1, limits, 0, 1) for limits in (-1, -0.5, 0, 0.5, 1)),
        *((0, 0, reach, 0) for reach in (-0.9, -0.55, -0.25, 0, 0.3, 0.7)),
    ]
)
# Output is held to this share of the limit, so that rounding makes no violation.
_HELD_SHARE = 0.9999


def _constants(task: RampTask) -> Floats32:
    """1 if no scan may be given up: all must pass, or a second device may yet save it."""
    return np.array([task.settings.required_rrc == 1 or task.has_ultracap], np.float32)


def _forecast_constants(task: RampTask) -> Floats32:
    """The same, then the scans that the forecast looks ahead, and what undoes its scaling."""
    scans = max(task.settings.forecast_scans - 1, 1)
    return np.array([*_constants(task), scans, (scans + 1) / scans], np.float32)


@kernel
def _sustained(scans: float, limit: float) -> float:
    """The power that `scans` of energy can give now, if it then falls by `limit` at each scan."""
    return math.sqrt(2.0 * limit * max(scans, 0.0) + 0.25 * limit * limit) - 0.5 * limit


@kernel
def _ratings(obs: RampObservation) -> tuple[float, float, float]:
    """The ramp limit, the window's energy in scans of rated power, and the battery's power."""
    ratings = obs.ratings
    limit = min(ratings.ramp_up, ratings.ramp_down)
    return limit, obs.usable_h / ratings.scan_h, math.exp(ratings.log_power)


@kernel
def _action(constants: Floats32, obs: RampObservation, move: int) -> float:
    up, down = obs.ratings.ramp_up, obs.ratings.ramp_down
    power = _MOVES[move, 0] * obs.gap + _MOVES[move, 1] * min(up, down)
    if _MOVES[move, 2] != 0.0:
        limit, scans, most = _ratings(obs)
        power = _MOVES[move, 2] * min(most, _sustained(scans, limit))
    if _MOVES[move, 3] != 0.0 or constants[0] != 0.0:
        return clamp(power, obs.gap - _HELD_SHARE * down, obs.gap + _HELD_SHARE * up)
    return power


@kernel
def _describe(constants: Floats32, obs: RampObservation, features: Floats32) -> None:
    """Powers are in units of the largest step that the battery can bridge, so sizes look alike."""
    limit, scans, power = _ratings(obs)
    history, whole = obs.history, _sustained(scans, limit)
    step = clamp(min(power, whole) + limit, 0.08, 1.0)
    per_step = 1.0 / step
    features[0] = 2.0 * obs.gap * per_step
    features[1] = obs.source * per_step - 1.0
    features[2] = 2.0 * history.change * per_step
    features[3] = 2.0 * history.previous_change * per_step
    features[4] = history.below_max_10 * per_step - 0.5
    features[5] = history.above_min_10 * per_step - 0.5
    features[6] = history.below_max_60 * per_step - 1.0
    features[7] = history.above_min_60 * per_step - 1.0
    features[8] = 2.0 * history.above_mean * per_step
    features[9] = 3.0 * math.sqrt(history.variability_10 * per_step) - 1.0
    features[10] = 3.0 * math.sqrt(history.variability_60 * per_step) - 1.0
    features[11] = 2.0 * min(_sustained(scans * obs.fullness, limit) * per_step, 2.0) - 1.5
    features[12] = 2.0 * min(_sustained(scans * (1.0 - obs.fullness), limit) * per_step, 2.0) - 1.5
    features[13] = 4.0 * obs.fullness - 2.0
    features[14] = 3.0 * obs.source - 1.5
    features[15] = 5.0 * min(limit * per_step, 1.0) - 1.5
    features[16] = 2.0 * min(power * per_step, 2.0) - 2.5
    features[17] = min(whole * per_step, 3.0) - 1.2
    features[18] = 4.0 * step - 2.0
    features[19] = obs.ratings.ramp_up >= NO_LIMIT
    features[20] = obs.ratings.ramp_down >= NO_LIMIT
    features[21] = constants[0]
    features[22] = clamp(0.7 * obs.gap / limit, -1.5, 1.5)
    for i in range(11):
        features[i] = clamp(features[i], -5.0, 5.0)


@kernel
def _describe_forecast(constants: Floats32, obs: RampObservation, features: Floats32) -> None:
    _describe(constants, obs, features)
    limit, step = _ratings(obs)[0], (features[18] + 2.0) / 4.0
    coming = obs.history.forecast_change * constants[2]
    features[23] = clamp(3.0 * coming / step, -5.0, 5.0)
    features[24] = clamp(2.0 * (obs.gap - coming) / step, -5.0, 5.0)
    features[25] = clamp(coming / limit, -1.5, 1.5)
    features[26] = 2.0 / min(constants[1], 8.0) - 1.0


@kernel
def _is_idle(constants: Floats32, obs: RampObservation) -> bool:
    """At night there is nothing to charge from, and nothing to smooth."""
    return obs.source < 1e-3 and abs(obs.gap) < 1e-3


@kernel
def _cost(constants: Floats32, left: RampObservation) -> float:
    """In violations: a price on being unready for the worst cloud, and on running at all.

    Without the first, a large battery drifts to an end of its window, where too few steps of the
    data go wrong to teach otherwise. Without the second, moves of equal worth alternate.
    """
    limit, scans, power = _ratings(left)
    most, output = min(power, 0.85 * _sustained(scans, limit)), left.source + left.gap
    falling = min(0.9 * output - left.ratings.ramp_down, most)
    rising = min(1.0 - output - left.ratings.ramp_up, most)
    short_down = max(falling - _sustained(scans * left.fullness, limit), 0.0)
    short_up = max(rising - _sustained(scans * (1.0 - left.fullness), limit), 0.0)
    unready = (short_down**2 + short_up**2) * (0.05 if constants[0] != 0.0 else 0.02)
    return unready + 0.006 * abs(left.gap) + 0.001 * (abs(left.gap) > 1e-4)


class MovesCaution(Caution):
    GIVES_UP_SCANS = (
        "it gives up a scan that it cannot save, so its violations are larger than a rule's; take "
        "a rule if your grid code limits their size"
    )


def _notes(task: RampTask) -> list[str]:
    gives_up = task.settings.required_rrc < 1 and not task.has_ultracap
    return [MovesCaution.GIVES_UP_SCANS()] if gives_up else []


MOVES = Moves(
    "ramp-1", len(_MOVES), 23, _constants, _action, _describe, _is_idle, _cost, _notes, rests=True
)
FORECAST_MOVES = replace(
    MOVES,
    name="ramp-forecast-1",
    features=27,
    constants=_forecast_constants,
    describe=_describe_forecast,
)
