"""The bill task's optimum, rules and study, against hand calculation and PyPSA."""

import numpy as np
import pytest

import bessgym
from bessgym.policies.bill.lp import program
from bessgym.sizing import size
from cases.bill import TARIFF, metered
from cases.bill import site as evening_site

NO_AGEING = {"battery.cycling": "none", "battery.calendar": "none"}
LOSSLESS = NO_AGEING | {"battery.converter.efficiency": 1}
HOUR = np.arange(30 * 24) % 24


def test_the_optimum_agrees_with_pypsa():
    """PyPSA had a storage unit, and for each month a generator whose rating cost 12 per kW."""
    step, hour = np.arange(60 * 24), np.arange(60 * 24) % 24
    load_kw = 50 + 20 * np.sin(step / 7) ** 2 + 30 * (hour >= 17) + 15 * np.cos(step / 90)
    pv_kw = 90 * np.maximum(np.sin((hour - 6) * np.pi / 12), 0) * np.cos(step / 50) ** 2
    tariff = {"import_per_kwh": 0.1, "export_per_kwh": 0.04, "demand_per_kw": 12}
    tariff["energy"] = [{"per_kwh": 0.3, "days": "weekdays", "hours": "16:00-21:00"}]
    site = metered(load_kw, "2024-01-01", 3600, pv_kw=pv_kw)
    design = {"capacity_kwh": 120, "power_kw": 40, "battery_export": True}
    run = bessgym.simulate("bill", "lp", site, tariff=tariff, **design, **NO_AGEING)
    assert run.metrics["reward"] == pytest.approx(1390.5095, rel=1e-3)


@pytest.mark.invariant(15)
def test_at_a_negative_price_the_optimum_fills_the_battery_once_and_burns_nothing():
    site = metered(np.full(24, 1.0), step_s=3600, price_per_kwh=np.r_[-1.0, -1.0, np.zeros(22)])
    run = bessgym.simulate("bill", "lp", site, capacity_kwh=100, soc=0.9, **NO_AGEING)
    assert run.metrics["reward"] == pytest.approx(10 / 0.88**0.5, rel=1e-4)


@pytest.mark.parametrize("policy", ["lp", "time-of-use", "mpc"])
def test_the_dearest_hours_get_the_cheapest_energy(policy):
    price = np.select([HOUR < 2, HOUR == 19, HOUR == 18], [0.05, 0.6, 0.4], 0.2)[:72]
    site = metered(np.full(72, 10.0), step_s=3600, price_per_kwh=price)
    run = bessgym.simulate("bill", policy, site, capacity_kwh=10, soc=0.0, **LOSSLESS)
    assert run.metrics["reward"] == pytest.approx(3 * 10 * (0.6 - 0.05), rel=1e-4)


@pytest.mark.parametrize("policy", ["time-of-use", "peak-shaving"])
def test_rules_tell_hours_apart_under_a_tariff_far_above_the_batterys_price(policy):
    price = np.select([HOUR < 2, HOUR == 19, HOUR == 18], [5.0, 60.0, 40.0], 20.0)[:72]
    site = metered(np.full(72, 10.0), step_s=3600, price_per_kwh=price)
    run = bessgym.simulate("bill", policy, site, capacity_kwh=10, soc=0.0, **LOSSLESS)
    assert run.metrics["reward"] == pytest.approx(3 * 10 * (60 - 5), rel=1e-4)


@pytest.mark.parametrize("policy", ["lp", "peak-shaving(reserve=1,caution=0.05,low=0.01)"])
def test_a_daily_peak_is_shaved_by_what_the_battery_holds(policy):
    hour = np.arange(61 * 24) % 24
    site = metered(20.0 + 40 * np.isin(hour, (17, 18)), "2024-05-01", 3600)
    tariff = {"import_per_kwh": 0.1, "demand_per_kw": 10}
    trace = bessgym.simulate("bill", policy, site, tariff=tariff, capacity_kwh=32, **LOSSLESS).trace
    assert trace["grid_kw"]["2024-06"].max() == pytest.approx(60 - 32 / 2, abs=1)


@pytest.mark.parametrize("by_highs", [False, True])
def test_mpc_refills_early_and_so_meets_a_peak_that_it_did_not_foresee(by_highs, monkeypatch):
    if by_highs:
        monkeypatch.setattr(program, "_has_levels", lambda *_: False)
    hour = np.arange(14 * 24) % 24
    load_kw = 20.0 + 40 * np.isin(hour, (17, 18))
    load_kw[11 * 24 + np.array([1, 2])] = 60
    tariff, site = (
        {"import_per_kwh": 0.1, "demand_per_kw": 10},
        metered(load_kw, "2024-05-23", 3600),
    )
    policy = "mpc(reserve=0,replan_h=1)"
    trace = bessgym.simulate("bill", policy, site, tariff=tariff, capacity_kwh=32, **LOSSLESS).trace
    assert trace["soc"]["2024-06-03 00:00"] == pytest.approx(1)
    assert trace["storage_kw"]["2024-06-03 01:00"] > 5


def test_mpc_spends_its_reserve_on_a_peak():
    hour = np.arange(21 * 24) % 24
    site = metered(20.0 + 40 * np.isin(hour, (17, 18)), "2024-05-23", 3600)
    tariff = {"import_per_kwh": 0.1, "demand_per_kw": 10}
    trace = bessgym.simulate("bill", "mpc", site, tariff=tariff, capacity_kwh=32, **LOSSLESS).trace
    assert trace["grid_kw"]["2024-06"].max() == pytest.approx(60 - 32 / 2, abs=0.1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"battery.cycling.cycle_life": 1500},
        {"battery.cycling.cycle_life": 300, "battery.self_discharge_per_month": 0.2},
        {"battery_export": True, "export_limit_kw": 10, "import_limit_kw": 55},
        {"grid_charging": False},
        {"tariff": TARIFF | {"tou_demand": [{"per_kw": 12, "hours": "18:00-20:00"}]}},
    ],
    ids=lambda settings: ",".join(settings),
)
def test_passes_under_levels_earn_what_highs_earns(settings, monkeypatch):
    def earned():
        given = {"tariff": TARIFF, "capacity_kwh": 60, "power_kw": 25} | settings
        return bessgym.simulate("bill", "lp", evening_site(), **given).metrics["reward"]

    with monkeypatch.context() as patch:
        patch.delattr(program, "_by_highs")
        by_levels = earned()
    monkeypatch.setattr(program, "_has_levels", lambda *_: False)
    assert by_levels == pytest.approx(earned(), rel=2e-4)


def test_the_study_buys_what_pays_and_tells_what_foresight_would_buy():
    """Each of the first 20 kWh earns 0.5 a day, or 1825 in ten years, and costs 300 + 250 / 2."""
    tariff = {"import_per_kwh": 0.1, "energy": [{"per_kwh": 0.6, "hours": "18:00-20:00"}]}
    project = {"years": 10, "discount_rate": 0, "upkeep_per_kwh_year": 0, "salvage": False}
    settings = LOSSLESS | {"tariff": tariff, "project": project, "battery.soc_start": 0}
    site = metered(np.full(7 * 24, 10.0), step_s=3600)
    sizing = size("bill", site, policies=["time-of-use", "lp"], **settings)
    advice = sizing.recommended
    assert (advice.capacity_kwh, advice.power_kw) == pytest.approx((20 / 0.88, 10), rel=0.15)
    assert advice.npv == pytest.approx(20 * 1800 - advice.investment, rel=0.03)
    bought = sizing.details["foresight_design"]
    assert bought["under_causal_policy"]["policy"] == "time-of-use"
    assert bought["under_causal_policy"]["npv"] == pytest.approx(bought["npv"], rel=0.02)
    dear = size(
        "bill", site, policies=["time-of-use"], **settings, **{"project.price_per_kwh": 2000}
    )
    assert dear.recommended.capacity_kwh == 0
