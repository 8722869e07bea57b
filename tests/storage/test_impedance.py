import numpy as np
import pytest
from scipy.integrate import solve_ivp

from bench import run_battery
from bessgym import InputError
from bessgym.storage.battery import BatterySpec
from bessgym.storage.linear import linearise
from bessgym.storage.presets import PRESETS

# A flat 4 V cell of 100 Wh: a 100 kWh pack has 1000, so one kW is one watt a cell.
CELL = {"capacity_ah": 25, "nominal_v": 4, "min_v": 3, "max_v": 5, "ocv_v": (4,)}
PAIRS = [
    {"resistance_factor": 0.5, "time_constant_s": 5},
    {"resistance_factor": 2, "time_constant_s": 600},
]


def battery(temp_c=25, **cell):
    cell = CELL | {"resistance_ohm": 0.005} | cell
    return PRESETS["ideal"].changed({"cell": cell, "converter.efficiency": 1, "temp_c": temp_c})


def test_the_pairs_follow_their_differential_equation():
    ohm, tau_s = np.array([0.0025, 0.01]), np.array([5, 600])

    def current_a(pair_v, power_w):
        inner_v = 4 - pair_v.sum()
        return (inner_v - np.sqrt(inner_v**2 - 4 * 0.005 * power_w)) / 0.01

    def slope(_, y, power_w):
        current = current_a(y[:2], power_w)
        return [*((current * ohm - y[:2]) / tau_s), -4 * current / 3600 / 100]

    y, powers_w = [0, 0, 0.5], [60, 0, -40, 20]
    for power_w in powers_w:
        y = solve_ivp(slope, (0, 600), y, args=(power_w,), rtol=1e-9, atol=1e-12).y[:, -1]
    for step_s, tolerance in ((1, 1e-5), (60, 1e-3), (600, 2e-2)):
        _, end = run_battery(battery(pairs=PAIRS), np.repeat(powers_w, 600 // step_s), step_s)
        assert 0.5 - end.soc == pytest.approx(0.5 - y[2], rel=tolerance)
        assert end.polarisation.pair_v[:2] == pytest.approx(y[:2], rel=tolerance)


def test_a_step_far_longer_than_a_pair_sees_its_whole_resistance():
    steps, _ = run_battery(battery(pairs=PAIRS[:1]), [10, 10], 3600)
    # 10 W = I (4 - 0.0075 I)
    assert steps["cell_current_a"][1] == pytest.approx(2.511830, rel=1e-5)


def test_pairs_come_to_rest_and_a_new_battery_starts_at_rest():
    _, rested = run_battery(battery(pairs=PAIRS), [50] + [0] * 300, 60)
    assert not rested.polarisation.pair_v.any()
    frail = battery(pairs=PAIRS).changed({"cycling": {"law": "linear", "cycle_life": 1e-3}})
    _, replaced = run_battery(frail, [50], 60)
    assert replaced.replacements == 1
    assert not replaced.polarisation.pair_v.any()


def test_the_series_resistance_is_read_by_soc_and_temperature():
    table = {"soc": (0, 1), "temp_c": (0, 40), "values": ((8, 4), (2, 1))}
    steps, _ = run_battery(battery(10, series_factor=table), [20], 1, soc=0.25)
    # 7 at 0 °C and 1.75 at 40 °C make 5.6875, and 20 W = I (4 - 0.0284375 I).
    assert steps["cell_current_a"][0] == pytest.approx(5.191618, rel=1e-6)


def test_polarisation_brings_the_voltage_limit_nearer():
    cell = battery(pairs=[{"resistance_factor": 20, "time_constant_s": 30}])
    steps, _ = run_battery(cell, [50] * 300, 1)
    assert steps["storage_kw"][0] == 50
    assert steps["storage_kw"][-1] == pytest.approx(3 * 1 / 0.105, rel=1e-4)  # V (OCV - V) / R


@pytest.mark.parametrize("name", ["lfp", "lead-acid"])
def test_no_sequence_of_powers_makes_energy(name):
    lossless = PRESETS[name].changed({"converter.efficiency": 1})
    requests_kw = np.repeat(np.random.default_rng(0).uniform(-100, 100, 500), 7)
    steps, end = run_battery(lossless, requests_kw, 10)
    assert np.cumsum(steps["loss_kw"]).min() > 0
    booked_kwh = 50 + end.charged_kwh - end.discharged_kwh - end.lost_kwh - end.faded_kwh
    assert end.soc * end.soh * 100 == pytest.approx(booked_kwh, abs=1e-9)


def test_an_lp_sees_the_settled_resistance_and_a_bound_the_series_one():
    specs = BatterySpec.zeros()
    battery(pairs=PAIRS).write(BatterySpec.at(specs), 60, rated_kw=100)
    way = linearise(specs, 100).discharge
    assert way.efficiency == pytest.approx((4 + (16 - 4 * 0.0175 * 40) ** 0.5) / 8)
    assert way.best_efficiency == pytest.approx((4 + (16 - 4 * 0.005 * 1) ** 0.5) / 8)


def test_lfp_has_the_resistance_that_simses_measures():
    for temp_c, charge_ohm, discharge_ohm in ((10, 0.062648, 0.069390), (40, 0.035247, 0.038376)):
        specs = BatterySpec.zeros()
        spec = BatterySpec.at(specs)
        PRESETS["lfp"].changed({"temp_c": temp_c}).write(spec, 60, rated_kw=1)
        whole_ohm = spec.cell.resistance_ohm * spec.impedance.settled[50]
        assert whole_ohm == pytest.approx((charge_ohm + discharge_ohm) / 2, rel=1e-3)


def test_life_goes_by_discharge_and_by_idle_time():
    lead = PRESETS["lead-acid"].changed({"converter.efficiency": 1, "cell.resistance_ohm": 0})
    steps, _ = run_battery(lead, [27, -27], 3600)
    assert steps["wear"] == pytest.approx([0.27 / 270, 0])
    idle = [run_battery(lead.changed({"temp_c": t}), np.zeros(365), 86400)[0] for t in (25, 35)]
    assert [steps["wear"].sum() for steps in idle] == pytest.approx([0.15, 0.30], rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temp_c": -5}, "from 10 to 60 °C"),
        ({"cell.series_factor": {"soc": (0, 1), "values": ((1,),)}}, "one value per soc"),
        ({"cell.pairs": PAIRS * 5}, "at most 8"),
    ],
)
def test_bad_tables_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        PRESETS["lfp"].changed(changes)
