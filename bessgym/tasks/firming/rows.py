"""A site's series as the rows that the firming step reads."""

import numpy as np
import pandas as pd

from bessgym.records import Flags, Floats, Records
from bessgym.site.source import GENERATING
from bessgym.tasks.firming.settings import FirmingSettings, clock_s
from bessgym.tasks.firming.step import MAX_LIMITS, FirmingRow
from bessgym.units import DAY_S, HOUR_S

# Persistence has no yesterday on the first day, and takes this share of the rating.
FIRST_FORECAST = 0.75
# The assumed residential load, as a share of its peak.
LOAD_HOURS = (0, 4, 7, 10, 15, 19, 21, 23, 24)
LOAD_SHARES = (0.6, 0.45, 0.6, 0.6, 0.7, 0.95, 1.0, 0.8, 0.6)


def since_midnight_s(index: pd.DatetimeIndex) -> Floats:
    """The local clock's reading, which on a day of 23 or 25 hours is not the time passed."""
    local = index.tz_localize(None).to_numpy()
    return (local - local.astype("datetime64[D]")) / np.timedelta64(1, "s")


def residential_load(index: pd.DatetimeIndex) -> Floats:
    return np.interp(since_midnight_s(index) / HOUR_S, LOAD_HOURS, LOAD_SHARES)


def forecast_peaks(source: Floats, index: pd.DatetimeIndex, settings: FirmingSettings) -> Floats:
    """At each step, the predicted PV peak of its local day."""
    dates = np.maximum.accumulate(index.tz_localize(None).to_numpy().astype("datetime64[D]"))
    opens = np.r_[True, dates[1:] > dates[:-1]]
    peaks = np.maximum.reduceat(source, np.flatnonzero(opens))
    if settings.forecast == "persistence":
        middle_s = clock_s(settings.day.start) + settings.day.length_s / 2
        if since_midnight_s(index[:1])[0] > middle_s:  # the data begins after the day's peak
            peaks[0] = FIRST_FORECAST
        peaks = np.r_[FIRST_FORECAST, peaks[:-1]]
    elif settings.forecast == "noisy":
        random = np.random.default_rng(settings.forecast_seed)
        peaks *= random.normal(1, settings.forecast_error, len(peaks))
    return np.clip(peaks, 0, 3)[np.cumsum(opens) - 1]


def build_rows(
    series: pd.DataFrame, measured: Flags, step_s: float, limit: float, settings: FirmingSettings
) -> Records:
    """`series` has `source` and `load` per unit of the rating, and `price_per_kwh`."""
    rows = FirmingRow.zeros(len(series))
    for name, values in series.items():
        rows[name] = values
    source, clock = series["source"].to_numpy(), since_midnight_s(series.index)
    rows["previous_source"] = np.r_[source[0], source[:-1]]
    rows["measured"][1:] = measured[1:] & measured[:-1]
    rows["generating"] = rows["measured"] & (source > GENERATING)
    rows["in_peak"] = settings.peak.holds(clock)
    baseline_change = np.diff(np.minimum(source, settings.curtailed_to), prepend=0)
    rows["baseline_fluctuates"] = rows["measured"] & (np.abs(baseline_change) > limit)

    outlook = rows["outlook"]
    outlook["forecast_peak"] = forecast_peaks(source, series.index, settings)
    outlook["in_day"] = settings.day.holds(clock)
    outlook["peak_left_h"] = np.ceil(settings.peak.left_s(clock) / step_s) * step_s / HOUR_S
    angle = (2 * np.pi / DAY_S * clock).astype(np.float32)
    outlook["clock_sin"], outlook["clock_cos"] = np.sin(angle), np.cos(angle)
    price = series["price_per_kwh"]
    usual = price.abs().rolling(max(round(DAY_S / step_s), 1), min_periods=1).mean()
    outlook["price_ratio"] = (price / usual).fillna(0).clip(-10, 10)
    change = pd.Series(source - rows["previous_source"])
    history = {
        "change": change,
        "above_mean": source - pd.Series(source).ewm(alpha=1 / 10, adjust=False).mean(),
        "variability": change.abs().ewm(alpha=1 / 10, adjust=False).mean(),
    }
    for name, values in history.items():
        # A tail that decays through the night would end in slow subnormal numbers.
        outlook[name] = (values / limit).clip(-MAX_LIMITS, MAX_LIMITS).round(4)
    return rows
