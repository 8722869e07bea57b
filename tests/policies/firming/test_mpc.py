import numpy as np
import pytest

import bessgym
from bessgym.envs.advance import begin
from bessgym.experiments import bench
from bessgym.policies.firming.mpc import MPC
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size
from cases import pv_site
from cases.firming import site

LOSSLESS = {
    "battery": "ideal",
    "battery.converter.efficiency": 1,
    "battery.soc_min": 0,
    "battery.soc_max": 1,
    "feeder.length_miles": 0,
}


@pytest.mark.parametrize("policy", ["mpc", "mpc-noisy", "mpc-perfect"])
def test_all_but_the_reserves_goes_to_the_evening_peak(policy):
    # 20 kWh less a tenth at either end are 16 kWh, which is 4 kW over the four hours.
    day_kw = np.r_[np.zeros(360), 17 + 983 * np.sin(np.linspace(0, np.pi, 720)), np.zeros(360)]
    run = bessgym.simulate(
        "firming", policy, pv_site(np.tile(day_kw, 4)), capacity_kwh=20, **LOSSLESS
    )
    peak_kw = run.trace["storage_kw"].iloc[1440:].between_time("19:00", "22:59")
    assert peak_kw.mean() == pytest.approx(4, rel=0.01)
    assert run.metrics["fluctuation_rate"] == 0


def test_it_meets_the_constraint_and_needs_a_battery_for_that():
    lp, mpc, empty = (
        bessgym.simulate("firming", policy, site(), capacity_kwh=capacity_kwh)
        for policy, capacity_kwh in (("lp", 1000), ("mpc", 1000), ("mpc", 0))
    )
    assert [run.feasible for run in (lp, mpc, empty)] == [True, True, False]
    assert not empty.trace["storage_kw"].any()


def test_it_prices_wear_by_depth():
    # Deep cycles wear this battery out in a year or two, and shallow ones hardly at all.
    run = bessgym.simulate("firming", "mpc", site(), battery="building-lithium", capacity_kwh=2000)
    assert run.metrics["peak_support_kw"] > 20
    assert run.metrics["life_years"] > 15


def test_under_hourly_prices_it_plans_by_the_hour_and_sells_nothing_below_zero():
    prices = np.random.default_rng(0).normal(0.08, 0.06, 48).repeat(60)
    frame = site(days=2).frame.assign(price_per_kwh=prices)
    task = make_task("firming", bessgym.Site.from_frame(frame, rated_kw=1000), MPC.task_settings)
    plan = MPC().plan(task, Size(1000)).plan
    assert [len(plan(step, begin(task, Size(1000)))) for step in (1500, 2160)] == [60, 60]
    trace = bessgym.simulate(task, "mpc", capacity_kwh=1000).trace[prices < 0]
    assert len(trace)
    assert not trace["output_kw"].any()


def test_the_gap_starts_at_curtailing_and_is_left_out_where_it_would_mislead():
    def table(**given):
        board = bench("firming", site(), policies=["none", "curtailed", "mpc", "lp"], **given)
        return board.table.set_index("policy")

    dear = table()
    change, gap = dear["revenue_change"], dear["gap_closed"]
    assert gap[["curtailed", "mpc", "lp"]].tolist() == pytest.approx(
        [0, change["mpc"] / change["lp"], 1]
    )
    assert np.isnan(gap["none"])
    assert table(price_per_kwh=0.01)["gap_closed"].isna().all()
