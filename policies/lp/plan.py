"""Plans made with perfect foresight as policies, so that they meet the same limits as any other."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from bessgym.envs.control import Playback
from bessgym.policies.planning import PlanningPolicy
from bessgym.records import Floats32
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size


class Optimum(PlanningPolicy):
    """A policy that plans with perfect foresight."""

    name, kind, foresight = "lp", "optimum", True
    keeps_constraint = True
    """False for a relaxation, which is a bound although it may fail the task's constraint."""
    caveats: tuple[str, ...] = ()
    """Facts that hold for each of its results."""

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        return list(self.caveats)


class CachedOptimum(Optimum):
    """Keeps its last plan, since a run's trace and its figures both ask for it."""

    _last: tuple[Any, Playback] | None = None

    @abstractmethod
    def actions(self, task: Any, size: Size) -> Floats32:
        """One action for each step of a whole run."""

    def plan(self, task: Task[Any], size: Size) -> Playback:
        key = (task.site, task.site.fingerprint, task.settings, size)
        if self._last is None or self._last[0] != key:
            self._last = key, Playback(self.actions(task, size))
        return self._last[1]


class Plan(Optimum):
    """Actions worked out for one task and size."""

    needs = ()
    task_settings: Mapping[str, Any] = {}

    def __init__(self, actions: Floats32, task_settings: Mapping[str, Any]) -> None:
        self.actions, self.task_settings = actions, task_settings

    def plan(self, task: Task[Any], size: Size) -> Playback:
        return Playback(self.actions)
