"""What all rules share: checked parameters, the ranges a tuner may try, and a compiled body."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bessgym.envs.control import IDLE, Compiled, Playback, Policy
from bessgym.errors import InputError
from bessgym.records import Record, Records
from bessgym.settings import Settings
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size


@dataclass(frozen=True)
class Tunable:
    """Marks a rule's field as one that the tuner may set: `Annotated[float, Tunable(0, 1)]`.

    Parameters
    ----------
    low, high : float
        The ends of the range, in the field's own unit.
    log : bool
        Whether to search on a logarithmic scale, which needs `low` above zero.
    """

    low: float
    high: float
    log: bool = False

    def value(self, position: float) -> float:
        """Find the value at a position along the range.

        Parameters
        ----------
        position : float
            From 0 at `low` to 1 at `high`.

        Returns
        -------
        float
            The value, in the field's unit.
        """
        if self.log:
            return self.low * (self.high / self.low) ** position
        return self.low + position * (self.high - self.low)

    def position(self, value: float) -> float:
        """Find where a value lies along the range.

        Parameters
        ----------
        value : float
            In the field's unit. One outside the range counts as its nearer end.

        Returns
        -------
        float
            From 0 at `low` to 1 at `high`.
        """
        value = min(max(value, self.low), self.high)
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class NoMemory(Record):
    unused: bool  # Numba cannot pass a record without fields


class Rule(Settings, Policy):
    """A policy whose body Numba compiles, and whose parameters the tuner can set.

    A subclass declares its parameters as fields, writes `params`, and sets these class attributes.

    Attributes
    ----------
    label : str
        What tables and `--policy` call it.
    task_name : str
        The task that it serves.
    act : callable
        `act(params, memory, obs)` takes three records, and returns an action from -1 to 1.
    memory : type of Record, optional
        What `act` keeps between steps. It is all zeros when a run starts.
    task_settings : mapping, optional
        Settings of the task that give its actions their meaning.
    """

    label: ClassVar[str]
    task_name: ClassVar[str]
    task_settings: ClassVar[Mapping[str, Any]] = {}
    act: ClassVar[Any] = None
    memory: ClassVar[type[Record]] = NoMemory

    @abstractmethod
    def params(self, task: Task[Any]) -> Records:
        """Gather what `act` reads of the parameters and the task.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.

        Returns
        -------
        structured array
            One record, which `act` gets as `params`.
        """

    @property
    def name(self) -> str:
        return self.label

    @property
    def reference(self) -> str:
        """The rule with its parameters, as `--policy` takes it."""
        return f"{self.name}({','.join(f'{name}={value}' for name, value in self)})"

    def runs_ahead(self, task: Task[Any]) -> bool:
        # Any other body is called once for each lane, so a wrong guess would cost too much.
        return getattr(type(self).act, "in_lanes", False)

    def tunables(self, task: Task[Any]) -> dict[str, Tunable]:
        """List the parameters that are worth tuning on this task.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.

        Returns
        -------
        dict of str to Tunable
            The range of each, by name.
        """
        return {
            name: mark
            for name, field in type(self).model_fields.items()
            for mark in field.metadata
            if isinstance(mark, Tunable)
        }

    def controller(self, task: Task[Any], size: Size | None = None) -> Compiled:
        """A fresh controller. To run the rule in an env, `for_env` also sees to its settings."""
        self.check_task(task)
        if type(self).act is None:
            raise InputError(f"The rule {self.name} has no body. Set its class attribute `act`.")
        observation = task.kernels.observation.dtype()
        controller = Compiled(type(self).act, self.params(task), self.memory.zeros(), observation)
        return controller.needing(self.task_settings, task)


class NoBattery(Policy):
    """The plant alone. Whatever size is asked for, it runs with no storage.

    Parameters
    ----------
    name : str, optional
        What tables call it. The default is "none".
    """

    name, uses_storage = "none", False

    def __init__(self, name: str | None = None) -> None:
        self.name = name or self.name

    def controller(self, task: Task[Any], size: Size) -> Playback:
        return IDLE


def record_of(rule: Rule, kind: type[Record], **given: Any) -> Records:
    """One record whose fields are those `given` and, for the rest, the rule's of the same name."""
    dtype = kind.dtype()
    values = (given[name] if name in given else getattr(rule, name) for name in dtype.names or ())
    return np.array([tuple(values)], dtype)
