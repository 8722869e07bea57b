"""Begin runs and take them forward, one alone or many side by side."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bessgym.compiled import NO_CALLBACK
from bessgym.envs.control import Compiled, Controller, InTurns, Playback, Replanning
from bessgym.envs.lanes import FEW, advance_in_lanes
from bessgym.envs.loops import loops_for
from bessgym.envs.sub_envs import NAN_ACTION
from bessgym.errors import InputError
from bessgym.records import Floats, Ints, Records
from bessgym.tasks.base import Kernels, Task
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
    return _advance_alone(task, state, controller, row, steps, reports, stop_on_failure)


def _advance_alone(
    task: Task[Any],
    state: Records,
    controller: Controller,
    row: int,
    steps: int,
    reports: Records | None,
    stop_on_failure: bool,
    reward_so_far: float = 0.0,
) -> tuple[int, float]:
    settling_steps = 0
    if isinstance(controller, Compiled):
        if reports is None and task.climate is None:
            settling_steps = controller.settling_steps
        params, memory = controller.params.view(np.uint8), controller.memory.view(np.uint8)
        act, plan = controller.callback, _NO_PLAN
    else:
        assert isinstance(controller, Playback)
        assert len(controller.actions)
        params = memory = _NO_BYTES
        act, plan = NO_CALLBACK, np.array(controller.actions, np.float32)
    if reports is None:
        reports = _no_reports(task.kernels)
    assert len(reports) in (0, steps)  # compiled code checks no bounds
    assert task.climate is None or len(task.climate[1]) == len(task.rows)
    plant, obs = (task.spec, state, task.rows, task.climate), task.kernels.observation.zeros()
    row, steps = int(row) % len(task.rows), int(steps)
    taken, reward = loops_for(task.kernels).run_steps(
        *plant,
        row,
        steps,
        act,
        params,
        memory,
        plan,
        obs,
        reports,
        stop_on_failure,
        settling_steps,
        reward_so_far,
    )
    if math.isnan(reward):
        raise _nan_action(task, row + taken)
    return taken, reward


@cache
def _no_reports(kernels: Kernels) -> Records:
    return np.zeros(0, kernels.state.dtype()["now"])


def _nan_action(task: Task[Any], row: int) -> InputError:
    return InputError(f"At {task.index[row % len(task.rows)]}: {NAN_ACTION}")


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
    taken, rewards = np.zeros(len(states), np.int64), np.zeros(len(states))
    alike: dict[Any, list[int]] = {}
    for place, controller in enumerate(controllers):
        alike.setdefault(_body(controller, place), []).append(place)
    for places in alike.values():
        own: Any = [controllers[place] for place in places]
        lanes = None
        if len(places) > FEW:
            lanes = _in_lanes(
                task, states, places, own, int(row) % len(task.rows), int(steps), stop_on_failure
            )
        for at, (place, controller) in enumerate(zip(places, own, strict=True)):
            state = states[place : place + 1]
            if lanes is None:
                taken[place], rewards[place] = advance(
                    task, state, controller, row, steps, None, stop_on_failure
                )
                continue
            done, reward, alive = lanes[at]
            if math.isnan(reward):
                raise _nan_action(task, row + done)
            if alive and done < steps:
                if isinstance(controller, Playback):
                    controller = Playback(np.roll(controller.actions, -done))
                more, reward = _advance_alone(
                    task, state, controller, row + done, steps - done, None, stop_on_failure, reward
                )
                done += more
            taken[place], rewards[place] = done, reward
    return taken, rewards


def _body(controller: Controller, place: int) -> Any:
    """What controllers have in common if they can share lanes."""
    if isinstance(controller, Compiled):
        return "compiled", id(controller.callback)
    return "plan" if isinstance(controller, Playback) else place


def _in_lanes(
    task: Task[Any],
    states: Records,
    places: list[int],
    controllers: Any,
    row: int,
    steps: int,
    stop_on_failure: bool,
) -> list[tuple[int, float, bool]] | None:
    """Each run's steps, its reward and whether it goes on; None if the code cannot run in lanes."""
    raw = states.view(np.uint8).reshape(len(states), -1)
    own = raw[places]
    records = own.reshape(-1).view(states.dtype)
    if (lanes := advance_in_lanes(task, records, controllers, row, steps, stop_on_failure)) is None:
        return None
    raw[places] = own
    return list(
        zip(*(lanes[name].tolist() for name in ("taken", "total_reward", "alive")), strict=True)
    )
