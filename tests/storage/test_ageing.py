import sys

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from bench import run_battery
from bessgym import Limit
from bessgym.compiled import entry_point
from bessgym.storage.laws import DEPTHS
from bessgym.storage.presets import PRESETS
from bessgym.storage.rainflow import CycleCosts, Rainflow, count_move, start_rainflow

IDEAL, NMC, LFP = PRESETS["ideal"], PRESETS["second-life-nmc"], PRESETS["sony-lfp"]
LOSSLESS = IDEAL.changed({"converter.efficiency": 1, "soc_min": 0, "soc_max": 1, "soh_end": 0.1})
YEAR_H = 8760


@entry_point
def _count(counters, costs, socs):
    start_rainflow(counters[0], socs[0])
    total = least = 0.0
    for soc in socs:
        cost = count_move(counters[0], costs[0], soc)[0]
        total, least = total + cost, min(least, cost)
    return total, least


def counted(socs, cost_by_depth):
    costs = CycleCosts.zeros()
    costs["capacity"] = cost_by_depth
    return _count(Rainflow.zeros(), costs, np.array(socs, float))


@pytest.mark.parametrize(
    ("depth", "cycles"), [(3, 0.5), (4, 1.5), (6, 0.5), (8, 1), (9, 0.5), (5, 0)]
)
def test_the_astm_example_has_its_published_counts(depth, cycles):
    socs = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) / 10 + 0.4
    assert counted(socs, np.isclose(DEPTHS, depth / 10))[0] == pytest.approx(cycles, abs=1e-9)


@given(st.lists(st.integers(0, 200), min_size=3, max_size=60, unique=True))
def test_the_running_count_equals_the_rainflow_package(levels):
    socs = np.array(levels) / 200
    expected = sum(count * depth**2.5 for depth, count in rainflow.count_cycles(socs))
    total, least = counted(socs, DEPTHS**2.5)
    assert total == pytest.approx(expected, abs=1e-9)
    assert least > -1e-12


def test_a_year_of_smoothing_matches_the_rainflow_package(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared / "peers")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import common

    socs = common.soc_series(common.YEAR)
    assert counted(socs, DEPTHS)[0] == pytest.approx(123.0294, abs=1e-3)
    cycles = np.array(rainflow.count_cycles(socs))
    expected = np.interp(cycles[:, 0], DEPTHS, DEPTHS**2) @ cycles[:, 1]
    assert counted(socs, DEPTHS**2)[0] == pytest.approx(expected, rel=1e-9)


def test_more_open_swings_than_the_stack_holds_are_still_charged():
    socs = 0.5 + 0.5 * (-0.995) ** np.arange(400)
    expected = sum(count * depth**2 for depth, count in rainflow.count_cycles(socs))
    assert counted(socs, DEPTHS)[0] == pytest.approx(np.abs(np.diff(socs)).sum() / 2)
    assert counted(socs, DEPTHS**2)[0] >= 0.99 * expected


def test_linear_fade_is_z_times_the_energy_discharged():
    battery = LOSSLESS.changed({"cycling": {"law": "linear", "cycle_life": 1000, "fade": 0.2}})
    _, end = run_battery(battery, np.tile([20, -20], 50), 3600)
    assert end.soh == pytest.approx(1 - 2e-4 * 10)


@pytest.mark.parametrize(("depth", "cycle_life"), [(0.6, 3500), (0.7, 3150), (1.0, 500)])
def test_rainflow_wear_follows_its_life_curve(depth, cycle_life):
    battery = LOSSLESS.changed({"cycling": "rainflow", "soc_max": depth, "soc_start": 0})
    _, end = run_battery(battery, np.tile([-100, 100], 10), 7200)
    assert end.fade == pytest.approx(10 * 0.3 * depth / cycle_life)


def test_naumanns_year_at_rest_matches_simses():
    _, end = run_battery(LFP, np.zeros(YEAR_H), 3600)
    assert end.fade == pytest.approx(0.042516, abs=1e-6)
    assert 1 + end.ageing.resistance_growth == pytest.approx(1.016826, abs=1e-6)


def test_a_second_life_cell_goes_on_from_its_past_as_in_simses():
    battery = LFP.changed({"soh_start": 0.8, "soh_end": 0.6, "past_cycling_share": 0})
    assert run_battery(battery, np.zeros(YEAR_H), 3600)[1].fade == pytest.approx(0.0045, abs=5e-5)


def test_heat_speeds_calendar_ageing_by_arrhenius():
    _, end = run_battery(LFP.changed({"temp_c": 40}), np.zeros(YEAR_H), 3600)
    assert end.fade == pytest.approx(0.042516 * 1.39226, rel=1e-4)


def test_day_one_costs_85_times_a_day_in_year_six():
    wear = run_battery(LFP, np.zeros(5 * 365 + 1), 86400)[0]["wear"]
    assert wear[0] / wear[-1] == pytest.approx(85, abs=1)


def naumann_cycles(depth, cycles, c_rate=1.0):
    battery = LOSSLESS.changed(
        {"cycling": "naumann", "soc_max": depth, "soc_start": 0, "c_rate": 5}
    )
    one = np.repeat([-100, 100], 20) * c_rate
    return run_battery(battery, np.tile(one, round(cycles / depth)), 180 * depth / c_rate)[1]


def test_naumanns_cycle_law_gives_its_check_values():
    assert naumann_cycles(0.8, 1000).fade == pytest.approx(0.0569, rel=0.01)
    assert naumann_cycles(0.8, 40).fade / naumann_cycles(0.01, 40).fade == pytest.approx(
        4.2, abs=0.1
    )
    slow = naumann_cycles(0.8, 40, c_rate=0.5).ageing.resistance_growth
    assert slow == pytest.approx(0.0011 * (6.8477 * 0.027 + 0.9182) * 40 / 100, rel=0.02)


def test_fast_cycling_never_heals_the_resistance():
    assert naumann_cycles(0.8, 8, c_rate=2).ageing.resistance_growth >= 0


def test_only_rests_longer_than_three_hours_age_the_cell():
    battery = LOSSLESS.changed({"calendar": "rest"})
    assert run_battery(battery, [5, 0, 0, 0, -5, 0, 0, 0], 3600)[1].fade == 0
    _, end = run_battery(battery, [5, 0, 0.5, 0, -0.5, 0, -5], 3600)
    assert end.fade == pytest.approx(0.005 * 5 / YEAR_H)


@pytest.mark.invariant(6)
def test_an_idle_battery_is_replaced_once_on_time_and_is_new_afterwards():
    days = round(365 * (0.2 / 0.042516) ** 2)  # 22.1 years to lose 20%
    steps, end = run_battery(LFP.changed({"outage_h": 48}), np.zeros(days + 367), 86400)
    assert end.replacements == 1
    assert np.argmax(np.diff(steps["soh"]) > 0) + 2 == pytest.approx(days, abs=1)
    assert end.soh == pytest.approx(1 - 0.042516, abs=2e-4)


def test_a_replacement_delivers_nothing_during_its_outage():
    battery = NMC.changed({"cycling.cycle_life": 0.1, "outage_h": 2})
    steps, _ = run_battery(battery, [20, 5, 5, 5], 3600)
    assert steps["limit"].tolist() == [Limit.NONE, Limit.OUTAGE, Limit.OUTAGE, Limit.NONE]
    assert (steps["soc"][0], steps["soh"][0]) == (0.5, 0.8)


def test_resistance_can_end_a_life_too():
    changes = {"cycling.resistance_per_cycle": 1.0, "resistance_end_ohm": 0.005}
    assert run_battery(NMC.changed(changes), [15, -15, 15, -15], 3600)[1].replacements == 1
