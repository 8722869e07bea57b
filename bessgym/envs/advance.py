"""Begin runs and take them forward, one alone or many side by side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bessgym.compiled import NO_CALLBACK
from bessgym.envs.control import Compiled, Controller, InTurns, Playback, Replanning
from bessgym.envs.loops import loops_for
from bessgym.envs.sub_envs import NAN_ACTION
from bessgym.errors import InputError
from bessgym.records import Floats, Ints, Records
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size

_NO_BYTES = np.zeros(0, np.uint8)
_NO_PLAN = np.zeros(0, np.float32)


def begin(task: Task[Any], size: Size, row: int = 0) -> Records:
    """The state of a run that is about to act on `row`."""
    return begin_all(task, [size], row)


def advance(
    task: Task[Any],
    state: Records,
    controller: Controller,
    row: int,
    steps: int,
    reports: Records | None = None,
    stop_on_failure: bool = False,
) -> tuple[int, float]:
    """Take up to `steps` steps from `row`, changing `state`. Returns their count and reward."""
    if isinstance(controller, Replanning):
        taken, total_reward = 0, 0.0
        while taken < steps and not (stop_on_failure and state["failed"][0]):
            actions = controller.plan(row + taken, state)[: steps - taken]
            part = None if reports is None else reports[taken : taken + len(actions)]
            count, reward = advance(task, state, Playback(actions), row + taken, len(actions), part)
            taken, total_reward = taken + count, total_reward + reward
        return taken, total_reward
    if isinstance(controller, InTurns):
        taken, total_reward = 0, 0.0
        while taken < steps and not (stop_on_failure and state["failed"][0]):
            own_task, own, count = controller.at(at := (row + taken) % len(task.rows))
            count = min(count, len(task.rows) - at, steps - taken)
            part = None if reports is None else reports[taken : taken + count]
            count, reward = advance(own_task, state, own, at, count, part, stop_on_failure)
            taken, total_reward = taken + count, total_reward + reward
        return taken, total_reward
    if isinstance(controller, Compiled):
        params, memory = controller.params.view(np.uint8), controller.memory.view(np.uint8)
        act, plan = controller.callback, _NO_PLAN
    else:
        assert isinstance(controller, Playback)
        assert len(controller.actions)
        params = memory = _NO_BYTES
        act, plan = NO_CALLBACK, np.array(controller.actions, np.float32)
    if reports is None:
        reports = np.zeros(0, state.dtype["now"])
    assert len(reports) in (0, steps)  # compiled code checks no bounds
    assert task.climate is None or len(task.climate[1]) == len(task.rows)
    plant, obs = (task.spec, state, task.rows, task.climate), task.kernels.observation.zeros()
    row, steps = int(row) % len(task.rows), int(steps)
    taken, reward = loops_for(task.kernels).run_steps(
        *plant, row, steps, act, params, memory, plan, obs, reports, stop_on_failure
    )
    if math.isnan(reward):
        raise InputError(f"At {task.index[(row + taken) % len(task.rows)]}: {NAN_ACTION}")
    return taken, reward


def begin_all(task: Task[Any], sizes: Sequence[Size], row: int = 0) -> Records:
    """The states of one run per size, all about to act on `row`."""
    states, begin_run = task.kernels.state.zeros(len(sizes)), loops_for(task.kernels).begin_run
    for place, size in enumerate(sizes):
        install = size.install(task.dimensions)
        begin_run(task.spec, states[place : place + 1], task.rows, task.climate, row, install)
    return states


def advance_all(
    task: Task[Any],
    states: Records,
    controllers: Sequence[Controller],
    row: int,
    steps: int,
    stop_on_failure: bool = False,
) -> tuple[Ints, Floats]:
    """`advance` for each of `states` under its own controller, with the very same results."""
    done = [
        advance(task, states[i : i + 1], controller, row, steps, None, stop_on_failure)
        for i, controller in enumerate(controllers)
    ]
    return np.array([each[0] for each in done], np.int64), np.array([each[1] for each in done])
