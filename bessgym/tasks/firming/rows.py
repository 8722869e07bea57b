"""A site's series as the rows that the firming step reads."""

from typing import Any

import numpy as np
import pandas as pd

from bessgym.records import Flags, Floats, Records
from bessgym.site.clock import day_starts, since_midnight_s
from bessgym.site.means import running_mean
from bessgym.site.source import GENERATING
from bessgym.tasks.firming.settings import FirmingSettings
from bessgym.tasks.firming.step import MAX_LIMITS, FirmingRow
from bessgym.units import DAY_S, HOUR_S

# Persistence has no yesterday on the first day, and takes this share of the rating.
FIRST_FORECAST = 0.75
MOST_STARTING_LEAD = 1000
BLOCK_ROWS = 4096
# The assumed residential load, as a share of its peak.
LOAD_HOURS = (0, 4, 7, 10, 15, 19, 21, 23, 24)
LOAD_SHARES = (0.6, 0.45, 0.6, 0.6, 0.7, 0.95, 1.0, 0.8, 0.6)


def residential_load(index: pd.DatetimeIndex) -> Floats:
    return np.interp(since_midnight_s(index) / HOUR_S, LOAD_HOURS, LOAD_SHARES)


def forecast_peaks(source: Floats, index: pd.DatetimeIndex, settings: FirmingSettings) -> Floats:
    """At each step, the predicted PV peak of its local day."""
    starts = day_starts(index)
    peaks = np.maximum.reduceat(source, starts)
    if settings.forecast == "persistence":
        if since_midnight_s(index[:1])[0] > settings.day.middle_s:  # the day's peak is missed
            peaks[0] = FIRST_FORECAST
        peaks = np.r_[FIRST_FORECAST, peaks[:-1]]
    elif settings.forecast == "noisy":
        random = np.random.default_rng(settings.forecast_seed)
        peaks *= random.normal(1, settings.forecast_error, len(peaks))
    return np.clip(peaks, 0, 3).repeat(np.diff(starts, append=len(source)))


def build_rows(
    series: pd.DataFrame, measured: Flags, step_s: float, limit: float, settings: FirmingSettings
) -> Records:
    """`series` has `source` and `load` per unit of the rating, and `price_per_kwh`."""
    rows: dict[str, Any] = {name: values.to_numpy() for name, values in series.items()}
    source, clock = series["source"].to_numpy(), since_midnight_s(series.index)
    rows["previous_source"] = np.r_[source[0], source[:-1]]
    shut = rows["shut"] = (rows["price_per_kwh"] < 0) & (not settings.export_at_negative_price)
    rows["shut_or_reopening"] = shut | np.r_[False, shut[:-1]]
    # Both plants must stop and start with the price, so neither is judged on those steps.
    rows["measured"] = measured & np.r_[False, measured[:-1]] & ~rows["shut_or_reopening"]
    rows["generating"] = rows["measured"] & (source > GENERATING)
    rows["in_peak"] = settings.peak.holds(clock)
    baseline_change = np.diff(np.minimum(source, settings.curtailed_to), prepend=0)
    rows["baseline_fluctuates"] = rows["measured"] & (np.abs(baseline_change) > limit)
    # Spread evenly, by the golden ratio, over the leads that the plant could have built up by then.
    most = np.minimum(rows["baseline_fluctuates"].cumsum(), MOST_STARTING_LEAD)
    rows["starting_lead"] = most * (np.arange(len(source)) * (5**0.5 - 1) / 2 % 1)

    outlook: dict[str, Any] = {}
    outlook["forecast_peak"] = forecast_peaks(source, series.index, settings)
    outlook["in_day"] = settings.day.holds(clock)
    outlook["peak_left_h"] = np.ceil(settings.peak.left_s(clock) / step_s) * step_s / HOUR_S
    angle = (2 * np.pi / DAY_S * clock).astype(np.float32)
    outlook["clock_sin"], outlook["clock_cos"] = np.sin(angle), np.cos(angle)
    price = series["price_per_kwh"]
    usual = price.abs().rolling(max(round(DAY_S / step_s), 1), min_periods=1).mean()
    outlook["price_ratio"] = (price / usual).fillna(0).clip(-10, 10)
    change = source - rows["previous_source"]
    history = {
        "change": change,
        "above_mean": source - running_mean(source, 1 / 10),
        "variability": running_mean(np.abs(change), 1 / 10),
    }
    for name, values in history.items():
        # A tail that decays through the night would end in slow subnormal numbers.
        outlook[name] = (values / limit).clip(-MAX_LIMITS, MAX_LIMITS).round(4)
    return _packed(FirmingRow.zeros(len(source)), rows, outlook)


def _packed(rows: Records, own: dict[str, Any], outlook: dict[str, Any]) -> Records:
    """Field by field, all rows would pass through memory twenty times. A block stays in cache."""
    fields = [(rows[name], values) for name, values in own.items()]
    fields += [(rows["outlook"][name], np.asarray(values)) for name, values in outlook.items()]
    for first in range(0, len(rows), BLOCK_ROWS):
        for field, values in fields:
            field[first : first + BLOCK_ROWS] = values[first : first + BLOCK_ROWS]
    return rows
