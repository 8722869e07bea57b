import numpy as np
import pytest

from bessgym import simulate
from bessgym.sizing import lay_out
from bessgym.sizing.pack import cell_current
from bessgym.storage.presets import PRESETS
from cases import pv_site

CELL = PRESETS["second-life-nmc"].cell


def test_the_papers_pack():
    pack = lay_out(CELL, 235.22, soh=0.8, counted_at="minimum")
    assert (pack.series, pack.racks) == (230, 22)
    assert pack.min_voltage_kwh == pytest.approx(242.88)
    assert pack.nominal_kwh == pytest.approx(295.5, abs=0.01)


def test_a_nameplate_is_not_derated_twice():
    assert lay_out(CELL, 235.22 / 0.8, counted_at="minimum").racks == 22


def test_a_small_battery_is_one_short_string():
    pack = lay_out(CELL, 0.5)
    assert (pack.series, pack.racks) == (7, 1)
    assert pack.pulse_kw(0.2) == pytest.approx(7 * 3.0 * 0.553 / 0.004 / 1000)


def test_one_cell_carries_its_share_of_the_power():
    site = pv_site(np.repeat([500.0, 300], 720))
    run = simulate("ramp", lambda obs: 0.0, site, battery="ideal", capacity_kwh=100)
    assert cell_current(run).iloc[720] == pytest.approx(100e3 / 0.95 / (6 * 230) / 3.65)
