"""The compiled loops behind every driver, written once and compiled for each task."""

import math
from enum import IntEnum
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from bessgym.compiled import Callback, clamp, clear, entry_point, kernel, with_globals
from bessgym.records import Bits64, Floats32, Ints, Record, Records
from bessgym.simd.across import any_lane
from bessgym.storage.battery import Install
from bessgym.storage.heat import Climate, start_heat, step_heat
from bessgym.tasks.base import Kernels

# `bindings` gives these for a task's kernels.
start: Any = None
observe: Any = None
step: Any = None
is_quiet: Any = None
is_idle: Any = None
rest: Any = None
skip_idle: Any = None


class Autoreset(IntEnum):
    """The loops know only `NEXT_STEP`. `SubEnvs` does the other, once it has kept the end."""

    DISABLED = 0
    NEXT_STEP = 1
    SAME_STEP = 2


class Episodes(Record):
    """How episodes are drawn at one site. The rows of several sites follow each other."""

    first_row: int
    stop_row: int
    steps: int
    autoreset: int
    dimensions: int
    low: Install
    high: Install


class SubEnv(Record):
    """One of several runs side by side."""

    row: int
    site: int
    position: int  # the site's own row, which counts on where the data begins again
    steps: int  # taken in this episode
    steps_left: int
    random_state: Bits64
    reward: float
    total_reward: float
    truncated: bool
    install: Install


def begin_run(
    spec: Records,
    states: Records,
    rows: Records,
    climate: Climate | None,
    row: int,
    installs: Records,
) -> None:
    start(spec[0], states[0], rows[row], installs[0])
    _start_heat(climate, 0, states[0], row)


def run_steps(
    spec: Records,
    states: Records,
    rows: Records,
    climate: Climate | None,
    row: int,
    steps: int,
    act: Callback,
    params: np.ndarray,
    memory: np.ndarray,
    plan: Floats32,
    obs: Records,
    reports: Records,
    stop_on_failure: bool,
    settling_steps: int,
    total_reward: float,
) -> tuple[int, float]:
    """Play `plan` or, if it is empty, run `act`. Returns the steps taken and the total reward.

    A NaN action ends the run with a NaN reward.
    """
    state, planned, taken, idle_for = states[0], 0, 0, 0
    while taken < steps:
        data = rows[np.uint64(row)]
        if not len(plan):
            observe(spec[0], state, data, obs[0])
            action = act(params.ctypes, memory.ctypes, obs.ctypes)
        else:
            action = plan[planned]
            planned = planned + 1 if planned + 1 < len(plan) else 0
        if math.isnan(action):
            return taken, math.nan
        most = min(steps - taken, len(rows) - row)
        count, idle_for, total_reward = skip_idle(
            spec[0], state, rows, row, most, clipped(action), idle_for, settling_steps, total_reward
        )
        if not count:
            total_reward += step(spec[0], state, data, clipped(action))
            heat_step(climate, 0, spec[0], state, row)
            if len(reports):
                reports[taken] = state.now
            count = 1
        taken += count
        if stop_on_failure and state.failed:
            break
        row = row + count if row + count < len(rows) else 0
    return taken, total_reward


def _skip_idle(
    spec: Any,
    state: Any,
    rows: Records,
    row: int,
    most: int,
    action: float,
    idle_for: int,
    settling_steps: int,
    total_reward: float,
) -> tuple[int, int, float]:
    """Once the policy has settled, take the idle steps ahead at once, but for the last of them.

    That one is left to write the report. Returns how many were taken, for how many steps the run
    has now been idle, and the total reward.
    """
    if not settling_steps or not is_quiet(rows[np.uint64(row)]):
        return 0, 0, total_reward
    if any_lane(not is_idle(spec, state, action)):
        return 0, 0, total_reward
    if idle_for < settling_steps:
        return 0, idle_for + 1, total_reward
    count = 0
    while count + 1 < most and is_quiet(rows[np.uint64(row + count + 1)]):
        count += 1
    count, total_reward = rest(spec, state, count, total_reward)
    return count, 0, total_reward


def _skip_nothing(
    spec: Any,
    state: Any,
    rows: Records,
    row: int,
    most: int,
    action: float,
    idle_for: int,
    settling_steps: int,
    total_reward: float,
) -> tuple[int, int, float]:
    return 0, 0, total_reward


def reset_sub_envs(
    spec: Records,
    states: Records,
    rows: Records,
    climate: Climate | None,
    episodes: Records,
    starts: Ints,
    sub_envs: Records,
    obs: Records,
    chosen: np.ndarray,
) -> None:
    for i in range(len(sub_envs)):
        if chosen[i]:
            _begin_episode(spec, states, rows, climate, episodes, starts, sub_envs, obs, i)


def step_sub_envs(
    spec: Records,
    states: Records,
    rows: Records,
    climate: Climate | None,
    episodes: Records,
    starts: Ints,
    sub_envs: Records,
    obs: Records,
    reports: Records,
    actions: Floats32,
) -> int:
    """Step every sub-env. Returns how many were truncated, or -1, untouched, for a NaN action."""
    for action in actions:
        if math.isnan(action):
            return -1
    ended, autoreset = 0, episodes[0].autoreset
    for i in range(len(sub_envs)):
        sub_env, state = sub_envs[i], states[i]
        if sub_env.truncated and autoreset == Autoreset.NEXT_STEP:
            _begin_episode(spec, states, rows, climate, episodes, starts, sub_envs, obs, i)
            reports[i] = state.now
            continue
        site, row = np.uint64(sub_env.site), np.uint64(sub_env.row)
        reward = step(spec[site], state, rows[row], clipped(actions[i]))
        heat_step(climate, sub_env.site, spec[site], state, sub_env.row)
        reports[i] = state.now
        move_on(sub_env, episodes[site])
        ended += count_step(sub_env, reward)
        observe(spec[site], state, rows[np.uint64(sub_env.row)], obs[i])
    return ended


@kernel
def move_on(sub_env: SubEnv, plan: Episodes) -> None:
    sub_env.row = sub_env.row + 1 if sub_env.row + 1 != plan.stop_row else plan.first_row
    sub_env.position += 1


@kernel
def count_step(sub_env: SubEnv, reward: float) -> bool:
    """Book a step, and say whether it ends the episode."""
    sub_env.steps += 1
    sub_env.steps_left -= 1
    sub_env.reward = reward
    sub_env.total_reward += reward
    sub_env.truncated = sub_env.steps_left <= 0
    return sub_env.truncated


def run_episodes(
    spec: Records,
    states: Records,
    rows: Records,
    climate: Climate | None,
    episodes: Records,
    starts: Ints,
    sub_envs: Records,
    obs: Records,
    act: Callback,
    population: np.ndarray,
    fresh_memory: np.ndarray,
    memory: np.ndarray,
    seeds: np.ndarray,
    returns: np.ndarray,
) -> None:
    """Run each row of `population`, a policy's parameters, on the episodes of its `seeds`."""
    state, sub_env = states[0], sub_envs[0]
    for member in range(len(population)):
        params = population[member]
        for episode in range(seeds.shape[1]):
            sub_env.random_state, total = seeds[member, episode], 0.0
            _begin_episode(spec, states, rows, climate, episodes, starts, sub_envs, obs, 0)
            for byte in range(len(memory)):
                memory[byte] = fresh_memory[byte]
            row = sub_env.row
            for _ in range(episodes[0].steps):
                data = rows[np.uint64(row)]
                observe(spec[0], state, data, obs[0])
                action = act(params.ctypes, memory.ctypes, obs.ctypes)
                action = 0.0 if math.isnan(action) else clipped(action)
                total += step(spec[0], state, data, action)
                heat_step(climate, 0, spec[0], state, row)
                row = row + 1 if row + 1 < len(rows) else 0
            returns[member, episode] = total


def _begin_episode(
    spec: Records,
    states: Records,
    rows: Records,
    climate: Climate | None,
    episodes: Records,
    starts: Ints,
    sub_envs: Records,
    obs: Records,
    i: int,
) -> None:
    state, sub_env, site = states[i], sub_envs[i], 0
    sub_env.row = starts[int(_uniform(sub_env) * len(starts))]
    while sub_env.row >= episodes[site].stop_row:
        site += 1
    plan = episodes[site]
    low, high, install = plan.low, plan.high, sub_env.install
    install.capacity_kwh = _draw_size(sub_env, low.capacity_kwh, high.capacity_kwh)
    install.c_rate = _draw_size(sub_env, low.c_rate, high.c_rate)
    # One is always drawn, so that a seed gives the same episodes with or without a second device.
    for other in range(max(plan.dimensions, 1)):
        install.others[other] = _draw_size(sub_env, low.others[other], high.others[other])
    install.life_used = low.life_used + _uniform(sub_env) * (high.life_used - low.life_used)
    install.soc = low.soc + _uniform(sub_env) * (high.soc - low.soc)
    install.power_kw = low.power_kw
    if high.power_kw != low.power_kw and low.power_kw > 0.0:  # a fixed rating spends no draw
        install.power_kw = _draw_size(sub_env, low.power_kw, high.power_kw)
    sub_env.steps_left, sub_env.reward, sub_env.truncated = plan.steps, 0.0, False
    sub_env.site, sub_env.position = site, sub_env.row - plan.first_row
    sub_env.steps, sub_env.total_reward = 0, 0.0
    clear(states, i)
    start(spec[site], state, rows[sub_env.row], install)
    state.now.soc, state.now.soh = state.battery.soc, state.battery.soh
    state.now.cell_temp_c = spec[site].battery.temp_c
    _start_heat(climate, site, state, sub_env.row)
    observe(spec[site], state, rows[sub_env.row], obs[i])


# Numba compiles a loop once for each type of `climate`, and with None these two leave no code.
@kernel
def _start_heat(climate: Climate | None, site: int, state: Any, row: int) -> None:
    if climate is not None:
        start_heat(climate[0][site], state.battery, climate[1][row])
        state.now.cell_temp_c = state.battery.heat.temp_c


@kernel
def heat_step(climate: Climate | None, site: int, spec: Any, state: Any, row: int) -> None:
    if climate is not None:
        step_heat(climate[0][site], spec.battery, state.battery, state.now, climate[1][row])


@kernel
def clipped(action: float) -> float:
    return clamp(np.float64(action), -1.0, 1.0)


@kernel
def _draw_size(sub_env: SubEnv, low: float, high: float) -> float:
    """Log-uniform, so that each doubling is as likely; uniform if the range starts at zero."""
    share = _uniform(sub_env)
    return low * (high / low) ** share if low > 0.0 else low + share * (high - low)


@kernel
def _uniform(sub_env: SubEnv) -> float:
    """SplitMix64: a stream per sub-env in eight bytes, which NumPy's generators cannot give."""
    sub_env.random_state += np.uint64(0x9E3779B97F4A7C15)
    bits = sub_env.random_state
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@cache
def bindings(kernels: Kernels) -> dict[str, Any]:
    """The names by which a loop calls a task's kernels."""
    idling = kernels.idling and with_globals(_skip_idle, globals() | vars(kernels.idling))
    names = {"start": kernels.start, "observe": kernels.observe, "step": kernels.step}
    return names | {"skip_idle": kernel(idling or _skip_nothing)}


@cache
def loops_for(kernels: Kernels) -> SimpleNamespace:
    """The public functions above, with a task's kernels inlined. Each compiles on first use."""
    names = globals() | bindings(kernels)
    names["_begin_episode"] = kernel(with_globals(_begin_episode, names))
    loops = begin_run, run_steps, reset_sub_envs, step_sub_envs, run_episodes
    return SimpleNamespace(**{f.__name__: entry_point(with_globals(f, names)) for f in loops})
