"""`fitted`: no week is run by a policy that saw it, and the learner finds what there is to find."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym import InputError, Site
from bessgym.envs.simulate import run_sizes
from bessgym.experiments import bench
from bessgym.experiments.report.outputs import write_sizing
from bessgym.policies import Network
from bessgym.policies.building.rules import GreedyWindow
from bessgym.policies.catalogue import as_policy
from bessgym.policies.firming.rules import Limiter
from bessgym.policies.ramp.rules import MovingAverage
from bessgym.sizing import fitted_network, size
from bessgym.sizing.building.fitting import BuildingFitting
from bessgym.sizing.fitted.folds import CrossValidated, Folds
from bessgym.sizing.fitted.refining import bent_step
from bessgym.sizing.fitted.rows import FoldNote
from bessgym.sizing.size import study_of
from bessgym.sizing.workers import team
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size

WEEK = 7 * 24
PEAK = {"tariff": {"import_per_kwh": 0.1, "peak_per_kwh": 1.1, "peak_start_h": 22, "peak_end_h": 2}}


@pytest.fixture(autouse=True)
def short_training(monkeypatch):
    monkeypatch.setattr(BuildingFitting, "steps", 3_000_000)


def building(seed=0):
    """Each noon has about 100 kWh to spare, and the load is 25 kW at all other times."""
    index = pd.date_range("2021-01-04", periods=8 * WEEK, freq="h")
    sunny = np.isin(index.hour, (11, 12))
    surplus_kw = np.random.default_rng(seed).uniform(45, 55, len(index))
    frame = pd.DataFrame({"pv_kw": sunny * (25 + surplus_kw), "load_kw": 25.0}, index)
    return Site.from_frame(frame, rated_kw=80)


def test_a_fold_holds_nothing_of_its_own_weeks_and_keeps_the_rating():
    site = replace(building(), rated_kw=None)
    task = make_task("building", site)
    folds = Folds(first=WEEK, block_rows=WEEK, count=4)
    week = np.arange(8 * WEEK) // WEEK
    for fold in range(4):
        held_out, seen = (week - 1) % 4 == fold, folds.without(task, fold, cuts_seams=False)
        secret = site.frame.pv_kw[held_out]
        assert not seen.site.frame.pv_kw.isin(secret[secret > 0]).any()
        assert seen.site.frame[~held_out].equals(site.frame[~held_out])
        assert seen.rated_kw == site.frame.pv_kw.max()


def test_changing_a_week_does_not_change_the_network_that_runs_it():
    def networks(site):
        study = study_of(make_task("building", site, PEAK), None, 0, 50, 600)
        by_fold = study._cross_validation(study.goal)
        return by_fold.folds, [by_fold._network(fold).content for fold in (1, 2)]

    site = building()
    (folds, before), frame = networks(site), site.frame.copy()
    frame.loc[folds.of_rows(len(frame)) == 2, "pv_kw"] *= 0.9
    _, after = networks(replace(site, frame=frame))
    assert after[1] == before[1]
    assert after[1].origin.steps
    assert after[0].layers != before[0].layers


def test_each_week_is_run_by_the_policy_of_its_own_fold():
    task = make_task("building", building(), {"battery": "ideal"})
    depths = [0.2, 0.4, 0.6, 0.8]
    rules = [GreedyWindow(depth=depth) for depth in depths]
    policy = CrossValidated("cv", rules[0], Folds(0, WEEK, 4), rules, [])
    soc = run_sizes(task, policy, [Size(80.0)])[0].trace["soc"].to_numpy().reshape(8, WEEK)
    battery = task.settings.battery
    fullest = (soc.max(axis=1) - battery.soc_min) / (battery.soc_max - battery.soc_min)
    np.testing.assert_allclose(fullest, [0.6, 0.7, 0.8, 0.9] * 2, atol=0.01)


def test_a_filter_keeps_its_memory_from_fold_to_fold():
    task = make_task("ramp", bessgym.sample("ramp").rows(200_000, 220_000))
    rule = MovingAverage()
    in_turns = CrossValidated("cv", rule, Folds(7, 100, 2), [rule, rule], [])
    plain, switched = (run_sizes(task, each, [Size(100.0)])[0] for each in (rule, in_turns))
    pd.testing.assert_frame_equal(plain.trace, switched.trace)


def test_folds_may_give_their_actions_different_meanings():
    task = make_task("firming", bessgym.sample("firming").rows(200_000, 220_000))
    rule, network = Limiter(), as_policy("learned", task)
    assert dict(rule.task_settings) != dict(network.task_settings)
    for runs_all, idle in ((rule, network), (network, rule)):
        second = CrossValidated("cv", rule, Folds(20_000, 20_000, 2), [idle, runs_all], [])
        own, switched = (run_sizes(task, each, [Size(300.0)])[0] for each in (runs_all, second))
        assert own.trace["storage_kw"].any()
        np.testing.assert_array_equal(own.trace["storage_kw"], switched.trace["storage_kw"])


def test_a_step_is_bent_just_enough_to_keep_the_constraint():
    cost, shortfall = np.array([3.0, 4.0]), np.array([0.0, -2.0])
    np.testing.assert_allclose(bent_step(cost, shortfall, room=2.0, length=1), [-0.6, -0.8])
    np.testing.assert_allclose(bent_step(cost, shortfall, room=1.2, length=1), [-0.8, -0.6])
    np.testing.assert_allclose(bent_step(cost, shortfall, room=-1.2, length=1), [-0.8, 0.6])


def test_fitted_learns_the_tariff_that_no_rule_knows(tmp_path):
    """The peak takes 100 kWh, so at best every stored kWh saves 1.1, where greedy's saves 0.1."""
    sizing = size("building", building(), policies=["fitted", "lp"], confidence=0, **PEAK)
    rows = {row.policy: row for row in sizing.results}
    assert {"greedy-cv", "greedy-window-cv", "slow-night-cv", "fitted", "lp"} <= set(rows)
    saved = {
        name: row.metrics["cost_per_kwh"] - row.metrics["net_cost_per_kwh"]
        for name, row in rows.items()
        if "net_cost_per_kwh" in row.metrics
    }
    assert saved["greedy-cv"] == pytest.approx(0.1, abs=0.01)
    assert saved["slow-night-cv"] < 0.8
    assert saved["fitted"] == pytest.approx(1.1, abs=0.2)
    fitted, rule, optimum = (
        rows[name].metrics["net_cost_per_kwh"] for name in ("fitted", "slow-night-cv", "lp")
    )
    share = rows["fitted"].metrics["gap_from_rule_closed"]
    assert rows["fitted"].feasible
    assert share == pytest.approx((rule - fitted) / (rule - optimum))
    assert not any(policy["policy"].endswith("-cv") for policy in sizing.recommended.policies)

    write_sizing(sizing, tmp_path, {})
    network = Network.load(tmp_path / "fitted.json")
    kwh = 1.05 * rows["fitted"].capacity_kwh
    next_year = bessgym.simulate("building", network, building(1), capacity_kwh=kwh, **PEAK)
    assert next_year.metrics["net_cost_per_kwh"] < rule
    assert json.loads((tmp_path / "results.json").read_text())["results"][-2]["kind"] == "learned"
    with pytest.raises(InputError, match="was not fitted"):
        fitted_network(rows["greedy-cv"])


def test_a_leaderboard_has_the_same_folds_and_says_when_the_rule_stayed():
    board = bench("building", building(), policies=["fitted"], capacity_kwh=2000, battery="ideal")
    rows = {row.policy: row for row in board.results}
    assert set(rows) == {"greedy-cv", "greedy-window-cv", "slow-night-cv", "fitted"}
    # A battery that neither wears nor fills up can do no better than greedy.
    assert rows["fitted"].feasible
    assert rows["fitted"].metrics["cost_per_kwh"] == pytest.approx(
        rows["greedy-cv"].metrics["cost_per_kwh"], rel=0.002
    )
    assert FoldNote.RULE_KEPT in [note.kind for note in rows["fitted"].notes]


def test_fitted_cannot_be_simulated_and_says_what_to_do():
    with pytest.raises(InputError, match=r"--policy DIR/fitted\.json"):
        bessgym.simulate("building", "fitted", building())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
def test_folds_on_spare_cores_give_the_same_rows(monkeypatch):
    monkeypatch.setattr(team, "can_fork", lambda: True)
    monkeypatch.setattr(BuildingFitting, "steps", 300_000)
    site, asked = building().rows(0, 4 * WEEK), {"policies": ["fitted", "none"]}
    one, two = (size("building", site, **asked, workers=count).results for count in (1, 3))
    assert [row.to_dict() for row in one] == [row.to_dict() for row in two]
