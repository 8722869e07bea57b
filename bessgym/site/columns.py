"""Which of a table's columns holds the time, and which each series, in what unit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bessgym.errors import InputError, unknown_name

SITE_COLUMNS = ("pv_kw", "wind_kw", "load_kw", "ghi_wm2", "wind_ms", "temp_c", "price_per_kwh")
KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
_ISO_OFFSET = r"(?:Z|[+-]\d\d:?\d\d)$"


def time_indexed(table: pd.DataFrame) -> pd.DataFrame:
    """The table indexed by its stamps: the index, a column of datetimes, or ISO 8601 text."""
    if isinstance(table.index, pd.DatetimeIndex):
        stamps = table.index
    else:
        typed = table.select_dtypes(["datetime", "datetimetz"]).columns
        named = [c for c in table.columns if str(c).lower() in ("time", "timestamp", "datetime")]
        column = next(iter([*typed, *named, *table.columns]))
        stamps, table = _parsed(table[column]), table.drop(columns=column)
    if stamps.hasnans:
        raise InputError(f"Data row {stamps.isna().argmax() + 1} has no stamp. Remove or stamp it.")
    return table.set_axis(stamps)


def _parsed(column: pd.Series) -> pd.DatetimeIndex:
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.DatetimeIndex(column)
    text = column.astype(str).str.strip()
    zoned = text.str.contains(":") & text.str.contains(_ISO_OFFSET)
    stamps = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
    bad = (stamps.isna() | (zoned != zoned.iloc[0])).to_numpy()
    if bad.any() or pd.api.types.is_numeric_dtype(column):
        raise InputError(
            f"Cannot read {text.iloc[bad.argmax()]!r} in column {column.name!r}, data row "
            f"{bad.argmax() + 1}, as a time. Name the column 'time' and write every stamp like "
            "2024-06-01 12:00, all with a UTC offset or all without."
        )
    index = pd.DatetimeIndex(stamps)
    return index.tz_convert(pd.Timestamp(text.iloc[0]).tz) if zoned.any() else index


def site_series(
    table: pd.DataFrame, named: Mapping[str, str], unit: str | None, rated_kw: float | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The table's series under a Site's names and units, and those among them that were `named`."""
    series: dict[str, pd.Series] = {}
    for role, column in named.items():
        if column not in table.columns:
            raise unknown_name(f"--{role} column", column, table.columns)
        name, scale = _name_and_scale(role, column, unit, rated_kw)
        series[name] = _numbers(table[column]) * scale
    chosen = tuple(series)
    for name in SITE_COLUMNS:
        if name in table.columns and name not in series and name not in named.values():
            scale = 1.0
            if name.endswith("_kw") and not named:
                _, scale = _name_and_scale(name.removesuffix("_kw"), name, unit, rated_kw)
            series[name] = _numbers(table[name]) * scale
    if not series:
        raise InputError(
            f"None of the columns ({', '.join(map(str, table.columns))}) has a known name. Say "
            "which to use with --pv, --wind, --load or --ghi, and its unit with --unit."
        )
    return pd.DataFrame({name: s.to_numpy() for name, s in series.items()}, table.index), chosen


def _name_and_scale(
    role: str, column: str, unit: str | None, rated_kw: float | None
) -> tuple[str, float]:
    if role == "ghi":
        return "ghi_wm2", 1.0
    units = ["W", "kW", "MW", "pu"] + (["m/s"] if role == "wind" else [])
    if unit is not None and unit.lower() not in map(str.lower, units):
        raise unknown_name("unit", unit, units)
    key = (unit or str(column).rpartition("_")[2]).lower()
    if role == "wind" and key in ("m/s", "ms"):
        return "wind_ms", 1.0
    if key == "pu":
        if rated_kw is None:
            raise InputError(f"Column {column!r} is per unit. Give the rating with --rated-kw.")
        return f"{role}_kw", rated_kw
    if key not in KW_PER_UNIT:
        raise InputError(
            f"Column {column!r} names no unit. Give --unit, one of {', '.join(units)}."
        )
    return f"{role}_kw", KW_PER_UNIT[key]


def _numbers(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    bad = (numbers.isna() & column.notna()).to_numpy() | np.isinf(numbers.to_numpy())
    if bad.any():
        raise InputError(
            f"Cannot read {str(column.iloc[bad.argmax()])!r} in column {column.name!r} at "
            f"{column.index[bad.argmax()]} as a number. Use a decimal point, and leave gaps empty."
        )
    return numbers
