"""Filling gaps where energy matters, not ramps."""

import numpy as np

from bessgym.records import Flags, Floats
from bessgym.site.site import Site
from bessgym.units import DAY_S, HOUR_S

FILL_RULE = "Gaps up to an hour are bridged by lines; longer ones copy the day before."


def typical_fill(site: Site, column: str) -> tuple[Floats, Flags]:
    """A series filled by `FILL_RULE`, and which of its steps are measured.

    A straight line across days would turn a missing week of sun into a week of night.
    """
    values, measured = site.filled(column)
    per_day = round(DAY_S / site.step_s)
    edges = np.flatnonzero(np.diff(~measured, prepend=False, append=False))
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        if (stop - first) * site.step_s <= HOUR_S:
            continue
        if first >= per_day:
            values[first:stop] = np.resize(values[first - per_day : first], stop - first)
        elif stop + per_day <= len(values):  # no day before: take the day after
            after = values[stop : stop + per_day]
            values[first:stop] = np.resize(after[::-1], stop - first)[::-1]
    return values, measured
