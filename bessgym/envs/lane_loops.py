"""The loops that run in SIMD lanes, around the same kernels as those of `loops.py`."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bessgym.compiled import kernel, with_globals
from bessgym.envs.loops import bindings, clipped, heat_step
from bessgym.records import Float32, Floats32, Record, Records
from bessgym.simd.across import any_lane, call_at, lane_number
from bessgym.simd.program import Block, Program, Shared, program_or_none
from bessgym.storage.heat import Climate, ThermalSpec
from bessgym.tasks.base import Kernels, Task

# `_task_program` and `policy_program` bind these.
observe: Any = None
step: Any = None
skip_idle: Any = None
act: Any = None


class Lane(Record):
    """What a run in lanes keeps beside its state."""

    total_reward: float
    taken: int
    plan_first: int  # where its plan lies among all the plans, and how far it has come
    plan_stop: int
    planned: int
    params_at: int  # these three addresses serve a policy that is called lane by lane
    memory_at: int
    callback_at: int
    action: Float32
    alive: bool


class SubEnvLane(Record):
    action: float
    reward: float
    row: float


class Stretch(Record):
    """The steps that the lanes are to take together. Steps count from the start of the call."""

    first_row: int
    row_count: int
    taken: int
    until: int
    settling_steps: int
    stop_on_failure: bool


def _run_lanes(
    spec: Records,
    state: Any,
    rows: Records,
    climate: Climate | None,
    stretches: Records,
    lane: Lane,
    policy_at: int,
    policy_arguments_at: int,
    plans: Floats32,
    obs: Any,
) -> None:
    """Go on until the stretch is over, or some run has ended."""
    stretch = stretches[0]
    taken, idle_for, ended = stretch.taken, 0, False
    row = (stretch.first_row + taken) % stretch.row_count
    while taken < stretch.until and not any_lane(ended):
        data = rows[row]
        if policy_at:
            observe(spec[0], state, data, obs)
            call_at(policy_at, policy_arguments_at)
        else:
            lane.action = plans[lane.planned]
            lane.planned = (
                lane.planned + 1 if lane.planned + 1 < lane.plan_stop else lane.plan_first
            )
        ended = lane.alive and math.isnan(lane.action)
        if any_lane(ended):
            lane.total_reward = math.nan if ended else lane.total_reward
            break
        action, most = clipped(lane.action), min(stretch.until - taken, stretch.row_count - row)
        count, idle_for, lane.total_reward = skip_idle(
            spec[0],
            state,
            rows,
            row,
            most,
            action,
            idle_for,
            stretch.settling_steps,
            lane.total_reward,
        )
        if not count:
            lane.total_reward += step(spec[0], state, data, action)
            heat_step(climate, 0, spec[0], state, row)
            count = 1
        taken += count
        row = row + count if row + count < stretch.row_count else 0
        ended = stretch.stop_on_failure and lane.alive and state.failed
    stretch.taken = lane.taken = taken
    lane.alive = lane.alive and not ended


def _step_lanes(
    state: Any,
    data: Any,
    next_data: Any,
    spec: Records,
    climate: Climate | None,
    lane: SubEnvLane,
    obs: Any,
) -> None:
    lane.reward = step(spec[0], state, data, clipped(lane.action))
    heat_step(climate, 0, spec[0], state, int(lane.row))
    observe(spec[0], state, next_data, obs)


def _act_in_lanes(params: Any, memory: Any, obs: Any, lane: Lane) -> None:
    lane.action = act(params, memory, obs)


def _act_lane_by_lane(obs: Any, lane: Lane, seen: Records, seen_at: int, seen_bytes: int) -> None:
    seen[lane_number()] = obs
    lane.action = 0.0
    if lane.alive:
        own_at = seen_at + lane_number() * seen_bytes
        lane.action = call_at(lane.callback_at, lane.params_at, lane.memory_at, own_at)


def run_program(task: Task[Any], afresh: bool = False) -> Program | None:
    return _task_program(_run_lanes, *_form(task), afresh)


def step_program(task: Task[Any]) -> Program | None:
    return _task_program(_step_lanes, *_form(task), False)


def _form(task: Task[Any]) -> tuple[Kernels, np.dtype[Any], np.dtype[Any], bool]:
    return task.kernels, task.spec.dtype, task.rows.dtype, task.climate is not None


@cache
def _task_program(
    loop: Callable[..., None],
    kernels: Kernels,
    spec: np.dtype[Any],
    row: np.dtype[Any],
    has_climate: bool,
    afresh: bool,
) -> Program | None:
    if not kernels.in_lanes:
        return None
    function, state = (
        with_globals(loop, globals() | bindings(kernels)),
        Block(kernels.state.dtype()),
    )
    climate = (Shared(ThermalSpec.dtype()), Shared(np.dtype(np.float64))) if has_climate else None
    if loop is _step_lanes:
        lane, obs = Block(SubEnvLane.dtype()), Block(kernels.observation.dtype())
        return program_or_none(
            function, (state, Block(row), Block(row), Shared(spec), climate, lane, obs)
        )
    lane, obs = (Block(kind.dtype(), handed_on=True) for kind in (Lane, kernels.observation))
    plant, plans = (Shared(spec), state, Shared(row), climate), Shared(np.dtype(np.float32))
    return program_or_none(
        function, (*plant, Shared(Stretch.dtype()), lane, int, int, plans, obs), afresh
    )


@cache
def policy_program(
    body: Any, params: Block, memory: np.dtype[Any], observation: np.dtype[Any], compiled_at: int
) -> Program | None:
    """`compiled_at` is the address of the body's `callback`, which changes with its code."""
    function = with_globals(
        _act_in_lanes, globals() | {"act": kernel(getattr(body, "py_func", body))}
    )
    return program_or_none(
        function, (params, Block(memory), Block(observation), Block(Lane.dtype()))
    )


@cache
def callback_program(observation: np.dtype[Any]) -> Program | None:
    parameters = Block(observation), Block(Lane.dtype()), Shared(observation), int, int
    return program_or_none(_act_lane_by_lane, parameters)
