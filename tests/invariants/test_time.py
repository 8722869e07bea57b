"""Gaps, duplicates, disorder and clock changes are repaired by a stated rule, or refused."""

import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym import InputError, Site
from bessgym.tasks.base import make_task
from cases import cloudy_pv, pv_site, stamps

pytestmark = pytest.mark.invariant(20)


@pytest.fixture
def frame():
    index = stamps("2024-06-03", 2, 60)
    return pd.DataFrame({"pv_kw": 1000 * cloudy_pv(index)}, index)


def test_disorder_is_sorted_and_counted(frame):
    site = Site.from_frame(frame.iloc[np.r_[0:700, 900:1000, 700:900, 1000:2880]])
    np.testing.assert_array_equal(site.frame["pv_kw"], frame["pv_kw"])
    assert any("2024-06-03 11:40" in warning and "sorted" in warning for warning in site.warnings)


def test_a_repeated_stamp_keeps_its_first_row_and_is_named(frame):
    again = frame.iloc[[720, 721]] + 500
    site = Site.from_frame(pd.concat([frame.iloc[:722], again, frame.iloc[722:]]))
    np.testing.assert_array_equal(site.frame["pv_kw"], frame["pv_kw"])
    assert any("2 rows" in warning and "2024-06-03 12:00" in warning for warning in site.warnings)


def test_a_stamp_off_the_grid_is_refused_by_name(frame):
    index = frame.index.to_list()
    index[720] += pd.Timedelta(seconds=30)
    with pytest.raises(InputError, match="12:00:30"):
        Site.from_frame(frame.set_axis(pd.DatetimeIndex(index)))


def test_missing_rows_and_empty_cells_are_the_same_gap(frame):
    holed = frame.copy()
    holed.iloc[700:760] = np.nan
    assert Site.from_frame(holed.dropna()).fingerprint == Site.from_frame(holed).fingerprint


def test_a_gap_makes_no_violation_hides_none_silently_and_is_not_judged():
    power_kw = np.r_[np.full(700, 900.0), np.nan, np.nan, np.full(738, 100.0)]
    run = bessgym.simulate("ramp", "none", pv_site(power_kw))
    assert run.metrics["violations"] == 0
    assert run.metrics["scans"] == 1440 - 1 - 3  # the first scan, and those that touch the gap
    assert any("2 steps" in warning and "not judged" in warning for warning in run.warnings)


@pytest.mark.invariant(19)
@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_clock_time_becomes_days_of_23_and_25_hours(day, hours):
    index = stamps(pd.Timestamp(day) - pd.Timedelta(days=1), 3, 900, "Europe/Berlin")
    values = np.arange(len(index), dtype=float)
    logged = pd.DataFrame({"load_kw": values}, index.tz_localize(None))
    site = Site.from_frame(logged, tz="Europe/Berlin")
    np.testing.assert_array_equal(site.frame["load_kw"], values)
    assert len(site.frame.loc[day]) == 4 * hours


@pytest.mark.invariant(19)
def test_a_reading_in_the_skipped_hour_is_refused_by_name():
    index = stamps("2024-03-30", 3, 900)
    with pytest.raises(InputError, match="2024-03-31 02:00"):
        Site.from_frame(pd.DataFrame({"load_kw": np.arange(288.0)}, index), tz="Europe/Berlin")


@pytest.mark.invariant(19)
def test_weeks_end_at_local_midnight_across_a_clock_change():
    index = stamps("2024-03-25", 21, 60, "Europe/Berlin")
    task = make_task("ramp", pv_site(1000 * cloudy_pv(index), "2024-03-25", tz="Europe/Berlin"))
    starts = task.index[task.periods()].strftime("%m-%d %H:%M").to_list()
    assert starts == ["03-25 00:00", "04-01 00:00", "04-08 00:00", "04-15 00:00"]
    assert task.periods()[1] == 7 * 1440 - 60
