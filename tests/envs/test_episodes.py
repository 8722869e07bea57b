"""Where episodes start, at which site, and with which of the user's columns."""

import copy
import json
import pickle
from datetime import date

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym import InputError
from bessgym.envs.infos import LazyDict
from bessgym.experiments import train
from cases import cloudy_pv, pv_site, ramp, stamps

ID, SITE = "bessgym/Ramp-v1", ramp.site(days=3, tz="Europe/Vienna")


@pytest.mark.parametrize(
    ("start", "rows"),
    [
        ("2024-06-04", {1440}),
        (date(2024, 6, 5), {2880}),
        (["2024-06-03 12:00", pd.Timestamp("2024-06-04 10:00Z")], {720, 2160}),
        (pd.date_range("2024-06-03", periods=2), {0, 1440}),
        (np.array(["2024-06-04"], "datetime64[D]"), {1440}),
        ([5, 900], {5, 900}),
        (range(3), {0, 1, 2}),
    ],
)
def test_episodes_start_at_the_dates_or_rows_that_are_given(start, rows):
    env = gym.make(ID, site=SITE, start=start)
    infos = [env.reset(seed=seed)[1] for seed in range(20)]
    assert {info["row"] for info in infos} == rows
    assert {info["time"] for info in infos} == {SITE.frame.index[row] for row in rows}


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2024-06-02", "outside the data.*dates from 2024-06-03"),
        (["2024-06-04", "2024-06-06"], "2024-06-06, outside"),
        ([3, 4320], "4320, outside.*below 4320"),
        (-1, "outside"),
        ("bussy", "no date.*'busy'"),
        (1.5, "no date"),
        ([], "empty"),
    ],
)
def test_a_start_outside_the_data_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, site=SITE, start=start)


@pytest.mark.parametrize(
    "settings", [{}, {"thermal.model": "passive", "thermal.air_c": 5}], ids=["plain", "thermal"]
)
def test_each_of_several_sites_runs_as_it_does_alone(settings):
    power_kw = 50 * cloudy_pv(stamps("2023-01-02", 1, 120), seed=4)
    small = pv_site(power_kw, "2023-01-02", step_s=120, rated_kw=50)
    env = gym.make(ID, site=[SITE, small], **settings)
    infos = [env.reset(seed=seed)[1] for seed in range(200)]
    assert 35 < sum(info["site"] for info in infos) < 65  # one day in four
    assert all(info["time"].year == 2024 - info["site"] for info in infos)
    assert max(info["capacity_kwh"] for info in infos if info["site"]) <= 25
    for place, site in enumerate([SITE, small]):
        alone, found = gym.make(ID, site=site, **settings), []
        for each, own in ((env, {"site": place}), (alone, {})):
            each.reset(options={"evaluation": True, "start": 700, "episode_steps": 900} | own)
            found.append([each.step([0.01]) for _ in range(900)])  # round the end of the small one
        np.testing.assert_equal(*copy.deepcopy(found))


def test_a_users_column_is_observed_from_the_time_that_it_is_known():
    times = pd.to_datetime(["2024-06-03 00:02", "2024-06-03 00:04", "2024-06-03 00:05"])
    site = SITE.with_columns(pd.DataFrame({"alarm": [7, np.nan, 9]}, times))
    env = gym.make(ID, site=site.between(end="2024-06-04"), observe=["alarm", "pv_kw"], start=0)
    assert env.unwrapped.observation_names[-2:] == ("alarm", "pv_kw")
    seen = [env.reset()[0], *(env.step([0.0])[0] for _ in range(6))]
    assert [obs[-2] for obs in seen] == [0, 0, 7, 7, 7, 9, 9]
    assert all(obs in env.observation_space for obs in seen)
    seen = []
    bessgym.simulate("ramp", lambda obs: seen.append(obs[-1]) or 0.0, site, observe="alarm")
    assert seen[:7] == [0, 0, 7, 7, 7, 9, 9]
    with pytest.raises(InputError, match="Leave observe out"):
        train("ramp", site, observe="alarm")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (pd.DataFrame({"a": [1.0]}), "no timestamps"),
        (pd.DataFrame({"a": ["x"]}, SITE.frame.index[:1]), "as numbers"),
        (SITE.frame, "pv_kw already"),
        (pd.DataFrame({"a": [1, 2]}, SITE.frame.index[[0, 0]]), "two rows"),
        (pd.DataFrame({"a": [1]}, pd.to_datetime(["2020-01-01"])), "has no value from"),
        (pd.DataFrame({"b": [1]}, SITE.frame.index[:1]), "Unknown column to observe 'a'"),
    ],
)
def test_columns_that_cannot_be_observed_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, site=SITE.with_columns(columns), observe=["a"])


@pytest.mark.parametrize(
    "read",
    [
        dict,
        copy.copy,
        lambda lazy: {} | lazy,
        lambda lazy: {**lazy},
        lambda lazy: eval(repr(lazy)),
        lambda lazy: json.loads(json.dumps(lazy)),
        lambda lazy: pickle.loads(pickle.dumps(lazy)),
        lambda lazy: pd.Series(lazy).to_dict(),
        lambda lazy: pd.DataFrame([lazy]).iloc[0].to_dict(),
    ],
)
def test_metrics_that_are_worked_out_late_are_whole_however_they_are_read(read):
    assert read(LazyDict.of({"a": 1}, lambda: {"b": 2})) == {"a": 1, "b": 2}
