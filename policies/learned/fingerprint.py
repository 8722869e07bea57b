"""Knowing data again when it is cut, renamed, rescaled or given other timestamps."""

import hashlib

import numpy as np

from bessgym.site.derived import remembered
from bessgym.site.site import Site

_COLUMNS = ("pv_kw", "ghi_wm2", "wind_kw", "wind_ms", "load_kw")
_LENGTH, _PEAK_WINDOW, _MOST = 16, 401, 600


def data_fingerprint(site: Site) -> frozenset[str]:
    """Digests of the stretches that follow a series' local peaks, as shares of the peak."""
    return remembered(site, _landmarks)


def _landmarks(site: Site) -> frozenset[str]:
    marks = set()
    for _, series in site.frame.filter(_COLUMNS).items():
        values = series.to_numpy(float)
        highest = series.rolling(_PEAK_WINDOW, center=True, min_periods=1).max().to_numpy()
        for peak in np.flatnonzero((values == highest) & (values > 0))[:20_000]:
            shape = np.nan_to_num(100 * values[peak : peak + _LENGTH] / values[peak]).round()
            # A smooth arch is the same anywhere; a ragged stretch is not.
            if len(np.unique(shape)) >= (5 if np.diff(shape).max(initial=0) > 1 else 10):
                marks.add(hashlib.sha256(shape.astype("<i8").tobytes()).hexdigest()[:8])
    return frozenset(marks)


def excerpt_text(site: Site) -> str:
    return " ".join(sorted(data_fingerprint(site))[:_MOST])


def shares_data(site: Site, text: str) -> bool:
    return not data_fingerprint(site).isdisjoint(text.split())
