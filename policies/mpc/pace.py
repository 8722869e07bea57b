"""How long a run takes, for a controller that keeps each plan for many steps."""

import time
from typing import Any

from bessgym.envs.control import Policy
from bessgym.envs.simulate import advance, begin
from bessgym.tasks.base import Size, Task


def seconds_at_pace(policy: Policy, task: Task[Any], size: Size, stretch_s: float) -> float:
    """The pace of the second stretch of `stretch_s`, since the first builds what later ones use."""
    task = task.changed(policy.task_settings)
    steps = max(round(stretch_s / task.step_s), 1)
    controller, state = policy.controller(task, size), begin(task, size)
    advance(task, state, controller, 0, steps)
    started = time.process_time()
    advance(task, state, controller, steps, steps)
    return (time.process_time() - started) * task.total_steps / steps
