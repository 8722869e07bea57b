"""What optima and model predictive controllers share: when to plan, and for which battery."""

from abc import abstractmethod
from typing import Any, ClassVar, TypeVar

from bessgym.envs.advance import begin
from bessgym.envs.control import IDLE, Controller, Policy
from bessgym.tasks.base import Task, TaskState
from bessgym.tasks.size import Size

T = TypeVar("T", bound=Task[Any])


class PlanningPolicy(Policy):
    """A policy that reads the task's data and solves a problem. A subclass writes `plan`."""

    needs: ClassVar[tuple[str, ...]] = ("capacity_kwh",)
    """If any of these sizes is zero, there is nothing to plan and the action is zero."""

    @abstractmethod
    def plan(self, task: Any, size: Size) -> Controller:
        """What acts in one run. `task` is the one named `task_name`, and `size` meets `needs`."""

    def controller(self, task: Task[Any], size: Size | None = None) -> Controller:
        self.check_task(task)
        size = size or task.default_size()
        return self.plan(task, size) if all(getattr(size, name) for name in self.needs) else IDLE


def power_changes(task: Task[Any], size: Size) -> dict[str, float]:
    """The battery settings that give, at this size's capacity, its limits on power."""
    if not (size.capacity_kwh and (size.c_rate or size.power_kw)):
        return {}
    battery = TaskState.at(begin(task, size)).battery
    return {
        "battery.c_rate": float(battery.power_kw / size.capacity_kwh),
        "battery.charge_power_share": float(battery.charge_kw / battery.power_kw),
    }


def at_power(task: T, size: Size) -> T:
    """The task with the size's C-rate and converter in its battery's settings."""
    return task.changed(power_changes(task, size))
