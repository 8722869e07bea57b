import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rainflow

import bessgym
from bessgym import Site
from bessgym.envs import control
from bessgym.envs.simulate import run_sizes
from bessgym.policies.catalogue import as_policy
from bessgym.policies.lp.wear import Layers, tangents
from bessgym.policies.microgrid.lp.bound import lcoe_bound
from bessgym.policies.microgrid.lp.program import IslandProgram, Storage
from bessgym.policies.microgrid.lp.years import Installed, YearPrograms
from bessgym.policies.microgrid.rules import OPC2, SmallDeficit
from bessgym.storage.presets import PRESETS
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size
from cases import stamps
from cases.microgrid import CASE, DAY_KW, LOSSLESS, daily_site, site

NCA = PRESETS["second-life-nca"]


def daily(**settings):
    return make_task("microgrid", daily_site(), LOSSLESS | settings)


def hours_a_day(task, policy, capacity_kwh):
    run = bessgym.simulate(task, policy, capacity_kwh=capacity_kwh)
    return run.metrics["island_hours_min"] / 365


def test_opc1_spends_on_the_first_deficits_and_the_small_deficit_rule_on_the_last():
    assert hours_a_day(daily(), "opc1", 215) == 8 + 2  # 160 and 50 kWh
    small = SmallDeficit(threshold=0.3, reserve=0, depth=1)
    assert hours_a_day(daily(), small, 215) == 8 + 6  # 60 + 50 + ... + 10 kWh


@pytest.mark.parametrize(("hours", "soc_max"), [(10, 0.7), (11, 0.9), (12, 0.94)])
def test_opc2_takes_the_shallowest_window_that_reaches_the_hours(hours, soc_max):
    # Of 524 kWh, 40% cover 160 + 40, 80% cover 160 + 150 + 100, and 88% 160 + 150 + 140 + 10.
    task = daily(island_hours=hours * 365)
    trace = bessgym.simulate(task, "opc2", capacity_kwh=524).trace
    assert trace["soc"].max() == pytest.approx(soc_max)


def two_years(second_seed):
    frames = site().frame, site("2024-01-01", seed=second_seed).frame
    return CASE.task("microgrid", Site.from_frame(pd.concat(frames)), years=2, island_hours=4500)


def test_causal_opc2_has_foresight_only_on_a_repeated_year():
    assert bessgym.simulate(CASE.task("microgrid", years=2), "opc2-causal").foresight
    assert not bessgym.simulate(two_years(1), "opc2-causal").foresight
    assert bessgym.simulate(two_years(1), "opc2").foresight


def test_a_calm_year_ahead_changes_opc2_but_not_its_causal_form():
    windy = two_years(1)
    frame = windy.site.frame.copy()
    frame.loc["2024-07":, "wind_kw"] = 0.0
    calm = type(windy)(replace(windy.site, frame=frame), windy.settings)

    def same_until_july(policy):
        runs = (bessgym.simulate(task, policy, capacity_kwh=3000) for task in (windy, calm))
        first, second = (run.trace.loc[:"2024-06", "storage_kw"] for run in runs)
        return first.equals(second)

    assert same_until_july("opc2-causal")
    assert not same_until_july("opc2")


def in_a_row(*frames):
    frame = pd.concat([each.iloc[: 365 * 96] for each in frames])
    return Site.from_frame(frame.set_axis(stamps("2021-01-01", 365 * len(frames), 900)))


@pytest.mark.parametrize("capacity_kwh", [8000, 14_000])
def test_causal_opc2_passes_when_a_year_has_less_wind_than_the_last(capacity_kwh):
    frame = bessgym.sample("microgrid").frame
    years = in_a_row(frame, frame.assign(wind_kw=0.95 * frame["wind_kw"]))
    causal, deepest = (
        bessgym.simulate("microgrid", policy, years, capacity_kwh=capacity_kwh)
        for policy in ("opc2-causal", "opc1")
    )
    assert (causal.metrics["years_failed"], causal.foresight) == (0, False)
    assert causal.metrics["wear"] < deepest.metrics["wear"] / 2


def test_causal_opc2_deepens_within_a_single_year_that_falls_behind():
    # Of 524 kWh, 80% give 11 hours a day and 100% give 12.
    run = bessgym.simulate(daily(island_hours=11.5 * 365), "opc2-causal", capacity_kwh=524)
    assert run.feasible
    assert run.metrics["island_hours_min"] < 11.8 * 365


@pytest.mark.parametrize(
    "policy",
    ["small-deficit(threshold=0.4,reserve=0,depth=1)", "lp", "mpc-perfect(hour_price=10)"],
)
def test_policies_plan_for_the_auxiliary_load(policy):
    # With 5 kW more, the last deficits are 15, 25, 35 and 45 kW: 120 kWh of the 125.
    task = daily(island_hours=12 * 365, **{"battery.auxiliary_kw_per_kwh": 5 / 125})
    trace = bessgym.simulate(task, policy, capacity_kwh=125).trace.iloc[2400:2424]
    covered_kw = trace["storage_kw"][trace["storage_kw"] > 0].tolist()
    assert covered_kw == pytest.approx([45, 35, 25, 15])


def test_the_bound_knows_the_auxiliary_load_and_the_converter():
    # Four more hours a day take 100 kWh and 40 kW, or 120 kWh with 5 kW of auxiliary load.
    task = daily(island_hours=12 * 365)
    loaded = task.changed({"battery.auxiliary_kw_per_kwh": 5 / 110})
    assert lcoe_bound(task, 110, 110, power_kw=41).lcoe_per_mwh < math.inf
    assert lcoe_bound(task, 110, 110, power_kw=39).lcoe_per_mwh == math.inf
    assert lcoe_bound(loaded, 110, 110).lcoe_per_mwh == math.inf


def test_the_lp_loses_what_leaks_between_deficits():
    program = IslandProgram(np.array([100, -10, 0, 0, -100.0]), 1, (1, 1), 0, 1, self_discharge=0.1)
    dispatch = program.solve(Storage(100, 100, 100, Layers(np.ones(1), np.ones(1))), 5, None)
    assert dispatch.islanded[-1] == pytest.approx(0.9 * 0.9**3)


def test_the_bound_pays_for_the_replacements_of_a_shelf_life():
    shelved = {"battery.calendar": {"law": "shelf", "years": 4.5}}
    task = daily(years=10, island_hours=0, surplus_share=1, **shelved)
    run = bessgym.simulate(task, "opc1", capacity_kwh=1000).metrics
    missed = run["lcoe_per_mwh"] - lcoe_bound(task, 1000, 1000).lcoe_per_mwh
    assert run["replacements"] == 2
    assert 0 <= missed < 0.1 * run["lcoe_items_per_mwh"]["battery_replacements"]


def test_the_bound_holds_when_salvage_returns_more_than_the_loan_costs():
    # At no interest over 50 years, the loan is worth 22% of the price, and the salvage 90%.
    free = {"storage.converter_price_per_kw": 0, "storage.upkeep_per_kwh_year": 0}
    task = daily(salvage=True, loan_years=50, loan_rate=0, island_hours=0, surplus_share=1, **free)
    small, large = (
        bessgym.simulate(task, "opc1", capacity_kwh=kwh).metrics["lcoe_per_mwh"]
        for kwh in (10, 400)
    )
    assert large < small
    assert 0.99 * large < lcoe_bound(task, 400).lcoe_per_mwh <= large


def test_layers_lie_below_table_2_and_touch_it_at_both_ends():
    layers = tangents(NCA, 0.8)
    depths, fades = layers.width, layers.wear
    table = {0.1: 4000, 0.4: 4000, 0.6: 3500, 0.8: 2800, 0.84: 1500, 0.88: 750, 1.0: 500}
    layered = np.interp(list(table), np.r_[0, depths.cumsum()], np.r_[0, (depths * fades).cumsum()])
    true = np.array([0.3 * depth / life for depth, life in table.items()])
    assert (layered <= true * (1 + 1e-9)).all()
    assert layered[[0, -1]] == pytest.approx(true[[0, -1]], rel=0.01)


def test_the_lp_covers_the_smallest_deficits_and_a_part_of_the_next():
    program = IslandProgram(DAY_KW, 1.0, (1.0, 1.0), 0.3, layers=1)
    storage = Storage(120, 120, 120, Layers(np.ones(1), np.ones(1)))
    dispatch = program.solve(storage, 24, None)
    assert dispatch.islanded[-6:] == pytest.approx([0, 0.4, 1, 1, 1, 1])
    assert dispatch.shortfall_h == pytest.approx(24 - 8 - 4.4)
    assert dispatch.added_kwh == pytest.approx(0.7 * 120)


def test_the_lps_wear_is_the_rainflow_count_of_its_path():
    net_kw = np.array([500, -30, 10, -70, 500, -50, 500.0])
    depths, fades = np.array([0.4, 0.6]), np.array([1.0, 3.0])
    program = IslandProgram(net_kw, 1.0, (1.0, 1.0), 0.3, layers=2)
    dispatch = program.solve(Storage(100, 500, 500, Layers(depths, fades)), 7, None)
    cycles = rainflow.count_cycles([1, 0.7, 0.8, 0.1, 1, 0.5, 1])
    expected = sum(count * (depth + 2 * max(depth - 0.4, 0)) for depth, count in cycles)
    assert dispatch.fade == pytest.approx(expected)


@pytest.mark.invariant(15)
def test_a_plan_replays_to_the_lps_own_figures():
    wearing = {"battery.cycling": {"law": "linear", "cycle_life": 1e6}}
    task = daily(island_hours=12 * 365, **wearing, salvage=True, **{"storage.module_price": 1e7})
    program, storage = YearPrograms(task).at(0, Installed.of(task, Size(300)), 1.0)
    dispatch = program.solve(storage, 12 * 365, None)
    metrics = bessgym.simulate(task, "lp", capacity_kwh=300).metrics
    assert metrics["island_hours_min"] == 12 * 365
    assert metrics["discharged_kwh"] == pytest.approx((10 + 20 + 30 + 40) * 365)
    assert metrics["wear"] * 0.2 == pytest.approx(dispatch.fade, rel=1e-6)


@pytest.mark.invariant(15)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"salvage": True, "discount_rate": 0},
        {"storage.module_price": 50, "surplus_share": 0},
        {"battery": "second-life-nmc"},
        {"battery": "sony-lfp"},
        {"battery": "utility-container"},
        {"battery": "home-battery", "battery.calendar.years": 5, "salvage": True},
    ],
)
def test_no_policy_beats_the_bound_at_its_own_size(settings):
    task = CASE.task("microgrid", years=12, island_hours=4500, **settings)
    for capacity_kwh in (700, 2500):
        bound = lcoe_bound(task, capacity_kwh, capacity_kwh).lcoe_per_mwh
        policies = ("opc1", "opc2", "small-deficit", "learned", "lp")
        runs = [bessgym.simulate(task, each, capacity_kwh=capacity_kwh) for each in policies]
        best = min(run.metrics["lcoe_per_mwh"] for run in runs if run.feasible)
        assert 0.85 * best < bound <= best


def test_the_bound_is_infinite_where_no_size_can_reach_the_hours():
    assert lcoe_bound(daily(island_hours=12 * 365), 90).lcoe_per_mwh == math.inf


@pytest.mark.parametrize("planner", ["opc2", "opc2-causal"])
def test_planning_sizes_side_by_side_ends_where_each_plan_replays_to(planner, monkeypatch):
    task = make_task("microgrid", None, {"years": 4})
    policy, sizes = as_policy(planner, task), [Size(kwh) for kwh in (0, 300, 4000, 6000, 20_000)]
    together = run_sizes(task, policy, sizes)
    stopped = run_sizes(task, policy, sizes, stop_on_failure=True)
    assert [run.feasible for run in stopped] == [run.feasible for run in together]
    assert stopped[1].steps == len(task.year_rows(0))
    assert stopped[-1].metrics == together[-1].metrics
    monkeypatch.setattr(control, "LANES", 1)
    for run, narrow in zip(together, run_sizes(task, policy, sizes), strict=True):
        replayed = run_sizes(task, policy, [run.size], traced=True)[0]
        assert run.metrics == narrow.metrics
        assert run.metrics == replayed.metrics | {
            "reward": pytest.approx(replayed.metrics["reward"])
        }


@pytest.mark.parametrize("seed", range(24))
def test_the_greedy_order_finds_the_optimum_that_highs_finds(seed):
    rng = np.random.default_rng(seed)
    net_kw = 30 * np.sin(np.cumsum(rng.uniform(0, 0.8, 400))) * rng.random(400) + rng.uniform(-5, 5)
    program = IslandProgram(net_kw, 0.5, (0.9, 0.95), 0.3, layers=3, relaxed=seed % 2 == 1)
    layers = Layers(rng.uniform(0.1, 0.3, 3), np.sort(rng.uniform(0.1, 1, 3)) * 1e-3)
    storage = Storage(rng.uniform(10, 150), rng.uniform(5, 30), rng.uniform(10, 30), layers)
    hours, start_kwh = program.hours_alone + rng.uniform(10, 70), seed % 3 * 3.0
    for price in (None, 1200 * storage.capacity_kwh * rng.random()):
        greedy, exact = (
            each.solve(storage, hours, price, start_kwh) for each in (program, program.on_highs)
        )
        gifted = program.solve(storage, hours, price, start_kwh, gift_kwh=5)
        nets = [
            -plan.fade if price is None else plan.added_kwh - price * plan.fade
            for plan in (greedy, exact, gifted)
        ]
        assert greedy.shortfall_h == pytest.approx(exact.shortfall_h, abs=1e-6)
        assert nets[0] == pytest.approx(nets[1], rel=1e-6)
        assert greedy.islanded.sum() / 2 + greedy.shortfall_h > hours - program.hours_alone - 1e-6
        assert gifted.shortfall_h < greedy.shortfall_h or nets[2] >= nets[0] - 1e-9


def test_a_subclass_of_a_planner_still_plans_its_own_years():
    class Resting(OPC2):
        def plan_year(self, task, state, year):
            _, after = super().plan_year(task, state, year)
            return np.float32([-1]), after

    task = make_task("microgrid", None, {"years": 2})
    assert bessgym.simulate(task, OPC2()).metrics["discharged_kwh"] > 0
    assert bessgym.simulate(task, Resting()).metrics["discharged_kwh"] == 0
