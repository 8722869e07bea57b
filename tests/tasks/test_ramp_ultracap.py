import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import bessgym
from bessgym.sizing import size
from cases import pv_site
from cases.ramp import site

POWER_BOUND = {"preset": "ideal", "c_rate": 1}


def test_one_of_no_size_changes_no_number():
    arguments = {"site": site(days=2), "capacity_kwh": 60}
    plain = bessgym.simulate("ramp", "mlserrc", **arguments)
    pair = bessgym.simulate(
        "ramp", "mlserrc", **arguments, ultracap_split="battery-first", ultracap_kwh=0
    )
    assert pair.trace[plain.trace.columns].equals(plain.trace)
    assert "ultracap_kw" not in plain.trace


def test_a_size_without_a_split_is_refused():
    with pytest.raises(bessgym.InputError, match="ultracap_split"):
        gym.make("bessgym/Ramp-v0", site=site(days=2), ultracap_kwh=5)
    with pytest.raises(bessgym.InputError, match="ultracap_split"):
        bessgym.simulate("ramp", "mlserrc", site(days=2), ultracap_kwh=5)


@pytest.mark.parametrize(("split", "battery_kw"), [("battery-first", 200), ("ultracap-first", 0)])
def test_it_carries_the_part_of_a_drop_that_the_battery_cannot(split, battery_kw):
    drop, settings = (
        pv_site([900] * 700 + [500] * 740),
        {"battery": POWER_BOUND, "capacity_kwh": 200},
    )
    assert bessgym.simulate("ramp", lambda obs: 0, drop, **settings).metrics["violations"] == 1
    run = bessgym.simulate(
        "ramp", lambda obs: 0, drop, **settings, ultracap_split=split, ultracap_kwh=20
    )
    trace = run.trace
    assert run.metrics["violations"] == 0
    assert trace.iloc[700][["storage_kw", "ultracap_kw"]].tolist() == pytest.approx(
        [battery_kw, 300 - battery_kw]
    )
    assert trace["ultracap_soc"].iloc[-1] == pytest.approx(0.6, abs=0.011)
    np.testing.assert_allclose(
        trace[["source_kw", "storage_kw", "ultracap_kw"]].sum(axis=1), trace["output_kw"]
    )
    assert trace.filter(like="reward_").to_numpy().sum() == pytest.approx(run.metrics["reward"])


def test_its_env_passes_the_checker_with_the_plain_observation():
    plain, pair = (
        gym.make("bessgym/Ramp-v0", site=site(days=2), ultracap_split=split).unwrapped
        for split in ("off", "battery-first")
    )
    check_env(pair, skip_render_check=True)
    assert pair.observation_names == plain.observation_names


@pytest.mark.parametrize(("price", "pays"), [(300, True), (1e6, False)])
def test_sizing_buys_one_only_where_it_is_cheap_power(price, pays):
    settings = {"ultracap_split": "battery-first", "ultracap": {"price_per_kwh": price}}
    sizing = size("ramp", site(days=2), policies=["mlserrc()"], battery=POWER_BOUND, **settings)
    for metrics in (result.metrics for result in sizing.results):
        assert (metrics["ultracap_kwh"] > 0) == pays
        assert (metrics["cost_per_year"] < metrics["battery_alone_cost_per_year"]) == pays
    assert ("does not pay" in sizing.answer) != pays
