import numpy as np
import pytest

import bessgym
from bessgym import Site
from bessgym.experiments import bench
from bessgym.experiments.firming.scoring import SCORING
from bessgym.policies.firming.bound import revenue_bound
from bessgym.policies.firming.frontier import Frontier
from bessgym.policies.lp.plan import Plan
from bessgym.storage.presets import PRESETS
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size
from cases import pv_site
from cases.firming import site as cloudy_site

# 800 kW from 09:00 to 16:00, which the curtailed plant also switches on and off with a jump.
BLOCK_KW = np.r_[np.zeros(540), np.full(420, 800.0), np.zeros(480)]
# A limit so wide that only energy and wear matter.
FREE = {"fluctuation_limit": 1, "feeder.length_miles": 0, "price_per_kwh": 0.05}


def priced_site(days=3):
    frame = cloudy_site(days=days).frame
    price = np.select([frame.index.hour == 12, frame.index.hour >= 18], [-0.05, 0.9], 0.2)
    return Site.from_frame(frame.assign(price_per_kwh=price), rated_kw=1000)


def change(run):
    return run.metrics["revenue_change"]


def test_it_fills_by_day_and_empties_in_the_peak_and_the_bound_is_just_that():
    task = make_task("firming", pv_site(np.tile(BLOCK_KW, 3)), FREE | {"battery": "ideal"})
    run = bessgym.simulate(task, "lp", capacity_kwh=1000)
    assert run.metrics["peak_support_kw"] == pytest.approx(600 * 0.95 / 4, rel=1e-4)
    assert revenue_bound(task, Size(1000)) == pytest.approx(change(run), abs=1e-5)


def test_it_cycles_as_much_as_the_longest_life_leaves_free():
    # 3000 cycles in 20 years are 150 a year. More would earn 0.07 a kWh, and cost about 0.14.
    settings = FREE | {"battery": {"preset": "ideal", "cycling": "linear"}}
    site = pv_site(np.tile(BLOCK_KW, 10))
    metrics = bessgym.simulate("firming", "lp", site, capacity_kwh=1000, **settings).metrics
    assert metrics["discharged_kwh"] / 0.95 / metrics["years"] == pytest.approx(150_000, rel=0.01)


def test_a_shelf_life_makes_cycles_free_up_to_it():
    # Time ends it after 12 years, and 3000 cycles in those are 250 a year.
    battery = {"preset": "ideal", "cycling": "linear", "soc_min": 0, "soc_max": 1}
    settings = FREE | {"battery": battery, "battery.calendar": {"law": "shelf", "years": 12}}
    site = pv_site(np.tile(BLOCK_KW, 10))
    metrics = bessgym.simulate("firming", "lp", site, capacity_kwh=1000, **settings).metrics
    assert metrics["discharged_kwh"] / 0.95 / metrics["years"] == pytest.approx(250_000, rel=0.01)
    assert metrics["life_years"] == pytest.approx(12, rel=0.01)


def test_it_ramps_on_both_sides_of_a_jump_that_it_knows_of():
    # The curtailed plant sees nothing of this jump of 99 kW. At 20 kW a step, 20 + 40 + 39 + 19
    # bridge it, where a battery that acts only afterwards needs 79 + 59 + 39 + 19.
    site = pv_site(np.r_[np.full(700, 600.0), np.full(740, 699.0)])
    settings = FREE | {
        "battery": "ideal",
        "fluctuation_limit": 0.02,
        "turbine_price_per_kw_year": 0,
    }
    run = bessgym.simulate("firming", "lp", site, capacity_kwh=500, **settings)
    assert run.metrics["fluctuation_rate"] == 0
    assert run.trace["storage_kw"].iloc[699] > 30
    assert 118 <= run.trace["storage_kw"].abs().sum() < 140


def test_it_spends_nearly_all_the_fluctuations_that_are_allowed():
    run = bessgym.simulate("firming", "lp", cloudy_site(), capacity_kwh=500, battery="lead-acid")
    share = run.metrics["fluctuation_rate"] / run.metrics["baseline_fluctuation_rate"]
    assert 0.98 < share <= 1


@pytest.mark.invariant(15)
@pytest.mark.parametrize(("battery", "tolerance"), [("ideal", 0.002), ("lfp", 0.02)])
def test_a_plan_replays_to_the_programs_own_value(battery, tolerance):
    task = make_task("firming", priced_site(), {"battery": battery, "fluctuation_limit": 1})
    planned = Frontier(task, Size(2000)).best_plan().money
    trace = bessgym.simulate(task, "lp", capacity_kwh=2000).trace
    rewards = trace[["reward_energy", "reward_line", "reward_peak"]].to_numpy()
    assert planned > 1000
    assert rewards.sum() * 0.002 * 1000 == pytest.approx(planned, rel=tolerance)


@pytest.mark.invariant(15)
@pytest.mark.invariant(22)
@pytest.mark.parametrize("battery", PRESETS)
@pytest.mark.parametrize(
    ("size", "settings"),
    [
        ({"capacity_kwh": 400}, {}),
        ({"capacity_kwh": 3000, "power_kw": 300, "life_used": 0.5}, {"recharge": "grid"}),
        ({"capacity_kwh": 2000}, {"export_at_negative_price": True}),
        ({"capacity_kwh": 5000}, {"price_per_kwh": 0.6}),
    ],
)
def test_no_policy_beats_the_optimum_and_nothing_beats_the_bound(battery, size, settings):
    task = make_task("firming", priced_site(), {"battery": battery} | settings)
    trickles = [Plan(np.float32(each), {"reach": 0}) for each in ([0], [0.011, -0.0125])]
    policies = "lp", "learned", "limiter", "limiter(reach=0.04)", "d-ratio", "d-ratio(d=1)"
    lp, *others = (bessgym.simulate(task, policy, **size) for policy in (*policies, *trickles))
    assert lp.feasible
    assert change(lp) >= max((change(run) for run in others if run.feasible), default=-np.inf)
    assert revenue_bound(task, Size(**size)) >= max(map(change, [lp, *others]))


def test_deep_cycles_are_not_priced_as_shallow_ones():
    site = bessgym.sample("firming")
    summer = Site.from_frame(site.frame.iloc[120 * 1440 : 134 * 1440], rated_kw=2060)
    lp, rule = (
        bessgym.simulate("firming", policy, summer, capacity_kwh=1900, battery="building-lithium")
        for policy in ("lp", "limiter")
    )
    assert lp.metrics["life_years"] > 19
    assert change(lp) > change(rule)


def test_with_the_thermal_model_there_is_an_optimum_but_no_bound():
    site = Site.from_frame(cloudy_site(days=2).frame.assign(temp_air_c=12.0), rated_kw=1000)
    task = make_task("firming", site, {"thermal": "passive"})
    assert bessgym.simulate(task, "lp", capacity_kwh=200).feasible
    assert revenue_bound(task, Size(200)) is None


@pytest.mark.parametrize("battery", ["sony-lfp", "utility-container", "lead-acid"])
def test_bench_resamples_the_runs_own_revenue_and_states_the_bound(battery):
    board = bench("firming", priced_site(), policies=["d-ratio()", "lp"], battery=battery)
    blocks = SCORING.blocks(board.task)[0]
    for result in board.results:
        each_once = SCORING.resampled(result.run, blocks, np.arange(3)[None])
        assert each_once == pytest.approx([change(result.run)])
    assert board.notes[-1].values["revenue_change"] > change(board.results[0].run)


@pytest.mark.parametrize("optimistic", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"battery": "lead-acid"}, {"export_at_negative_price": True}], ids=str
)
def test_the_program_nets_as_much_in_one_pass_as_on_highs(settings, optimistic, monkeypatch):
    task = make_task("firming", priced_site(), settings)
    program = Frontier(task, Size(700), optimistic).program
    wear, prices = program.storage.wear, program.storage.wear.first_price * np.array([0, 0.3, 1, 4])

    def net(price):
        plan = program.solve(price)
        return plan.money - price * (plan.clocks[0] + wear.time_weight * plan.clocks[1])

    assert program._is_chain
    in_one_pass = [net(price) for price in prices]
    monkeypatch.setattr(type(program), "_is_chain", False)
    assert in_one_pass == pytest.approx([net(price) for price in prices], rel=1e-6)
