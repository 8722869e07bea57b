import gymnasium
import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym import InputError, Site
from bessgym.envs.advance import advance, begin
from bessgym.envs.control import Playback
from bessgym.storage.circuit import terminal_voltage
from bessgym.storage.presets import PRESETS
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size
from cases import stamps
from cases.microgrid import CASE, DAY_KW, LOSSLESS, daily_site, site


def test_the_papers_modules_and_cell():
    battery = PRESETS["second-life-nca"]
    nameplate_kwh = 1925 * 444 * battery.cell.energy_wh / 1000
    assert nameplate_kwh == pytest.approx(10_000, abs=0.1)
    assert nameplate_kwh * battery.usable_share == pytest.approx(8000, abs=0.1)
    ohm = battery.cell.resistance_ohm
    volts = terminal_voltage.py_func(3.7, ohm, 11.7)
    assert (volts, 11.7 / volts) == pytest.approx((3.5689, 3.2784), abs=1e-4)
    assert (11.7 / volts) ** 2 * ohm == pytest.approx(0.4299, abs=1e-4)
    assert terminal_voltage.py_func(3.7, ohm, -5.8) == pytest.approx(3.7617, abs=1e-4)


def test_the_papers_investment():
    task = make_task("microgrid", changes={"loan_years": 0, "storage.container_price": 0})
    costs = task.present_costs(1925 * 5.1948, 10_000)
    investment = sum(cost for item, cost in costs.items() if item.endswith("investment"))
    assert investment == pytest.approx(35_691_650)


@pytest.mark.invariant(16)
def test_items_sum_to_the_lcoe_and_battery_costs_double_with_the_size():
    task = CASE.task("microgrid", salvage=True)
    small, large = (task.present_costs(kwh, kwh, 1.5, 0.4) for kwh in (500, 1000))
    for item, cost in small.items():
        assert cost != 0
        assert large[item] == pytest.approx(cost * (2 if item.startswith("battery") else 1))
    metrics = bessgym.simulate(task, "opc1", capacity_kwh=500).metrics
    assert sum(metrics["lcoe_items_per_mwh"].values()) == pytest.approx(metrics["lcoe_per_mwh"])


def test_the_priced_rewards_ledger_gives_back_the_lcoe():
    task = CASE.task("microgrid", years=8, reward="priced")
    run = bessgym.simulate(task, "opc1", capacity_kwh=500)
    alone = bessgym.simulate(task, "opc0").metrics
    money = run.trace.filter(like="reward_") * 0.015 * 2320  # a unit of reward is an island hour
    years = money.groupby(np.arange(len(money)) // 8760).sum()
    hours = alone["island_hours"] + years["reward_island"] / (0.015 * 2320)
    assert hours.tolist() == pytest.approx(run.metrics["island_hours"])
    counted_mwh = np.divide(alone["counted_kwh"], 1000) + years["reward_energy"] / 115
    modules = 500 / 5.1948 * 970
    worn_out = np.flatnonzero(np.diff(-money["reward_wear"].cumsum() // modules)) / 8760
    assert len(worn_out) == run.metrics["replacements"] > 1
    cost = sum(task.present_costs(500, 500).values()) + modules * np.sum((0.98 / 1.089) ** worn_out)
    lcoe = cost / np.sum(counted_mwh / 1.089 ** np.arange(1, 9))
    assert lcoe == pytest.approx(run.metrics["lcoe_per_mwh"], rel=1e-4)


def test_a_deficit_is_covered_wholly_or_not_at_all_and_only_surplus_charges():
    task = CASE.task("microgrid")
    trace = CASE.play(task, np.random.default_rng(0).uniform(-1, 1, 8760)).trace
    net_kw, storage_kw = trace["generation_kw"] - trace["load_kw"], trace["storage_kw"]
    assert (storage_kw > 0).sum() > 100
    assert (storage_kw == -net_kw)[storage_kw > 0].all()
    assert (-storage_kw <= net_kw + 1e-9)[storage_kw < 0].all()


def test_raw_power_may_cover_a_part_which_is_no_island_hour():
    task = make_task("microgrid", daily_site(), LOSSLESS | {"action": "power"})
    day = np.where(DAY_KW > 0, -1, 0.009)  # 9 kW, against deficits of 10 kW and more
    actions = np.resize(day, 8760).astype(np.float32)
    state = begin(task, Size(1000))
    advance(task, state, Playback(actions), 0, 8760)
    assert state["island_hours"][0, 0] == 8 * 365
    assert state["battery"]["discharged_kwh"][0] == pytest.approx(9 * 16 * 365)


def test_zero_keeps_within_10_to_90_percent():
    soc = CASE.play(CASE.task("microgrid"), np.zeros(1)).trace["soc"]
    assert 0.1 <= soc.min() < 0.11
    assert soc.max() == pytest.approx(0.9, abs=5e-4)


def test_a_replacement_takes_48_hours_and_restores_the_start():
    trace = bessgym.simulate(CASE.task("microgrid", years=8), "opc1", capacity_kwh=500).trace
    at = np.flatnonzero(np.diff(trace["soh"]) > 0)[0] + 1
    assert trace["soh"].iloc[at - 1] == pytest.approx(0.6, abs=1e-3)
    assert trace[["soh", "soc"]].iloc[at + 48].tolist() == [0.8, 0.375]
    assert not trace["storage_kw"].iloc[at + 1 : at + 49].any()


def test_each_year_of_data_is_judged_alone_and_a_part_year_is_left_out():
    index = stamps("2023-01-01", 365 + 366 + 40, 3600)
    sunny = index.hour < np.where(index.year == 2023, 13, 11)
    frame = pd.DataFrame({"pv_kw": 100.0 * sunny, "load_kw": 50.0}, index)
    run = bessgym.simulate("microgrid", "opc0", Site.from_frame(frame), years=3)
    assert run.metrics["island_hours"] == [13 * 365, 11 * 366, 13 * 365]
    assert "4026 island hours" in run.failure
    assert any("40 d" in warning for warning in run.warnings)


def test_fine_data_is_judged_on_quarter_hour_means():
    index = stamps("2023-01-01", 365, 300)
    frame = pd.DataFrame({"pv_kw": np.resize([90.0, 90, 0], len(index)), "load_kw": 50.0}, index)

    def hours(**settings):
        run = bessgym.simulate("microgrid", "opc0", Site.from_frame(frame), years=1, **settings)
        return run.metrics["island_hours_min"]

    assert (hours(), hours(step_s=300)) == pytest.approx((8760, 5840))


@pytest.mark.parametrize(("kept", "absent"), [("pv_kw", "wind"), ("wind_kw", "pv")])
def test_one_source_works_and_the_other_costs_nothing(kept, absent):
    alone = Site.from_frame(site().frame[[kept, "load_kw"]])
    run = bessgym.simulate("microgrid", "opc1", alone, years=1)
    assert run.metrics["lcoe_items_per_mwh"][f"{absent}_investment"] == 0
    assert run.metrics["discharged_kwh"] > 0
    assert any(f"no {absent} output" in warning for warning in run.warnings)


def test_wind_speed_drives_four_turbines_through_the_power_curve():
    index = stamps("2023-01-01", 365, 3600)
    frame = pd.DataFrame({"wind_ms": np.resize([2.0, 15, 30], 8760), "load_kw": 50.0}, index)
    task = make_task("microgrid", Site.from_frame(frame))
    assert task.rows["wind_kw"][:3].tolist() == [0, 13_200, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(columns="load_kw"), "--load"),
        (lambda frame: frame[["load_kw"]], "neither PV nor wind"),
        (lambda frame: frame.iloc[: 364 * 24], "364 days.*at least 365 days"),
        (lambda frame: frame.iloc[::3], "an hour or less"),
        (lambda frame: frame.assign(pv_kw=frame["pv_kw"].iloc[:4000]), "Supply fuller data"),
    ],
)
def test_unusable_data_is_told_what_to_supply(change, message):
    with pytest.raises(InputError, match=message):
        make_task("microgrid", Site.from_frame(change(site().frame)))


def test_one_rating_for_two_sources_is_refused():
    with pytest.raises(InputError, match=r"pv\.rated_kw"):
        make_task("microgrid", Site.from_frame(site().frame, rated_kw=1000))


def test_a_missing_week_of_sun_is_filled_and_said():
    frame = daily_site().frame.copy()
    frame.iloc[1000:1168, frame.columns.get_loc("pv_kw")] = np.nan
    run = bessgym.simulate("microgrid", "opc0", Site.from_frame(frame), years=1)
    assert run.metrics["island_hours_min"] == 8 * 365
    assert any("168 steps" in each and "day before" in each for each in run.warnings)


def test_a_cycle_counts_in_rated_energy_and_the_first_env_keeps_faded_energy():
    # Table 2 at a depth of 40%: 4000 nameplates discharged cost 30 points of health.
    battery = {"battery.calendar": "none", "battery.soc_min": 0.3, "battery.soc_max": 0.7}
    settings = {"site": daily_site(), "years": 1, **battery}

    def fade_per_nameplate(env_id):
        env = gymnasium.make(env_id, capacity_kwh=200, life_used=0, episode_steps=240, **settings)
        env.reset(seed=0)
        steps = pd.DataFrame([env.step(np.ones(1, np.float32))[4] for _ in range(240)])
        moved = (steps["soc"].diff().abs() * steps["soh"]).sum() / 2
        return 0.2 * steps["wear"].iloc[1:].sum() / moved

    assert fade_per_nameplate("bessgym/Microgrid-v1") == pytest.approx(0.3 / 4000, rel=1e-3)
    with pytest.warns(DeprecationWarning, match="out of date"):
        faded = fade_per_nameplate("bessgym/Microgrid-v0")
    assert faded == pytest.approx(0.3 / 4000 / 0.8, rel=1e-3)


@pytest.mark.parametrize(("dark_hours", "passes"), [(0, True), (1, False)])
def test_off_grid_means_every_hour_of_a_leap_year(dark_hours, passes):
    series = {"pv_kw": np.resize([100.0, 80], 8784), "load_kw": 50.0}
    frame = pd.DataFrame(series, stamps("2024-01-01", 366, 3600))
    frame.iloc[500 : 500 + dark_hours, 0] = 0.0
    run = bessgym.simulate("microgrid", "opc0", Site.from_frame(frame), years=2, island_hours=8760)
    assert run.metrics["island_hours"] == [8784 - dark_hours] * 2
    assert (run.feasible, run.metrics["years_failed"]) == (passes, 0 if passes else 2)
