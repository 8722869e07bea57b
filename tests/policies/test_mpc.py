from dataclasses import replace

import numpy as np
import pytest

import bessgym
from bessgym.policies.catalogue import as_policy
from bessgym.policies.ramp.mpc import MPC
from bessgym.sizing import size
from cases import NAMES, case_of, pv_site

SERIES = np.arange(100.0) + 1


def test_persistence_repeats_the_present_or_the_last_period():
    assert MPC().forecaster(SERIES).ahead(9, 3).tolist() == [10, 10, 10]
    assert MPC().forecaster(SERIES, 4).ahead(9, 6).tolist() == [10, 7, 8, 9, 10, 7]
    assert MPC().forecaster(SERIES, 4).ahead(1, 4).tolist() == [2, 2, 2, 1]


def test_a_noisy_forecast_is_true_now_and_has_its_stated_error_at_the_end():
    noisy = MPC(forecast="noisy", error=0.2, seed=1).forecaster(np.ones(10))
    errors = np.array([noisy.ahead(row, 50) - 1 for row in range(0, 60_000, 50)])
    assert not errors[:, 0].any()
    assert errors.std(axis=0)[[12, 49]] == pytest.approx([0.1, 0.2], rel=0.1)
    assert MPC(forecast="perfect").forecaster(SERIES).ahead(98, 3).tolist() == [99, 100, 1]


@pytest.mark.parametrize("name", NAMES)
def test_persistence_mpc_sees_no_future_and_the_others_say_that_they_do(name):
    from bessgym.envs.advance import advance, begin
    from bessgym.tasks.size import Size

    case, traces = case_of(name), []
    site = case.site()
    cut = min(len(site.frame) // 3, 800)
    frame = site.frame.copy()
    frame.iloc[cut + 1 :] *= 0.7
    for data in (site, replace(site, frame=frame)):
        policy = as_policy("mpc", case.task(name, data))
        task, at = case.task(name, data).changed(policy.task_settings), Size(**case.size)
        state = begin(task, at)
        traces.append(np.zeros(cut + 1, state.dtype["now"]))
        advance(task, state, policy.controller(task, at), 0, cut + 1, traces[-1])
    assert traces[0]["storage_kw"].any()
    np.testing.assert_array_equal(traces[0]["storage_kw"], traces[1]["storage_kw"])
    marks = [as_policy(each, task).foresight for each in ("mpc", "mpc-noisy", "mpc-perfect")]
    assert marks == [False, True, True]


def test_ramp_mpc_with_a_perfect_forecast_nears_the_lp_on_a_drop():
    # By hand, lossless: 27.8 kWh with foresight, and 100 kWh from a full battery without it.
    drop = pv_site(
        np.r_[np.full(90, 1000.0), np.full(30, 100.0), np.linspace(100, 0, 9), np.zeros(1311)]
    )
    lossless = {"battery": "ideal", "battery.converter.efficiency": 1}

    def violations(policy, capacity_kwh):
        return bessgym.simulate(
            "ramp", policy, drop, capacity_kwh=capacity_kwh, **lossless
        ).metrics["violations"]

    assert [violations("mpc-perfect", kwh) > 0 for kwh in (27, 28.5)] == [True, False]
    assert [violations("mpc", kwh) > 0 for kwh in (98, 102)] == [True, False]
    said = []
    result = size(
        "ramp",
        drop,
        policies=["mpc"],
        required_rrc=1,
        progress=lambda *a: said.append(a[0]),
        **lossless,
    )
    assert (result.results[0].kind, result.results[0].capacity_kwh) == (
        "mpc",
        pytest.approx(100.5, abs=1),
    )
    assert "will take about" in said[0]
