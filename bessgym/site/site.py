"""A site: checked time series on a regular grid."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.facts import Fact
from bessgym.records import Flags, Floats
from bessgym.site.array import Array
from bessgym.site.clock import Moment, rows_from
from bessgym.site.derived import remembered
from bessgym.site.extra import checked_columns
from bessgym.site.facts import SiteCaution, SiteNote
from bessgym.site.grid import runs
from bessgym.site.minutes import minutes_of
from bessgym.site.reading.options import Options
from bessgym.site.reading.series import Series, gridded
from bessgym.site.reading.table import Log, Table


@dataclass(frozen=True, eq=False)
class Site:
    """Time series of one plant. Make one with `from_frame`, `bessgym.read` or `bessgym.sample`.

    Attributes
    ----------
    frame : pandas.DataFrame
        Indexed by the start of each step, with gaps as NaN. Its columns are among `pv_kw`,
        `wind_kw`, `load_kw`, `ghi_wm2`, `dhi_wm2`, `wind_ms`, `temp_c` and `price_per_kwh`. A
        nowcast is `nowcast_kw`, `nowcast_wm2` or `nowcast_ms`.
    step_s : float
        Time between rows [s].
    name : str
        What outputs call the data.
    rated_kw : float or None
        The plant's rating, if it was given [kW]; otherwise each task says what it took.
    chosen : tuple of str
        Columns that the user picked by name, which tasks prefer to the others.
    notes : tuple of str
        Conversions and assumptions, which every result repeats.
    warnings : tuple of str
        Guesses, repairs and values that are not plausible.
    synthetic : bool
        Whether any of the data is made up.
    parent : Site or None
        The site that `between` or `rows` cut this one from, whose ratings it keeps.
    array : Array or None
        The PV array that turns irradiance into power, if the site's place is known.
    extra : pandas.DataFrame or None
        The user's further columns, from `with_columns`, at their own timestamps.
    """

    frame: pd.DataFrame = field(repr=False)
    step_s: float
    name: str = "data"
    rated_kw: float | None = None
    chosen: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    synthetic: bool = False
    parent: "Site | None" = field(default=None, repr=False)
    array: Array | None = None
    extra: pd.DataFrame | None = field(default=None, repr=False)

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame | pd.Series, *, name: str = "data", **options: Any
    ) -> Self:
        """Check a table and put it on a regular grid.

        Parameters
        ----------
        frame : pandas.DataFrame or pandas.Series
            The series, with timestamps in the index or in a column.
        name : str
            What outputs call the data.
        **options
            Those of `bessgym.read`, such as `pv`, `load`, `unit`, `tz` and `rated_kw`.

        Returns
        -------
        Site
            The series in standard units, with every repair counted in `warnings`.
        """
        told, log = Options.of(options), Log()
        series = gridded([Table(pd.DataFrame(frame), name)], told, log, guess_ends=False)
        return cls._of_series(series, told, log, name)

    @classmethod
    def _of_series(cls, series: Series, options: Options, log: Log, name: str) -> Self:
        chosen = tuple(pick.series for pick in series.picks if pick.chosen)
        notes, warnings = (tuple(dict.fromkeys(each)) for each in (log.notes, log.warnings))
        return cls(
            series.frame,
            series.step_s,
            name,
            rated_kw=options.rated_kw,
            chosen=chosen,
            notes=notes,
            warnings=warnings,
            array=series.array,
        )

    @property
    def caveat(self) -> str:
        """What an answer on this data must end with."""
        return SiteCaution.SYNTHETIC() if self.synthetic else ""

    @property
    def duration_s(self) -> float:
        """The time that the rows cover, the last step included [s]."""
        return len(self.frame) * self.step_s

    @property
    def fingerprint(self) -> str:
        """A digest of the timestamps and values, whatever file they came from."""
        return remembered(self, Site._digest)

    def _digest(self) -> str:
        digest = hashlib.sha256(f"{self.frame.index[0].isoformat()} {self.step_s}".encode())
        for column in sorted(self.frame.columns):
            digest.update(column.encode())
            digest.update(self.frame[column].fillna(np.inf).to_numpy("<f4").tobytes())
        if self.array:
            digest.update(repr(self.array).encode())
        return digest.hexdigest()[:16]

    def describe(self) -> Fact:
        """The note that gives the data's name, span, step and zone."""
        first, last = self.frame.index[0], self.frame.index[-1]
        zone = str(self.frame.index.tz) if self.frame.index.tz else None
        return SiteNote.DATA(site=self.name, first=first, last=last, step_s=self.step_s, zone=zone)

    def filled(self, column: str) -> tuple[Floats, Flags]:
        """A series with its gaps bridged by straight lines.

        Parameters
        ----------
        column : str
            A column of `frame`.

        Returns
        -------
        values : numpy.ndarray
            One per step, in the column's unit.
        measured : numpy.ndarray
            True at the steps that were no gap.
        """
        values = self.frame[column].to_numpy(float, copy=True)
        measured = ~np.isnan(values)
        if not measured.any():
            raise InputError(f"The series {column} of {self.name} is empty. Supply its values.")
        if not measured.all():
            gaps = np.flatnonzero(~measured)
            values[gaps] = np.interp(gaps, np.flatnonzero(measured), values[measured])
        return values, measured

    def gap_text(self, column: str) -> str:
        """Say how much of a series is missing.

        Parameters
        ----------
        column : str
            A column of `frame`.

        Returns
        -------
        str
            A sentence on the gaps, or an empty text if there are none.
        """
        missing = self.frame[column].isna().to_numpy()
        if not missing.any():
            return ""
        starts, lengths = runs(missing)
        return SiteCaution.GAPS(
            column=column,
            steps=missing.sum(),
            share=missing.mean(),
            gaps=len(starts),
            longest_s=lengths.max() * self.step_s,
            first=self.frame.index[starts[lengths.argmax()]],
        )

    def downscaled(self, seed: int = 0) -> Self:
        """Lay synthetic clouds over coarse PV power or irradiance, keeping each step's mean.

        Parameters
        ----------
        seed : int
            Seeds the clouds.

        Returns
        -------
        Site
            At one-minute steps, marked as synthetic. Wind is left out, and other series are held
            steady through each of their steps.
        """
        frame, note, warnings = minutes_of(self.frame, self.step_s, self.rated_kw, seed)
        return replace(
            self,
            frame=frame,
            step_s=60.0,
            name=f"{self.name} (synthetic minutes)",
            notes=(*self.notes, note),
            warnings=(*self.warnings, *warnings),
            synthetic=True,
        )

    def rows(self, first: int, stop: int) -> Self:
        """The same site over a range of its steps.

        Parameters
        ----------
        first, stop : int
            The first row, and the one after the last.

        Returns
        -------
        Site
            Those rows, with the name, ratings and notes of the whole.
        """
        return replace(self, frame=self.frame.iloc[first:stop], parent=self.parent or self)

    def between(self, start: Moment | None = None, end: Moment | None = None) -> Self:
        """The same site over a period, such as a training or a test period.

        Parameters
        ----------
        start, end : str, date or timestamp, optional
            The period's first moment, and the first one after it, so that periods which meet
            share no step. Without a zone they are the site's local time. None leaves an end open.

        Returns
        -------
        Site
            The steps that begin in the period, with the name, ratings and notes of the whole.
        """
        index = self.frame.index
        first = 0 if start is None else rows_from(index, [start])[0]
        stop = len(index) if end is None else rows_from(index, [end])[0]
        if stop <= first:
            raise InputError(
                f"{self.name} has no step from {start or 'its start'} to before "
                f"{end or 'its end'}. Give a period within {index[0]} to {index[-1]}."
            )
        return self.rows(first, stop)

    def with_columns(self, columns: pd.DataFrame | pd.Series) -> Self:
        """The same site with further columns, which the setting `observe` can show to a policy.

        Parameters
        ----------
        columns : pandas.DataFrame or pandas.Series
            Numbers, indexed by the time from which each is known, at any step. Without a zone,
            that is the site's local time.

        Returns
        -------
        Site
            A copy with those columns in `extra`. No task reads them otherwise.
        """
        table = checked_columns(pd.DataFrame(columns), self.frame)
        if self.extra is not None:
            table = table.join(self.extra.drop(columns=table.columns, errors="ignore"), how="outer")
        return replace(self, extra=table)

    def whole(self, column: str) -> "Site":
        """The site whose series sets the ratings that were not given.

        Parameters
        ----------
        column : str
            A column of `frame`.

        Returns
        -------
        Site
            The parent of a cut, unless that series has other values since. Otherwise, this site.
        """
        parent, own = self.parent, self.frame[column]
        if parent is None or column not in parent.frame or parent.step_s != self.step_s:
            return self
        whole = parent.frame[column]
        is_part = own.equals(whole.reindex(own.index)) or own.dropna().isin(whole).all()
        return parent if is_part else self
