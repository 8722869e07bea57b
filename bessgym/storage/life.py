"""A battery's whole life, from how fast it ages in a run that covers a part of it.

Each law has a clock that runs evenly under even use: the fade itself or, under a square-root law,
its square. Extending the clocks, never the fade, keeps a first year from standing for the others.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bessgym.records import Floats
from bessgym.storage.ageing import AgeingSpec, Calendar, Cycling
from bessgym.storage.battery import BatterySpec

# A battery that outlasts so many repeats of a run is taken not to age.
MOST_TIMES = 1e12


def clocks(laws: AgeingSpec, ageing: Any) -> Floats:
    """The clocks of cycling, of time and of resistance, in a battery's `Ageing`."""
    by_root = _powers(laws)[0] == 2
    calendar = {Calendar.NAUMANN: ageing.calendar_fade_squared, Calendar.SHELF: ageing.shelf_fade}
    return np.array(
        [
            ageing.cycling_fade_squared if by_root else ageing.cycling_fade,
            calendar.get(Calendar(int(laws.calendar)), ageing.calendar_fade),
            ageing.resistance_growth,
        ]
    )


def life_used(spec: BatterySpec, at: Floats) -> tuple[Floats, Floats]:
    """The shares of the allowed fade and of the allowed resistance that are gone `at` clocks."""
    by_cycles, by_time = int(spec.ageing.cycling), int(spec.ageing.calendar)
    cycling = np.sqrt(at[0]) if by_cycles == Cycling.NAUMANN else at[0]
    calendar = np.sqrt(at[1]) if by_time == Calendar.NAUMANN else at[1]
    fade = np.maximum(cycling, calendar) if by_time == Calendar.SHELF else cycling + calendar
    return (fade - (1 - spec.soh_start)) * spec.life_per_fade, at[2] / spec.resistance_growth_end


def slow_down(laws: AgeingSpec, pace: float) -> None:
    """Make every clock run at `pace` times its speed."""
    for name in ("fade_per_cycle", "resistance_per_cycle", "calendar_resistance_per_s"):
        setattr(laws, name, getattr(laws, name) * pace)
    laws.costs.capacity, laws.costs.resistance = (
        laws.costs.capacity * pace,
        laws.costs.resistance * pace,
    )
    laws.calendar_fade_per_root_s *= pace**0.5
    laws.rest_fade_per_s = laws.rest_fade_per_s * pace
    laws.shelf_fade_per_s *= pace


def projected_life_years(spec: BatterySpec, battery: Any, years: float) -> float:
    """The life from installation, if every year were used as these `years` were.

    Under a square-root law the square of the fade grows evenly, so its first year is no measure
    of the others. A battery ends by its fade or by its resistance, whichever comes first.
    """
    if battery.fade <= 0:
        return math.inf
    laws, worn = spec.ageing, battery.fade * spec.life_per_fade
    by_resistance = battery.ageing.resistance_growth / spec.resistance_growth_end
    by_fade = (spec.soh_start - battery.soh) * spec.life_per_fade
    if by_resistance > by_fade:
        at_start = 0.0 if battery.replacements else by_fade - worn
        at_start *= laws.resistance_per_fade / spec.life_per_fade / spec.resistance_growth_end
        worn_by_resistance = battery.replacements + by_resistance - at_start
    else:
        worn_by_resistance = 0.0
    if _powers(laws) != (1, 1):
        worn = _lives_used(spec, battery)
    return years / lives if (lives := max(worn, worn_by_resistance)) > 0 else math.inf


def yearly_fade(spec: BatterySpec, battery: Any, years: float) -> float:
    """The mean fade in a year of the run or, if the run is shorter, that of its first year."""
    if years >= 1 or battery.replacements or battery.fade <= 0 or _powers(spec.ageing) == (1, 1):
        return battery.fade / years
    ageing = battery.ageing
    firsts = ageing.first_cycling_fade, ageing.first_calendar_fade
    return _fade_after(spec.ageing, ageing, firsts)(1 / years) - sum(firsts)


def _powers(laws: AgeingSpec) -> tuple[int, int]:
    # NumPy's integers take long to compare with an enum.
    return 1 + (int(laws.cycling) == Cycling.NAUMANN), 1 + (int(laws.calendar) == Calendar.NAUMANN)


def _fade_after(
    laws: AgeingSpec, ageing: Any, starts: tuple[float, float]
) -> Callable[[float], float]:
    """Fade from `starts` on, after any multiple of the use that the present cells have seen."""
    firsts = ageing.first_cycling_fade, ageing.first_calendar_fade
    lasts = ageing.cycling_fade, ageing.calendar_fade
    terms = [
        (float(start) ** n, float(last) ** n - float(first) ** n, 1 / n)
        for start, first, last, n in zip(starts, firsts, lasts, _powers(laws), strict=True)
    ]
    return lambda times: sum((start + gained * times) ** root for start, gained, root in terms)


def _lives_used(spec: BatterySpec, battery: Any) -> float:
    """How many whole lives the run has taken, counted in time and not in fade."""
    from scipy.optimize import brentq

    laws, fitted = spec.ageing, 1 - spec.soh_start
    starts = laws.past_cycling_share * fitted, (1 - laws.past_cycling_share) * fitted
    fade_after = _fade_after(laws, battery.ageing, starts)

    def times_until(life_used: float) -> float:
        fade = fitted + life_used / spec.life_per_fade
        if fade_after(MOST_TIMES) <= fade:
            return math.inf
        return brentq(lambda times: fade_after(times) - fade, 0, MOST_TIMES, maxiter=500)

    whole = times_until(1.0)
    lives = battery.replacements + 1 / whole
    # What the first cells had lost before the run, as far as the summed fade tells.
    before = (
        battery.replacements + (spec.soh_start - battery.soh - battery.fade) * spec.life_per_fade
    )
    if battery.replacements and 1e-3 < before < 1:
        lives -= times_until(before) / whole if whole < math.inf else before
    return lives
