"""A site: checked time series on a regular grid."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.records import Flags, Floats
from bessgym.site.columns import site_series, time_indexed
from bessgym.site.grid import localised, regular
from bessgym.units import duration_text


@dataclass(frozen=True, eq=False)
class Site:
    """Time series of one plant. Make one with `from_frame`, `bessgym.read` or `bessgym.sample`.

    `frame` is indexed by the start of each step and keeps gaps as NaN. Its columns are among
    `pv_kw`, `wind_kw`, `load_kw`, `ghi_wm2`, `wind_ms`, `temp_c` and `price_per_kwh`.
    """

    frame: pd.DataFrame = field(repr=False)
    step_s: float
    name: str = "data"
    rated_kw: float | None = None
    """The plant's rating, if it was given; otherwise each task says what it took."""
    chosen: tuple[str, ...] = ()
    """Columns that the user picked by name, which tasks prefer to the others."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    synthetic: bool = False

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame | pd.Series,
        *,
        pv: str | None = None,
        wind: str | None = None,
        load: str | None = None,
        ghi: str | None = None,
        unit: str | None = None,
        tz: str | None = None,
        rated_kw: float | None = None,
        name: str = "data",
    ) -> Self:
        """Check a table and put it on a grid.

        `pv`, `wind`, `load` and `ghi` name columns that do not carry a Site's own names, and
        `unit` is theirs (W, kW, MW, pu, or m/s for wind) unless the name ends in it.
        """
        table = pd.DataFrame(frame)
        if table.empty:
            raise InputError(f"{name} has no rows of data. Supply at least one day.")
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()][0]
            raise InputError(f"Two columns are named {twice!r}. Rename or remove one.")
        if rated_kw is not None and not 0 < rated_kw < math.inf:
            raise InputError(f"The rated power is {rated_kw} kW. Give --rated-kw a number above 0.")
        roles = {"pv": pv, "wind": wind, "load": load, "ghi": ghi}
        named = {role: column for role, column in roles.items() if column is not None}
        series, chosen = site_series(time_indexed(table), named, unit, rated_kw)
        gridded, step_s, repairs = regular(localised(series, tz))
        return cls(gridded, step_s, name, rated_kw, chosen, warnings=tuple(repairs))

    @property
    def duration_s(self) -> float:
        return len(self.frame) * self.step_s

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the stamps and values, whatever file they came from."""
        digest = hashlib.sha256(f"{self.frame.index[0].isoformat()} {self.step_s}".encode())
        for column in sorted(self.frame.columns):
            digest.update(column.encode())
            digest.update(self.frame[column].fillna(np.inf).to_numpy("<f4").tobytes())
        return digest.hexdigest()[:16]

    def describe(self) -> str:
        index = self.frame.index
        clock = f"in {index.tz}" if index.tz else "without a zone, read as local clock time"
        return (
            f"Data: {self.name}, {index[0]:%Y-%m-%d %H:%M} to {index[-1]:%Y-%m-%d %H:%M} at steps "
            f"of {duration_text(self.step_s)}; stamps {clock}."
        )

    def filled(self, column: str) -> tuple[Floats, Flags]:
        """A series with its gaps bridged by straight lines, and which of its steps are measured."""
        values = self.frame[column].to_numpy(float, copy=True)
        measured = ~np.isnan(values)
        if not measured.any():
            raise InputError(f"The series {column} of {self.name} is empty. Supply its values.")
        if not measured.all():
            gaps = np.flatnonzero(~measured)
            values[gaps] = np.interp(gaps, np.flatnonzero(measured), values[measured])
        return values, measured

    def gap_text(self, column: str) -> str:
        """How much of a series is missing, or nothing if it is whole."""
        missing = self.frame[column].isna().to_numpy()
        if not missing.any():
            return ""
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        starts, lengths = edges[::2], edges[1::2] - edges[::2]
        return (
            f"{column} lacks {missing.sum():,} steps ({missing.mean():.2%}) in {len(starts):,} "
            f"gaps; the longest is {duration_text(lengths.max() * self.step_s)} from "
            f"{self.frame.index[starts[lengths.argmax()]]:%Y-%m-%d %H:%M}."
        )

    def rows(self, first: int, stop: int) -> Self:
        """The same site over a range of its steps."""
        return replace(self, frame=self.frame.iloc[first:stop])
