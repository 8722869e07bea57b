"""Idle nights are taken at once, and no digit changes."""

import numpy as np
import pytest

import bessgym
from bessgym.envs.advance import advance, begin
from bessgym.envs.control import Compiled
from bessgym.envs.simulate import run_sizes
from bessgym.policies import LSE, MLSERRC, SocFollowing
from bessgym.policies.catalogue import as_policy
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size
from cases import case_of, pv_site

SITE = case_of("ramp").site(days=9)
REST = {"law": "rest", "fade_per_year": 40.0, "after_h": 1.0}
SETTINGS = {
    "no calendar law": {},
    "square root": {"battery": "sony-lfp"},
    "worn out at night": {"battery.calendar": REST, "max_replacements": 99},
    "fails at night": {"battery.calendar": REST},
    "an outage": {"battery.calendar": REST, "battery.outage_h": 2, "max_replacements": 99},
    "shelf": {"battery.calendar": {"law": "shelf", "years": 0.01}, "max_replacements": 99},
    "too old at night": {"battery_life_years": 2.1 / 365, "max_replacements": 99},
    "self-discharge": {"battery.self_discharge_per_month": 0.2},
    "repeats": {"years": 0.06, "soc_return": "daily", "curtail": True},
    "forecast": {"forecast": "perfect"},
}
POLICIES = [LSE(window=64), MLSERRC(), SocFollowing(forecast_gain=1), "epri", "learned"]


@pytest.mark.parametrize("changes", SETTINGS.values(), ids=SETTINGS)
def test_a_run_ends_as_one_that_takes_every_step(changes):
    task, sizes = make_task("ramp", SITE, changes), [Size(kwh) for kwh in (150, 300, 700, 2000)]
    for policy in (as_policy(each, task) for each in POLICIES):
        for stop in (False, True):
            stepped = run_sizes(task, policy, sizes, stop_on_failure=stop, traced=True)
            skipping = run_sizes(task, policy, sizes, stop_on_failure=stop)
            skipping += run_sizes(task, policy, sizes[-1:], stop_on_failure=stop)
            expected = [(run.steps, run.metrics) for run in (*stepped, stepped[-1])]
            assert [(run.steps, run.metrics) for run in skipping] == expected


def _counts(params, memory, obs):
    memory.calls += 1
    return 0.0


@pytest.mark.parametrize(("settling_steps", "calls"), [(0, 1440), (3, 5)])
def test_only_a_policy_that_promises_to_rest_is_spared_the_night(settling_steps, calls):
    power_kw = np.zeros(3 * 1440)
    power_kw[2000:2500] = 50
    task, memory = make_task("ramp", pv_site(power_kw)), np.zeros(1, [("calls", "i8")])
    controller = Compiled(_counts, memory.copy(), memory, task.kernels.observation.dtype())
    controller.settling_steps = settling_steps
    assert advance(task, begin(task, Size(100)), controller, 0, 1440)[0] == 1440
    # Three to settle, one at which the rest is skipped, and the last.
    assert memory["calls"][0] == calls


def test_a_dark_year_fades_as_naumanns_law_says():
    power_kw = np.zeros(365 * 1440)
    power_kw[600:610] = 20
    run = bessgym.simulate(
        "ramp", "mlserrc", pv_site(power_kw), capacity_kwh=5000, battery="sony-lfp"
    )
    assert 1 - run.metrics["soh_end"] == pytest.approx(
        1.2571e-5 * 0.60225 * 31_536_000**0.5, rel=1e-3
    )
