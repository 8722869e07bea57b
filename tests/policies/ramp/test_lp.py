import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bessgym
from bessgym.envs.simulate import run_sizes
from bessgym.policies.lp.program import Program, SolverError
from bessgym.policies.ramp.lp.corridor import Corridors
from bessgym.policies.ramp.lp.day_program import DayProgram
from bessgym.policies.ramp.lp.days import split_days
from bessgym.policies.ramp.lp.fixed_size import cost_bound, daily_plans, linear_battery
from bessgym.policies.ramp.lp.two_step import least_nameplate_kwh, least_size
from bessgym.tasks.base import make_task
from bessgym.tasks.ramp.settings import RAW_POWER
from bessgym.tasks.size import Size
from cases import pv_site
from cases.ramp import site

pytestmark = pytest.mark.invariant(15)
LOSSLESS = {"battery": "ideal", "battery.converter.efficiency": 1}
DROP = np.r_[np.full(30, 1000.0), np.full(1410, 100.0)]


def replayed(task):
    least = least_size(task)
    return run_sizes(task, least.plan, [Size(least.capacity_kwh)], traced=True)[0]


def test_the_lossless_lp_needs_0_02778_hours_for_a_drop_from_full_to_a_tenth():
    least = least_size(make_task("ramp", pv_site(DROP), LOSSLESS))
    assert max(least.daily_need_kwh) == pytest.approx(27.778, abs=2e-3)
    assert least.capacity_kwh == pytest.approx(27.778, rel=2e-3)


def test_where_power_sets_the_size_the_drop_is_split_in_two():
    # 400 kW each way leave a step of 100 kW, and 3 C make that 133.3 kWh.
    assert least_size(make_task("ramp", pv_site(DROP))).capacity_kwh == pytest.approx(
        133.4, abs=0.2
    )


def test_with_losses_the_size_is_near_that_of_a_milp_that_cannot_burn_energy():
    source = np.r_[np.full(12, 0.2), np.full(4, 0.9), np.full(3, 0.4), np.full(13, 1.0)]
    n = len(source)
    one, none, before = np.eye(n), np.zeros((n, n)), np.eye(n, k=-1)
    column, summed = np.ones((n, 1)), np.tril(np.ones((n, n)))
    change = np.diff(source, prepend=source[0])
    # Unknowns: charge, discharge, whether charging, and the capacity.
    stored = [0.95 * summed, -summed / 0.95, none]
    rows = [
        ([before - one, one - before, none, 0 * column], -0.1 - change, 0.1 - change),
        ([*stored, -0.3 * column], -np.inf, 0),
        ([*stored, 0.3 * column], 0, np.inf),
        ([one, none, -np.diag(source), 0 * column], -np.inf, 0),
        ([none, one, one, 0 * column], -np.inf, 1),
    ]
    exact = milp(
        np.r_[np.zeros(3 * n), 1],
        constraints=[LinearConstraint(np.hstack(blocks), low, high) for blocks, low, high in rows],
        integrality=np.r_[np.zeros(2 * n), np.ones(n), 0],
        bounds=Bounds(0, np.r_[np.ones(3 * n), 100]),
        options={"mip_rel_gap": 2e-3},
    )
    power_kw = 1000 * np.pad(source, (0, 1440 - n), "edge")
    least = least_size(make_task("ramp", pv_site(power_kw), {"battery": "ideal"}))
    assert least.capacity_kwh == pytest.approx(exact.fun * 1000 / 60, rel=0.02)
    assert least.daily_need_kwh == [pytest.approx(exact.fun * 1000 / 60, rel=2.1e-3)]


@pytest.mark.parametrize(
    "settings", [{}, LOSSLESS, LOSSLESS | {"direction": "down"}, {"battery.c_rate": 9}], ids=str
)
def test_without_a_solver_a_day_needs_what_the_lp_says_and_its_plan_keeps_the_limits(settings):
    task = make_task("ramp", site(days=4), settings | RAW_POWER)
    design, days = task.settings.battery, split_days(task)
    battery, soh = linear_battery(task, task.default_size()), design.soh_start
    corridors = Corridors(task, battery, days)
    for day in days:
        need_kwh = corridors.least_kwh(day, soh)
        by_lp = DayProgram(task, battery, day, soh=soh).solve().capacity_kwh
        # With losses the LP fixes some directions by a guess, and so may ask for more.
        assert 0.999 * by_lp * ("battery" in settings) < need_kwh < 1.00001 * by_lp
        assert corridors.plan(day, soh, 0.999 * need_kwh) is None
        power = corridors.plan(day, soh, 1.000001 * need_kwh).actions().astype(float)
        change = np.diff(task.rows["source"][day.first : day.stop] + power)
        assert change.min() >= -0.1
        assert change.max() <= 0.1 or "direction" in settings
        per_unit = np.where(power > 0, 1 / battery.discharge.efficiency, battery.charge.efficiency)
        soc = design.soc_start - np.cumsum(power * per_unit) * task.rated_kw / 60 / need_kwh / soh
        assert design.soc_min - 1e-5 < soc.min() < soc.max() < design.soc_max + 1e-5
        assert day is days[-1] or soc[-1] == pytest.approx(design.soc_start, abs=1e-5)


def test_step_two_covers_each_day_as_it_fades_and_stays_above_end_of_life():
    needs_kwh = np.array([100.0, 99, 50])
    assert least_nameplate_kwh(needs_kwh, np.array([0.4, 4, 8]), 0.8, 0.64) == pytest.approx(104)
    assert least_nameplate_kwh(needs_kwh, np.array([0.4, 4, 32]), 0.8, 0.64) == pytest.approx(200)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"battery": "ideal"},
        {"battery": "sony-lfp"},
        {"battery.c_rate": 20, "battery.cell.resistance_ohm": 0.0004},
        {"battery.c_rate": 9},
        {"battery.cycling.cycle_life": 30},
        {"battery": "ideal", "direction": "down"},
        {"battery": "ideal", "years": 0.03},
    ],
    ids=str,
)
def test_the_plan_replays_without_a_violation_and_fails_on_a_smaller_battery(settings):
    task = make_task("ramp", site(days=4), settings | {"required_rrc": 1})
    run = replayed(task)
    assert (run.metrics["violations"], run.metrics["replacements"]) == (0, 0)
    np.testing.assert_allclose(run.trace["storage_kw"], run.trace["requested_kw"], atol=1e-3)
    assert not run_sizes(task, run.policy, [Size(0.95 * run.size.capacity_kwh)])[0].feasible


def test_wind_that_ramps_through_midnight_is_planned_as_one_stretch():
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.09, 1000))
    index = pd.date_range("2024-01-01", periods=1000, freq="10min")
    wind = bessgym.Site.from_frame(pd.DataFrame({"wind_kw": 500 + 500 * np.sin(walk * 2)}, index))
    assert replayed(make_task("ramp", wind, {"limit_period_s": 600})).metrics["violations"] == 0


def test_a_source_within_the_limit_needs_no_battery():
    assert least_size(make_task("ramp", pv_site(np.arange(1440.0) / 2))).capacity_kwh == 0


@pytest.mark.parametrize(("battery", "capacity_kwh"), [("ideal", 6), ("second-life-nmc", 25)])
def test_at_a_fixed_size_the_plan_replays_to_its_objective_and_no_policy_beats_the_bound(
    battery, capacity_kwh
):
    task = make_task("ramp", site(days=4), {"battery": battery, "penalty": 0, "reward": "priced"})
    runs = {
        name: bessgym.simulate(task, name, capacity_kwh=capacity_kwh)
        for name in ("lp", "mlserrc", "soc-following", "epri", "moving-average")
    }
    objective = sum(plan.cost for plan in daily_plans(task, Size(capacity_kwh)))
    optimum = runs["lp"].metrics
    assert -optimum["reward"] - optimum["violations"] == pytest.approx(objective, rel=0.01)
    costs = {
        name: run.metrics["excess_kw"] / 100 - run.trace["reward_wear"].sum()
        for name, run in runs.items()
    }
    bound = cost_bound(task, Size(capacity_kwh))
    assert min(costs, key=costs.get) == "lp"
    assert 0.3 * costs["lp"] < bound <= costs["lp"]


def test_a_solver_that_finds_no_optimum_raises():
    program = Program()
    program.constrain(2, 3, (1, program.variables(1, 0, 1)))
    with pytest.raises(SolverError, match="nfeasible"):
        program.solve()


@pytest.mark.parametrize(
    ("name", "hours"),
    [("lyngby_2016", 0.0263), ("qiqihar_2024", 0.0217), ("carpentras_2016", 0.0226)],
)
def test_real_years_have_their_known_lossless_size(shared, name, hours):
    task = make_task("ramp", bessgym.read(shared / "data" / f"{name}_1min.parquet"), LOSSLESS)
    run = replayed(task)
    assert run.size.capacity_kwh / 1900 == pytest.approx(hours, rel=0.01)
    assert run.metrics["violations"] == 0


def test_a_window_that_ends_where_the_voltage_allows_no_power_does_not_set_the_size():
    # 1 C down and 0.5 C up must bridge 800 kW of the drop.
    task = make_task("ramp", pv_site(DROP), {"battery": "second-life-nca"})
    assert least_size(task).capacity_kwh == pytest.approx(800 / 1.5, rel=0.003)
    week = make_task("ramp").site.rows(150 * 1440, 157 * 1440)
    run = replayed(make_task("ramp", week, {"battery": "second-life-nca"}))
    assert run.size.capacity_kwh <= 721
    assert run.metrics["violations"] == 0


@pytest.mark.parametrize("split", ["battery-first", "ultracap-first"])
def test_an_ultracapacitor_takes_the_power_that_the_battery_lacks(split):
    # A drop of 200 kW is 100 kW too steep, which 100 kW from storage for one scan would mend.
    drop = pv_site(np.repeat([700.0, 500], 720))
    task = make_task("ramp", drop, {"battery.c_rate": 0.1, "ultracap_split": split})
    assert least_size(task).capacity_kwh == pytest.approx(500, rel=0.003)
    least = least_size(task, ultracap_kwh=10)
    run = run_sizes(task, least.plan, [Size(least.capacity_kwh, ultracap_kwh=10)])[0]
    assert (least.capacity_kwh < 10, run.metrics["violations"]) == (True, 0)
    for ultracap_kwh, violations in ((0, 1), (10, 0)):
        run = bessgym.simulate(task, "lp", capacity_kwh=50, ultracap_kwh=ultracap_kwh)
        assert run.metrics["violations"] == violations


def test_the_optimum_may_replace_its_battery_as_often_as_a_policy_may():
    short = {"battery.cycling.cycle_life": 3, "required_rrc": 1}
    one, two = (
        replayed(make_task("ramp", site(days=4), short | {"max_replacements": n})) for n in (0, 1)
    )
    assert (two.feasible, two.metrics["replacements"]) == (True, 1)
    assert two.size.capacity_kwh < 0.7 * one.size.capacity_kwh
