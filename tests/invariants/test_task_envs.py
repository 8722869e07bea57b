"""What a learner may rely on in every task."""

import copy
import pickle
import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import bessgym
from bessgym.envs.simulate import run_sizes
from bessgym.policies import Rule
from bessgym.policies.catalogue import as_policy, policy_names
from bessgym.registry import TASKS
from bessgym.tasks.size import Size


@pytest.fixture
def make(name, case):
    def make(site=None, **arguments):
        return gym.make(TASKS[name].env_id, site=site or case.site(), **case.settings, **arguments)

    return make


@pytest.fixture
def make_vec(name, case):
    return lambda **arguments: gym.make_vec(
        TASKS[name].env_id, site=case.site(), **case.settings, **arguments
    )


def actions(steps, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, 1)).astype(np.float32) ** 3


def rollout(env, steps, **reset):
    """Each observation that was acted on, with the reward and truncation that followed."""
    obs, found = env.reset(**reset)[0], []
    for action in actions(steps):
        following, reward, terminated, truncated, _ = env.step(action)
        assert not terminated  # so that a learner bootstraps, and emptying earns nothing
        found.append([*obs, reward, truncated, *following])
        obs = env.reset()[0] if truncated else following
    return np.array(found)


@pytest.mark.invariant(9)
def test_both_checkers_pass_with_no_warning(make):
    sb3 = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make().unwrapped)
        sb3.check_env(make())


def test_every_argument_has_a_default(name):
    env = gym.make(TASKS[name].env_id)
    assert env.observation_space.contains(env.reset(seed=0)[0])
    assert len(env.unwrapped.observation_names) == env.observation_space.shape[0]


@pytest.mark.invariant(9)
@pytest.mark.parametrize("capacity_factor", [0, 1e-3, 1, 1e4])
def test_observations_stay_in_their_space_to_the_last_row(make, case, capacity_factor):
    size = case.size | {"capacity_kwh": case.size["capacity_kwh"] * capacity_factor}
    env = make(episode_steps="all", start=0, **size)
    steps = len(env.unwrapped.task.rows)
    space, width = env.observation_space, env.observation_space.shape[0]
    found = rollout(env.unwrapped, steps, seed=0)
    for observations in (found[:, :width], found[:, -width:]):
        assert ((space.low <= observations) & (observations <= space.high)).all()


@pytest.mark.invariant(10)
def test_the_observation_holds_no_future(make, case):
    site = case.site()
    cut = min(len(site.frame) * 2 // 5, 6500)
    frame = site.frame.copy()
    frame.iloc[cut + 1 :] *= np.random.default_rng(1).uniform(0.2, 0.9, frame.iloc[cut + 1 :].shape)
    arguments = {"episode_steps": "all", "start": 0, **case.size}
    one, other = (
        rollout(make(each, **arguments), len(frame) - 1 if len(frame) < 9000 else 9000, seed=0)
        for each in (site, replace(site, frame=frame))
    )
    acted_on = one.shape[1] // 2 + 1
    np.testing.assert_array_equal(one[: cut + 1, :acted_on], other[: cut + 1, :acted_on])
    assert not np.array_equal(one, other)


@pytest.mark.invariant(11)
def test_a_used_env_agrees_with_a_new_one_and_with_its_copies(make):
    used, new = make(episode_steps=40), make(episode_steps=40)
    rollout(used, 130, seed=9)
    np.random.seed(1)
    expected = rollout(new, 130, seed=3)
    np.random.seed(2)
    np.testing.assert_array_equal(rollout(used, 130, seed=3), expected)
    assert not np.array_equal(rollout(new, 130, seed=4), expected)
    twins = [copy.deepcopy(used), pickle.loads(pickle.dumps(used))]
    expected = rollout(used, 130)
    for twin in twins:
        np.testing.assert_array_equal(rollout(twin, 130), expected)


def test_episodes_vary_in_start_age_and_size(make):
    env = make(episode_steps=10)
    infos = [env.reset(seed=seed)[1] for seed in range(30)]
    for key in ("row", "soh", "capacity_kwh"):
        assert len({info[key] for info in infos}) > 1, key
    info = env.reset(options={"capacity_kwh": 77, "life_used": 0, "start": 5})[1]
    soh_start = env.unwrapped.task.settings.battery.soh_start
    assert (info["capacity_kwh"], info["soh"], info["row"]) == (77, soh_start, 5)


@pytest.mark.invariant(12)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_env_repeats_the_single_env_across_episode_ends(make, make_vec, mode):
    expected = rollout(make(episode_steps=25, start="busy"), 90, seed=5)
    envs = make_vec(num_envs=3, episode_steps=25, start="busy", autoreset_mode=mode)
    obs, found = envs.reset(seed=5)[0], []
    for action in actions(90):
        following, rewards, _, truncated, info = envs.step(np.tile(action, (3, 1)))
        final = info.get("final_obs", following)
        found.append([*obs[0], rewards[0], truncated[0], *final[0]])
        obs = following
        if truncated[0] and mode == AutoresetMode.NEXT_STEP:
            obs, rewards, _, truncated, _ = envs.step(np.ones((3, 1)))
            assert not rewards.any()
            assert not truncated.any()
        elif truncated[0] and mode == AutoresetMode.DISABLED:
            obs = envs.reset(options={"reset_mask": np.array([True, False, False])})[0]
            np.testing.assert_array_equal(obs[1:], following[1:])
    np.testing.assert_array_equal(found, expected)


@pytest.mark.invariant(12)
def test_the_sb3_adapter_repeats_the_single_env(name, case, make):
    pytest.importorskip("stable_baselines3")
    from bessgym.envs.sb3 import SB3VecEnv

    expected = rollout(make(episode_steps=25, start="busy"), 90, seed=5)
    envs = SB3VecEnv(name, case.site(), num_envs=2, episode_steps=25, start="busy", **case.settings)
    envs.seed(5)
    obs, found = envs.reset(), []
    for action in actions(90):
        following, rewards, done, infos = envs.step(np.tile(action, (2, 1)))
        assert infos[0].get("TimeLimit.truncated", False) == done[0]
        final = infos[0].get("terminal_observation", following[0])
        found.append([*obs[0], rewards[0], done[0], *final])
        obs = following
    np.testing.assert_allclose(found, expected, rtol=1e-6)  # its rewards are float32


@pytest.mark.invariant(12)
def test_simulate_repeats_the_env_under_every_rule(name, case):
    task = case.task(name)
    rules = [as_policy(each, task) for each in policy_names(task)]
    rules = [rule for rule in rules if isinstance(rule, Rule) and not rule.foresight]
    assert rules
    for rule in rules:
        trace = run_sizes(task, rule, [Size(**case.size)], traced=True)[0].trace.iloc[:2500]
        env = gym.make(
            TASKS[name].env_id,
            site=task.site,
            episode_steps="all",
            start=0,
            **Size(**case.size).as_dict() | case.settings | dict(rule.task_settings),
        )
        act, obs, infos = rule.controller(env.unwrapped.task), env.reset(seed=0)[0], []
        for _ in range(len(trace)):
            obs, _, _, _, info = env.step(act(obs))
            infos.append(info)
        for key in ("requested_kw", "storage_kw", "soc", "soh"):
            np.testing.assert_array_equal([info[key] for info in infos], trace[key], rule.name)


@pytest.mark.invariant(12)
def test_a_python_policy_gives_the_same_run_as_its_actions_played_back(name, case):
    task, taken = case.task(name), []

    def act(obs):
        taken.append(np.sin(1000 * obs.sum()) * 0.2)
        return taken[-1]

    run = bessgym.simulate(task, act, **case.size)
    assert run.trace.equals(case.play(task, taken).trace)
    assert run.metrics == case.play(task, taken).metrics


@pytest.mark.invariant(12)
def test_neighbouring_seeds_share_no_stream(make_vec):
    envs = make_vec(num_envs=64)
    sizes = [envs.reset(seed=seed)[1]["capacity_kwh"] for seed in (0, 1)]
    assert len(np.unique(sizes)) == 128


@pytest.mark.invariant(13)
def test_a_nan_action_raises_and_a_large_one_is_clipped(name, case, make, make_vec):
    env, envs = make(start="busy").unwrapped, make_vec(num_envs=2)
    env.reset(seed=0)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="NaN"):
        env.step(np.array([np.nan], np.float32))
    with pytest.raises(ValueError, match="NaN"):
        envs.step(np.array([[0], [np.nan]], np.float32))
    with pytest.raises(ValueError, match="NaN"):
        case.play(case.task(name), [0, np.nan])
    for edge in (-1, 1):
        twin = copy.deepcopy(env)
        assert env.step(np.float32([50 * edge]))[4] == twin.step(np.float32([edge]))[4]


@pytest.mark.invariant(13)
def test_an_env_does_not_grow_with_its_steps(make):
    env = make(episode_steps="all", start=0).unwrapped
    rollout(env, 10, seed=0)
    early = len(pickle.dumps(env))
    rollout(env, 2000, seed=0)
    assert len(pickle.dumps(env)) < early + 100  # pandas may fill a cache of its own


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_render_follows_the_episode(make, mode):
    env = make(render_mode=mode, start="busy")
    env.reset(seed=0)
    first = env.render()
    for action in actions(20):
        env.step(action)
    assert not np.array_equal(first, env.render())
    assert "SOC" in first if mode == "ansi" else first.shape == (400, 720, 3)
