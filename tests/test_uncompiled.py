"""With `NUMBA_DISABLE_JIT=1`, every driver gives what it gives when compiled."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from bessgym.compiled import clamp
from bessgym.envs.advance import advance, begin
from bessgym.envs.simulate import simulate
from bessgym.policies import Rule
from bessgym.policies.catalogue import as_policy, policy_names
from bessgym.registry import TASKS
from bessgym.tasks.size import Size
from cases import NAMES, case_of

ENV_STEPS, NETWORK_STEPS = 60, 900
DAYS = {"microgrid": 365, "building": 5, "hybrid": 0.1}
CHILD = """
import pickle, sys
sys.path.append(sys.argv[1])
import test_uncompiled as tests
assert tests.clamp.py_func is tests.clamp, "the compiler is on"
with open(sys.argv[2], "wb") as file:
    pickle.dump({name: tests.results(name) for name in tests.NAMES}, file)
"""


def played(env):
    """Observations and rewards under random actions, across the ends of episodes."""
    env.action_space.seed(0)
    seen = [env.reset(seed=1)[0].ravel()]
    for _ in range(ENV_STEPS):
        obs, reward, _, truncated, _ = env.step(env.action_space.sample())
        seen += [obs.ravel(), np.ravel(reward)]
        if truncated is True:
            env.reset()
    return np.concatenate(seen)


def results(name):
    case, env_id = case_of(name), TASKS[name].env_id
    site = case.site(days=DAYS.get(name, 1))
    task, size = case.task(name, site), Size(**case.size)
    arguments = {"site": task.site, "episode_steps": 25, "start": "busy", **case.settings}
    policies = [as_policy(each, task) for each in policy_names(task)]
    run = simulate(task, [each for each in policies if isinstance(each, Rule)][-1], **case.size)

    network = as_policy("learned", task)
    task = task.changed(network.task_settings)
    state = begin(task, size)
    steps = min(NETWORK_STEPS, task.total_steps)
    reports = np.zeros(steps, state.dtype["now"])
    advance(task, state, network.controller(task, size), 0, steps, reports)
    return {
        "env": played(gymnasium.make(env_id, **arguments)),
        "vector env": played(gymnasium.make_vec(env_id, num_envs=3, **arguments)),
        "rule": [value for value in run.metrics.values() if isinstance(value, int | float)],
        "network": reports["soc"],
    }


@pytest.fixture(scope="module")
def uncompiled(tmp_path_factory):
    file, tests = tmp_path_factory.mktemp("uncompiled") / "results", Path(__file__).parent
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", CHILD, tests, file]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    return pickle.loads(file.read_bytes())


@pytest.mark.skipif(clamp.py_func is clamp, reason="it needs the compiler for its reference")
@pytest.mark.parametrize("name", NAMES)
def test_plain_python_gives_the_compiled_results(name, uncompiled):
    compiled = results(name)
    assert np.ptp(compiled["network"]) > 0.001
    for driver, expected in compiled.items():
        # Observations and actions are float32, whose sums the compiler may reorder.
        np.testing.assert_allclose(
            uncompiled[name][driver], expected, rtol=1e-4, atol=1e-5, err_msg=driver
        )
