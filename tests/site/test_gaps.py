import numpy as np
import pandas as pd
import pytest

from bessgym import Site
from bessgym.site.gaps import typical_fill

pytestmark = pytest.mark.invariant(20)
# Hour h of day d reads 100 d + h.
WHOLE = (100.0 * np.arange(5)[:, None] + np.arange(24)).ravel()


def filled(*gaps):
    values = WHOLE.copy()
    for gap in gaps:
        values[gap] = np.nan
    index = pd.date_range("2024-06-03", periods=len(values), freq="h")
    return typical_fill(Site(pd.DataFrame({"load_kw": values}, index), 3600.0), "load_kw")


def test_an_hour_is_bridged_by_a_line():
    values, measured = filled(slice(30, 31))
    assert values[30] == 106
    assert np.flatnonzero(~measured).tolist() == [30]


def test_a_gap_of_days_repeats_the_day_before():
    values, _ = filled(slice(30, 80))
    assert values[[30, 47, 48, 54, 79, 80]].tolist() == [6, 23, 100, 6, 7, 308]


def test_a_gap_in_the_first_day_takes_the_next_measured_day_and_never_a_line():
    values, _ = filled(slice(6, 12), slice(28, 40))
    assert values[[6, 11, 28, 30, 39]].tolist() == [206, 211, 4, 206, 15]
