"""Put stamped rows on a regular grid, and count every repair."""

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.units import duration_text

MAX_STEPS = 12_000_000
# A logger's clock may wander by this share of a step before a stamp is refused.
JITTER = 0.2


def localised(frame: pd.DataFrame, tz: str | None) -> pd.DataFrame:
    """Read stamps without a zone as clock time in `tz`, or show zoned ones in it."""
    if tz is None:
        return frame
    try:
        pd.Timestamp(0, tz=tz)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone {tz!r}. Give --tz a name like Europe/Berlin."
        ) from None
    if frame.index.tz is not None:
        return frame.tz_convert(tz)
    # Of a clock time that comes twice, the first is summer time.
    index = frame.index.tz_localize(tz, ambiguous=~frame.index.duplicated(), nonexistent="NaT")
    skipped = index.isna()
    impossible = skipped & frame.fillna(0).ne(0).any(axis=1).to_numpy()
    if impossible.any():
        raise InputError(
            f"The stamp {frame.index[impossible][0]} does not exist in {tz}, where clocks went "
            "forward. If the data ignores summer time, give --tz a fixed offset like UTC+01:00."
        )
    return frame.set_axis(index)[~skipped]


def regular(frame: pd.DataFrame) -> tuple[pd.DataFrame, float, list[str]]:
    """The rows on a grid with gaps as NaN, its step in seconds, and what was repaired."""
    repairs: list[str] = []
    frame = frame.set_axis(frame.index.as_unit("us"))
    if not frame.index.is_monotonic_increasing:
        backward = np.diff(frame.index.asi8) < 0
        repairs.append(
            f"{backward.sum():,} stamps come before the row above them, the first at "
            f"{frame.index[1:][backward][0]}: the rows were sorted by time."
        )
        frame = frame.sort_index(kind="stable")
    stamps_us = frame.index.asi8
    step_us = _usual_step_us(stamps_us)
    position = (stamps_us - stamps_us[0]) / step_us
    slots = np.rint(position).astype(np.int64)
    step = duration_text(step_us / 1e6)
    if slots[-1] >= MAX_STEPS:
        raise InputError(
            f"The stamps from {frame.index[0]} to {frame.index[-1]} make {slots[-1] + 1:,} steps "
            f"of {step}; the limit is {MAX_STEPS:,}. Correct any stray stamp, or use less data."
        )
    off_grid = np.abs(position - slots)
    if off_grid.max() > JITTER:
        raise InputError(
            f"The stamp {frame.index[off_grid > JITTER][0]} is off the {step} grid of the other "
            "rows. Resample the data to one step, or remove that row."
        )
    if off_grid.any():
        repairs.append(f"{np.count_nonzero(off_grid):,} stamps were rounded to the {step} grid.")
    repeated = np.diff(slots, prepend=-1) == 0
    if repeated.any():
        repairs.append(
            f"{repeated.sum():,} rows repeat an earlier stamp, the first at "
            f"{frame.index[repeated][0]}: the first row of each stamp was kept."
            + (" If clocks went back there, give --tz." if frame.index.tz is None else "")
        )
    values = np.full((slots[-1] + 1, frame.shape[1]), np.nan)
    values[slots[~repeated]] = frame.to_numpy(float)[~repeated]
    index = pd.date_range(frame.index[0], periods=len(values), freq=f"{step_us}us")
    return pd.DataFrame(values, index.rename("time"), frame.columns), step_us / 1e6, repairs


def _usual_step_us(stamps_us: np.ndarray) -> int:
    steps = np.diff(stamps_us)
    lengths, counts = np.unique(steps[steps > 0], return_counts=True)
    if not len(lengths):
        raise InputError("The data has fewer than two distinct stamps. Supply a time series.")
    return int(lengths[counts.argmax()])
