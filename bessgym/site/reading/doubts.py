"""Warnings about series that were read without fault but are not plausible."""

import numpy as np
import pandas as pd

from bessgym.units import HOUR_S, duration_text

STUCK_S = 6 * HOUR_S
NIGHT_SHARE = 0.05
# Peaks outside these ranges point to a wrong unit.
USUAL_PEAKS = {"ghi_wm2": (5, 2000), "wind_ms": (0.5, 75), "temp_c": (-60, 65)}


def implausible(frame: pd.DataFrame, step_s: float) -> list[str]:
    warnings = []
    for name, series in frame.items():
        if series.isna().all():
            warnings.append(f"{name} has no values.")
            continue
        found = [_at_night(series), _stuck(series, step_s), _out_of_range(series)]
        warnings += [f"{name} {text}" for text in found if text]
    return warnings


def _at_night(series: pd.Series) -> str:
    if series.name not in ("pv_kw", "ghi_wm2"):
        return ""
    some = series.iloc[:: 1 if len(series) < 100_000 else 7 if len(series) < 1e6 else 67]
    by_hour = some.groupby(some.index.hour).mean()
    midnight = by_hour.reindex([23, 0, 1]).max()
    if not midnight > NIGHT_SHARE * by_hour.max() > 0:
        return ""
    return (
        f"around midnight averages {midnight / by_hour.max():.0%} of its best hour. Check the "
        "column, and give --tz if the stamps are in UTC or another zone than the site's."
    )


def _stuck(series: pd.Series, step_s: float) -> str:
    """Rest and full output are steady by nature, and so are prices."""
    if series.name in ("price_per_kwh", "temp_c"):
        return ""
    values = series.to_numpy()
    edges = np.flatnonzero(np.diff(values[1:] == values[:-1], prepend=False, append=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2] + 1
    level = values[starts] / max(np.nanmax(values), 1e-12)
    suspect = (level > 0.03) & ((level < 0.98) | (series.name != "wind_kw"))
    needed_s = np.where(level < 0.98, STUCK_S, 2 * STUCK_S)  # an inverter clips for hours
    stuck = suspect & (lengths * step_s >= needed_s) & (lengths >= 6)
    if not stuck.any():
        return ""
    longest = np.argmax(lengths * stuck)
    return (
        f"stays at {values[starts[longest]]:,.6g} for {duration_text(lengths[longest] * step_s)} "
        f"from {series.index[starts[longest]]:%Y-%m-%d %H:%M}, like a stuck sensor"
        + (f", one of {stuck.sum():,} such spells" if stuck.sum() > 1 else "")
        + ". If it is one, empty those cells."
    )


def _out_of_range(series: pd.Series) -> str:
    name, peak = str(series.name), series.max()
    if name in USUAL_PEAKS:
        low, high = USUAL_PEAKS[name]
        return "" if low <= peak <= high else f"peaks at {peak:,.6g}. Check its column and --unit."
    if name.endswith("_kw") and series.mean() < 0:
        return "is negative on average. Generation and load must both be positive: flip its sign."
    if (
        name.endswith("_kw")
        and peak > 5 * series.iloc[:: len(series) // 50_000 | 1].quantile(0.999) > 0
        and name != "load_kw"
    ):
        return f"has a spike of {peak:,.6g} at {series.idxmax()}. If it is false, empty that cell."
    return ""
