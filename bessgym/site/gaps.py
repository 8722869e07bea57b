"""Filling gaps where energy matters, not ramps."""

import numpy as np
import pandas as pd

from bessgym.records import Flags, Floats
from bessgym.site.site import Site
from bessgym.units import DAY_S, HOUR_S

FILL_RULE = "Gaps up to an hour are bridged by lines; longer ones copy the day before."


def typical_fill(site: Site, column: str) -> tuple[Floats, Flags]:
    """A series filled by `FILL_RULE`, and which of its steps are measured.

    A straight line across days would turn a missing week of sun into a week of night. With no
    earlier day to copy, a step takes the next day that has a value at that time.
    """
    bridged, measured = site.filled(column)
    edges = np.flatnonzero(np.diff(~measured, prepend=False, append=False))
    values = bridged.copy()
    for first, stop in zip(edges[::2], edges[1::2], strict=True):
        if (stop - first) * site.step_s > HOUR_S:
            values[first:stop] = np.nan
    per_day = max(round(DAY_S / site.step_s), 1)
    days = np.pad(values, (0, -len(values) % per_day), constant_values=np.nan).reshape(-1, per_day)
    copied = pd.DataFrame(days).ffill().bfill().to_numpy().ravel()[: len(values)]
    return np.where(np.isnan(copied), bridged, copied), measured
