import gymnasium
import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym import InputError, Site
from bessgym.policies.lp.plan import Plan
from bessgym.tasks.base import make_task
from bessgym.tasks.firming.revenue import levelised_cost
from bessgym.tasks.firming.settings import FirmingSettings
from cases import pv_site, stamps
from cases.firming import site as cloudy_site


def block_site(peaks_kw=(800,), step_s=60, start="2024-06-03", tz=None, **columns):
    """PV that stands at the day's peak from 09:00 to 15:00."""
    index = stamps(start, len(peaks_kw), step_s, tz)
    peak_kw = np.repeat(peaks_kw, len(index) // len(peaks_kw))
    frame = pd.DataFrame({"pv_kw": peak_kw * ((index.hour >= 9) & (index.hour < 15))}, index)
    return Site.from_frame(frame.astype(float).assign(**columns), rated_kw=1000)


def test_the_levelised_cost_of_equation_9():
    assert levelised_cost(FirmingSettings(), 4000, 2060, 10) == pytest.approx(279_279, abs=1)
    free_money = FirmingSettings(discount_rate=0, battery="lead-acid")
    assert levelised_cost(free_money, 9000, 0, 5) == pytest.approx(1_050_000 / 5)


@pytest.mark.parametrize("step_s", [10, 60, 900, 3600])
def test_the_terms_of_a_plant_without_a_battery(step_s):
    site = block_site(step_s=step_s, load_kw=5000.0)
    metrics = bessgym.simulate("firming", "none", site, **{"feeder.plant_kw": None}).metrics
    assert metrics["energy_sold_per_year"] == pytest.approx(800 * 6 * 365 * 0.6)
    assert metrics["baseline_revenue_per_year"] == pytest.approx(500 * 6 * 365 * 0.6)
    # 4500 kW is 216.5 A and loses 63.281 kW in three 0.45 Ω wires; 4200 kW loses 55.125 kW.
    assert metrics["line_savings_per_year"] == pytest.approx(8.15625 * 6 * 365 * 0.6)
    assert metrics["revenue_change"] == pytest.approx(308.15625 / 500)
    assert metrics["battery_cost_per_year"] == metrics["battery_share_of_change"] == 0


def test_the_curtailed_plant_is_the_baseline():
    run = bessgym.simulate("firming", "curtailed", cloudy_site())
    assert run.metrics["revenue_change"] == 0
    assert run.metrics["fluctuation_rate"] == run.metrics["baseline_fluctuation_rate"] > 0
    assert run.feasible


def test_the_result_does_not_depend_on_the_plants_scale():
    site = cloudy_site()
    small = Site.from_frame(site.frame / 250, rated_kw=4)
    large = bessgym.simulate("firming", "d-ratio", site, capacity_kwh=2000).metrics
    scaled = bessgym.simulate("firming", "d-ratio", small, capacity_kwh=8).metrics
    for key in ("revenue_change", "fluctuation_rate", "life_years", "break_even_price_per_kwh"):
        assert scaled[key] == pytest.approx(large[key], rel=1e-6)


def test_at_the_break_even_price_revenue_does_not_change():
    task = make_task("firming", cloudy_site())
    price = bessgym.simulate(task, "d-ratio").metrics["break_even_price_per_kwh"]
    again = bessgym.simulate(task, "d-ratio", price_per_kwh=price)
    assert again.metrics["revenue_change"] == pytest.approx(0, abs=1e-9)


def test_a_price_series_is_used_unless_a_price_is_set():
    site = block_site(price_per_kwh=np.repeat([0.1, 0.3], 720))
    sold = [
        bessgym.simulate("firming", "none", site, price_per_kwh=p).metrics["energy_sold_per_year"]
        for p in (None, 0.05)
    ]
    assert sold == pytest.approx([800 * 3 * 0.4 * 365, 800 * 6 * 0.05 * 365])


def negative_noon():
    """The price is 0.1, but -0.2 from 12:00 to 13:00."""
    return block_site(price_per_kwh=np.repeat([0.1, -0.2, 0.1], [720, 60, 660]))


def test_neither_plant_exports_at_a_negative_price_nor_is_judged_on_stopping():
    run = bessgym.simulate("firming", "none", negative_noon())
    assert run.metrics["energy_sold_per_year"] == pytest.approx(800 * 5 * 0.1 * 365)
    assert run.metrics["baseline_revenue_per_year"] == pytest.approx(500 * 5 * 0.1 * 365)
    assert run.trace["shed_kw"].sum() / 60 == pytest.approx(800)
    # Sunrise and sunset, in 360 minutes of sun less 60 shut and the one that reopens.
    assert run.metrics["fluctuation_rate"] == run.metrics["baseline_fluctuation_rate"] == 2 / 299
    assert bessgym.simulate("firming", "curtailed", negative_noon()).metrics["revenue_change"] == 0


@pytest.mark.parametrize(("action", "storage_kw"), [(0.1, 0), (0, 0), (-0.1, -100)])
def test_at_a_negative_price_the_battery_may_store_for_nothing_but_not_sell(action, storage_kw):
    plan = Plan(np.float32(np.repeat([0, action, 0], [720, 60, 660])), {"reach": 1.0})
    trace = bessgym.simulate("firming", plan, negative_noon(), battery="ideal", capacity_kwh=9000)
    noon = trace.trace.iloc[720:780]
    assert not noon["output_kw"].any()
    assert noon["storage_kw"].to_numpy() == pytest.approx(storage_kw)


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize(("version", "output_kw"), [(0, 800), (1, 0)])
def test_the_first_env_still_exports_at_a_negative_price(version, output_kw):
    env = gymnasium.make(f"bessgym/Firming-v{version}", site=negative_noon(), reach=0)
    env.reset(seed=0)
    infos = [env.step(np.zeros(1, np.float32))[-1] for _ in range(750)]
    assert infos[-1]["output_kw"] == pytest.approx(output_kw)


def test_auxiliary_energy_is_paid_for_and_never_earns():
    quiet, cooled = (
        bessgym.simulate(
            "firming",
            Plan(np.float32([0]), {"reach": 0}),
            negative_noon(),
            capacity_kwh=1000,
            battery={"auxiliary_kw_per_kwh": share},
            reward="priced",
        ).metrics
        for share in (0, 0.002)
    )
    assert cooled["auxiliary_cost_per_year"] == pytest.approx(2 * 23 * 0.1 * 365)
    for key in ("revenue_change", "battery_share_of_change"):
        assert quiet[key] - cooled[key] == pytest.approx(2 * 23 / (500 * 5))
    assert quiet["reward"] - cooled["reward"] == pytest.approx(2 * 23 * 0.1 / 2)


@pytest.mark.parametrize("days", [1, 9])
def test_square_root_fade_is_not_extended_as_a_straight_line(days):
    # Half full, a year takes 4.25%, so 20% takes (20 / 4.25)² years.
    idle, site = Plan(np.float32([0]), {"reach": 0}), block_site((800,) * days)
    run = bessgym.simulate("firming", idle, site, battery="sony-lfp", max_life_years=50)
    assert run.metrics["life_years"] == pytest.approx(22.13, rel=2e-3)


@pytest.mark.invariant(14)
def test_emptying_the_battery_earns_nothing():
    task = make_task("firming", block_site(), {"feeder.length_miles": 0, "battery": "ideal"})
    idle, emptied = (
        bessgym.simulate(task, Plan(np.float32([action]), {"reach": 0})).metrics
        for action in (0, 1)
    )
    assert emptied["energy_sold_per_year"] > idle["energy_sold_per_year"]
    assert emptied["revenue_change"] < idle["revenue_change"]
    assert emptied["reward"] < idle["reward"]


@pytest.mark.parametrize(("swing_kw", "fluctuations"), [(19, 0), (60, 0), (80, 2)])
def test_a_zero_action_absorbs_the_swings_within_reach(swing_kw, fluctuations):
    power_kw = np.r_[np.full(700, 300.0), np.full(40, 300.0 + swing_kw), np.full(700, 300.0)]
    trace = bessgym.simulate("firming", Plan(np.float32([0]), {}), pv_site(power_kw)).trace
    assert trace["fluctuation"].sum() == fluctuations
    assert trace["storage_kw"].any() == (swing_kw == 60)


def test_each_forecast_and_its_label():
    site, at_noon = block_site((800, 400, 600)), slice(720, None, 1440)
    tasks = [
        make_task("firming", site, {"forecast": f}) for f in ("persistence", "perfect", "noisy")
    ]
    persistence, perfect, noisy = (t.rows["outlook"]["forecast_peak"][at_noon] for t in tasks)
    assert persistence == pytest.approx([0.75, 0.8, 0.4])
    assert perfect == pytest.approx([0.8, 0.4, 0.6])
    assert 0 < np.abs(noisy / perfect - 1).max() < 0.4
    assert [bessgym.simulate(task, "d-ratio").foresight for task in tasks] == [False, True, True]


@pytest.mark.invariant(19)
@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_windows_follow_the_local_clock(start):
    task = make_task("firming", cloudy_site(start, "Europe/Berlin", days=3))
    for inside, first, last in (
        (task.rows["in_peak"], "19:00", "22:59"),
        (task.rows["outlook"]["in_day"] > 0, "09:30", "15:29"),
    ):
        times = pd.Series(task.index[inside].strftime("%H:%M")).groupby(task.index[inside].date)
        assert times.agg(["min", "max"]).to_numpy().tolist() == [[first, last]] * 3


def test_a_window_may_pass_midnight():
    task = make_task("firming", block_site(), {"peak": {"start": "22:00", "end": "01:00"}})
    assert task.rows["outlook"]["peak_left_h"][[0, 60, 1319, 1320]].tolist() == [1, 0, 0, 3]


@pytest.mark.invariant(20)
def test_a_missing_day_earns_what_the_day_before_did_and_is_not_judged():
    frame = block_site((800, 800, 800)).frame.copy()
    frame.iloc[1440:2880] = np.nan
    run = bessgym.simulate("firming", "none", Site.from_frame(frame, rated_kw=1000))
    assert run.metrics["energy_sold_per_year"] == pytest.approx(800 * 6 * 365 * 0.6)
    assert run.metrics["fluctuation_rate"] == 4 / 720
    assert any("1,440 steps" in warning and "do not count" in warning for warning in run.warnings)


def test_doubtful_data_is_warned_of():
    site = block_site((800, 800), step_s=900, load_kw=200_000.0)
    shifted = Site.from_frame(site.frame.shift(8, freq="h"), rated_kw=1000)
    text = " ".join(make_task("firming", shifted).warnings)
    for words in ("Check --tz", "Steps of 15 min hide", "scaled up from 2 d", "line would lose"):
        assert words in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"day.start": "9.30"}, "HH:MM"),
        ({"day.end": "20:00"}, "must not overlap"),
        ({"peak.end": "19:00"}, "must differ"),
        ({"source.kind": "wind"}, "for PV plants"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make_task("firming", block_site(), changes)


def test_prices_at_which_nothing_is_earned_are_refused():
    with pytest.raises(InputError, match="earns nothing"):
        make_task("firming", block_site(price_per_kwh=-0.1))


@pytest.mark.parametrize(
    ("file", "options", "gain"),
    [
        ("qiqihar_2024_1min", {"rated_kw": 2060, "tz": "Asia/Shanghai"}, 0.18),
        ("bangkok_rooftop_2023_2024_1min", {}, 0.10),
    ],
)
def test_what_not_curtailing_earns_on_measured_data(shared, file, options, gain):
    site = bessgym.read(shared / "data" / f"{file}.parquet", **options)
    run = bessgym.simulate("firming", "none", site, **{"feeder.length_miles": 0})
    assert run.metrics["revenue_change"] == pytest.approx(gain, abs=0.006)


@pytest.mark.parametrize(("action", "fluctuations"), [(0.0, 1), (0.25, 0)])
def test_an_action_can_set_the_reach(action, fluctuations):
    # A drop of 50 kW takes 30.6 kW to hold, and 0.25 doubles the reach of 20 kW.
    site = pv_site(np.r_[np.full(700, 300.0), np.full(740, 250.0)])
    plan = Plan(np.float32([action]), {"action": "reach", "reach": 0.02})
    assert bessgym.simulate("firming", plan, site).trace["fluctuation"].sum() == fluctuations


def test_a_lead_over_the_baseline_makes_fluctuations_cheaper():
    site = pv_site(np.r_[np.full(700, 600.0), np.full(740, 900.0)])
    rewards = [
        bessgym.simulate("firming", "none", site, head_start=lead).trace["reward_fluctuation"].sum()
        for lead in (1, 241)
    ]
    assert rewards == pytest.approx([-1, -0.25])


@pytest.mark.invariant(23)
@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize(("version", "reward"), [(0, -1), (1, -10)])
def test_a_fluctuation_beyond_the_baselines_number_costs_more(version, reward):
    site = pv_site(np.r_[np.full(700, 600.0), np.full(740, 900.0)])
    env = gymnasium.make(f"bessgym/Firming-v{version}", site=site, reach=0)
    env.reset(seed=0)
    infos = [env.step(np.zeros(1, np.float32))[-1] for _ in range(750)]
    assert sum(info["reward_fluctuation"] for info in infos) == reward


def test_no_rival_is_spelled_in_python_as_on_the_command_line():
    assert FirmingSettings().changed({"rival": "none"}).rival is None
