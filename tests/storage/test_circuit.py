import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import run_battery
from bessgym import Limit
from bessgym.storage.circuit import terminal_voltage
from bessgym.storage.converter import Converter
from bessgym.storage.presets import PRESETS

IDEAL, NMC, LFP = PRESETS["ideal"], PRESETS["second-life-nmc"], PRESETS["sony-lfp"]
LOSSLESS_CONVERTER = {"converter.efficiency": 1, "cycling": "none", "calendar": "none"}


@pytest.mark.parametrize(("power_w", "voltage_v"), [(11.7, 3.5689), (-5.8, 3.7617), (0, 3.7)])
def test_terminal_voltage_matches_hand_calculation(power_w, voltage_v):
    assert terminal_voltage.py_func(3.7, 0.040, power_w) == pytest.approx(voltage_v, abs=1e-4)


def test_one_step_of_the_sony_cell_matches_simses():
    # simses 2.1.1 at half charge: 3.299475 V plus 0.018711 V of hysteresis, and 47.828 mΩ.
    ocv_v = 3.299475 + 0.018711
    cell = {"ocv_soc": (0,), "ocv_v": (ocv_v,), "nominal_v": ocv_v, "resistance_ohm": 0.047827935}
    battery = LFP.changed(LOSSLESS_CONVERTER | {"cell": cell})
    steps, _ = run_battery(battery, [0.0048], 60, capacity_kwh=3 * ocv_v / 1000)
    assert steps["cell_current_a"][0] == pytest.approx(1.478063, abs=1e-6)
    assert 4.8 / steps["cell_current_a"][0] == pytest.approx(3.247493, abs=1e-6)
    assert steps["soc"][0] == pytest.approx(0.491789, abs=1e-6)


@pytest.mark.parametrize(
    ("battery", "volts"),
    [(NMC, [3.49, 3.694, 4.02]), (LFP, [3.197, 3.299, 3.342])],
    ids=["nmc", "lfp"],
)
def test_presets_run_on_their_published_voltage_curves(battery, volts):
    battery = battery.changed(LOSSLESS_CONVERTER | {"soc_min": 0, "soc_max": 1})
    cell_kwh = battery.cell.energy_wh / 1000
    for soc, expected_v in zip([0.1, 0.5, 0.9], volts, strict=True):
        steps, _ = run_battery(battery, [1e-7], 1, capacity_kwh=cell_kwh, soc=soc)
        assert 1e-4 / steps["cell_current_a"][0] == pytest.approx(expected_v, abs=1e-4)


def test_the_ideal_battery_returns_95_percent_each_way():
    steps, _ = run_battery(IDEAL, [-20, 50], 3600, soc=0.2)
    assert steps["soc"][0] == pytest.approx(0.39)
    assert steps["storage_kw"][1] == pytest.approx(20 * 0.9025)
    assert steps["limit"].tolist() == [Limit.NONE, Limit.EMPTY]


def test_the_c_rate_limits_power_both_ways():
    steps, _ = run_battery(NMC.changed({"charge_power_share": 0.5}), [900, -900], 1)
    assert steps["storage_kw"].tolist() == [300, -150]
    assert steps["limit"].tolist() == [Limit.POWER] * 2


def test_the_default_c_rate_is_within_what_the_voltage_allows():
    for soc, request_kw in ((0.201, 300), (0.799, -300)):
        assert run_battery(NMC, [request_kw], 0.1, soc=soc)[0]["limit"][0] == Limit.NONE


def test_the_voltage_limit_gives_the_pulse_power():
    battery = NMC.changed(LOSSLESS_CONVERTER | {"c_rate": 50})
    steps, _ = run_battery(battery, [5000], 0.01, capacity_kwh=73, soc=0.5)
    assert steps["storage_kw"][0] == pytest.approx(3.0 * (3.694 - 3.0) / 0.004)  # 1000 cells
    assert steps["limit"][0] == Limit.VOLTAGE


def test_the_converter_follows_nottons_curve():
    battery = IDEAL.changed({"converter": Converter.notton(0.0072, 0.0345)})
    steps, _ = run_battery(battery, [50, -10], 60)
    assert steps["loss_kw"][0] == pytest.approx(100 * (0.0072 + 0.0345 * 0.25), rel=1e-3)
    assert steps["loss_kw"][1] == pytest.approx(10 * (1 - 0.1 / 0.107545), rel=1e-3)


@given(st.floats(0.2, 0.8), st.floats(-400, 400), st.sampled_from([1, 60]))
def test_asking_for_what_was_delivered_delivers_it_again(soc, request_kw, step_s):
    first, _ = run_battery(NMC, [request_kw] * 2, step_s, soc=soc)
    again, _ = run_battery(NMC, first["storage_kw"], step_s, soc=soc)
    np.testing.assert_allclose(again["storage_kw"], first["storage_kw"], atol=1e-6)
    np.testing.assert_allclose(again["soc"], first["soc"], atol=1e-9)
