"""Runs in SIMD lanes end exactly as they do alone, step by step, with nothing skipped."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bessgym import Site
from bessgym.envs import advance as advancing
from bessgym.envs import lane_sub_envs, lanes
from bessgym.envs.advance import advance, advance_all, begin, begin_all
from bessgym.envs.control import Compiled, Playback
from bessgym.envs.vector import StorageVectorEnv
from bessgym.errors import InputError
from bessgym.policies.catalogue import as_policy, policy_names
from bessgym.policies.rule import NoMemory, Rule
from bessgym.sizing.tuning import _rule_at
from bessgym.storage.presets import PRESETS
from bessgym.tasks.base import make_task
from bessgym.tasks.size import Size
from cases import case_of

MOST_STEPS = 6000


@pytest.fixture(autouse=True)
def no_way_round(monkeypatch):
    """A test of the lanes would pass for nothing if they quietly declined."""
    real, policy = lanes.advance_in_lanes, lanes._policy_in_lanes

    def advance_in_lanes(*arguments):
        found = real(*arguments)
        assert found is not None
        return found

    def policy_in_lanes(controllers, observation):
        found = policy(controllers, observation)
        assert found or not (controllers and controllers[0].in_lanes)
        return found

    monkeypatch.setattr(advancing, "advance_in_lanes", advance_in_lanes)
    monkeypatch.setattr(lanes, "_policy_in_lanes", policy_in_lanes)
    monkeypatch.setattr(lanes, "_TURN_STEPS", 500)


def differing(first, second, path=""):
    if first.dtype.names:
        return [p for n in first.dtype.names for p in differing(first[n], second[n], f"{path}.{n}")]
    return [] if np.array_equal(first, second, equal_nan=first.dtype.kind == "f") else [path]


def varied_sizes(like, random, count):
    sizes = [
        Size(
            **like.scaled(10 ** random.uniform(-1, 1.3)).as_dict()
            | {"life_used": random.choice([0, random.random()]), "soc": random.random()}
            | {"power_kw": random.choice([None, like.capacity_kwh * random.uniform(0.1, 3)])}
        )
        for _ in range(count - 1)
    ]
    return [*sizes, Size(0.0)]


def assert_as_alone(task, sizes, controller_of, stop, row=0):
    steps = min(task.total_steps, MOST_STEPS)
    states = begin_all(task, sizes, row)
    controllers = [controller_of(place) for place in range(len(sizes))]
    taken, rewards = advance_all(task, states, controllers, row, steps, stop)
    for place, size in enumerate(sizes):
        # A run with a trace takes every step.
        state, reports = begin(task, size, row), np.zeros(steps, states.dtype["now"])
        count, reward = advance(task, state, controller_of(place), row, steps, reports, stop)
        assert (taken[place], rewards[place]) == (count, reward)
        assert differing(states[place : place + 1], state) == []
    return states, taken


def random_plans(random, count):
    """Actions that hold for a while, so that the storage fills, empties and rests."""
    plans = [random.choice([-1, 0, 1, *random.uniform(-1.2, 1.2, 5)], 300) for _ in range(count)]
    return [Playback(np.float32(plan.repeat(random.integers(1, 30)))) for plan in plans]


@pytest.mark.invariant(12)
@pytest.mark.parametrize("preset", PRESETS)
def test_lanes_and_single_runs_agree_for_every_task_and_preset(name, case, preset):
    if preset in case.fair_play.refused:
        with pytest.raises(InputError):
            case.task(name, battery=preset)
        return
    task = case.task(name, battery=preset)

    @settings(max_examples=3)
    @given(st.integers(0, 2**32), st.integers(3, 37), st.booleans())
    def agree(seed, count, stop):
        random = np.random.default_rng(seed)
        sizes, plans = varied_sizes(Size(**case.size), random, count), random_plans(random, count)
        assert_as_alone(task, sizes, plans.__getitem__, stop, int(random.integers(len(task.rows))))

    agree()


def test_they_agree_under_every_compiled_policy_with_parameters_of_its_own_in_each_lane(name, case):
    plain, random, tried = case.task(name), np.random.default_rng(1), []
    for policy_name in policy_names(plain):
        policy = as_policy(policy_name, plain)
        if not isinstance(policy, Rule) and policy.kind != "learned":
            continue
        task, sizes = (
            plain.changed(policy.task_settings),
            varied_sizes(Size(**case.size), random, 19),
        )
        policies = [policy] * len(sizes)
        if isinstance(policy, Rule):
            ranges = policy.tunables(task)
            policies = [_rule_at(policy, ranges, random.random(len(ranges))) for _ in sizes]
        assert policy.controller(task, sizes[0]).in_lanes
        for stop in (False, True):
            assert_as_alone(task, sizes, lambda i: policies[i].controller(task, sizes[i]), stop)  # noqa: B023
        tried.append(policy_name)
    assert "learned" in tried
    assert len(tried) > 2


def test_they_agree_while_batteries_wear_out_and_are_replaced(name, case):
    task, random = case.task(name, **case.fast_ageing), np.random.default_rng(2)
    sizes, plans = varied_sizes(Size(**case.size), random, 16), random_plans(random, 16)
    states, _ = assert_as_alone(task, sizes, plans.__getitem__, stop=False)
    assert states["battery"]["replacements"].any() or states["wear"].max() > 1


@pytest.mark.parametrize(
    "changes",
    [
        {"thermal": {"model": "controlled", "air_c": 2}, "battery": "sony-lfp"},
        {"ultracap_split": "ultracap-first", "ultracap.ages": True, "curtail": True},
    ],
    ids=["thermal", "ultracap"],
)
def test_they_agree_with_the_thermal_model_and_a_second_device(changes):
    task, random = case_of("ramp").task("ramp", **changes), np.random.default_rng(3)
    sizes = varied_sizes(Size(60, ultracap_kwh=5 * task.has_ultracap), random, 16)
    assert_as_alone(task, sizes, random_plans(random, 16).__getitem__, stop=False)


def _own_rule(params, memory, obs):
    memory.unused = not memory.unused
    return np.nan if obs.source > params.gain else obs.gap * (0.9 if memory.unused else 0.95)


def own_controller(task, gain):
    params = np.array([(gain,)], [("gain", float)])
    return Compiled(_own_rule, params, NoMemory.zeros(), task.kernels.observation.dtype())


def test_a_users_own_rule_is_called_lane_by_lane():
    task = case_of("ramp").task("ramp", required_rrc=1, action="power")
    sizes = varied_sizes(Size(60), np.random.default_rng(4), 21)
    _, taken = assert_as_alone(
        task, sizes, lambda place: own_controller(task, 2 + place), stop=True
    )
    assert len(set(taken)) > 3


def test_a_nan_action_in_one_lane_is_refused_with_its_time():
    task = case_of("ramp").task("ramp")
    first = task.index[np.argmax(task.rows["source"] > 0.5)]
    controllers = [own_controller(task, gain) for gain in (2, 2, 0.5, 2, 2)]
    with pytest.raises(InputError, match=f"At {first}: The action is NaN"):
        advance_all(task, begin_all(task, [Size(60)] * 5), controllers, 0, 2000)


def in_lanes_and_not(monkeypatch, task, **arguments):
    envs = StorageVectorEnv(task, num_envs=70, episode_steps=40, **arguments)
    with monkeypatch.context() as patch:
        patch.setattr(lane_sub_envs, "LEAST_SUB_ENVS", 71)
        plain = StorageVectorEnv(task, num_envs=70, episode_steps=40, **arguments)
    assert isinstance(envs.sub_envs, lane_sub_envs.LaneSubEnvs)
    assert not isinstance(plain.sub_envs, lane_sub_envs.LaneSubEnvs)
    return envs, plain


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, tuple | list) or getattr(expected, "dtype", None) == "O":
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, np.ndarray | float):
        assert np.array_equal(found, expected, equal_nan=True)
    else:
        assert found == expected


def assert_same_play(envs, plain):
    random, kept = np.random.default_rng(5), []
    assert_same(envs.reset(seed=1), plain.reset(seed=1))
    for step in range(100):
        if step == 13:  # from here on, episodes end at different steps
            options = {"reset_mask": random.random(70) < 0.4}
            assert_same(envs.reset(options=options), plain.reset(options=options))
        if step == 30:
            envs = copy.deepcopy(envs)
        actions = random.uniform(-1.1, 1.1, (70, 1)).astype(np.float32)
        kept.append((envs.step(actions), copy.deepcopy(plain.step(actions))))
    # An info is read only now, long after its step.
    for found, expected in kept:
        assert_same(found, expected)
    assert sum(found[3].sum() for found, _ in kept) > 100


@pytest.mark.invariant(12)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_sub_envs_in_lanes_play_as_the_others_do(name, case, mode, monkeypatch):
    task = case.task(name)
    starts = [0, len(task.rows) // 3, len(task.rows) // 2, len(task.rows) - 20]
    assert_same_play(*in_lanes_and_not(monkeypatch, task, autoreset_mode=mode, start=starts))


def test_sub_envs_in_lanes_follow_the_air_of_their_own_rows(monkeypatch):
    site = case_of("ramp").site(days=2)
    air_c = 20 * np.sin(np.arange(len(site.frame)) / 7)
    site = Site.from_frame(site.frame.assign(temp_c=air_c), rated_kw=1000)
    task = make_task("ramp", site, {"thermal": "controlled"})
    assert_same_play(*in_lanes_and_not(monkeypatch, task, start=[600, 2000, 2860]))
