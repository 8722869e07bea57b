"""The one list of tasks. Entries name their parts as text, so nothing heavy loads before use."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal

import gymnasium

from bessgym.errors import InputError, unknown_name


@dataclass(frozen=True)
class TaskEntry:
    """Where a task's parts live, each as `module:object`."""

    name: str
    env_id: str
    task: str
    """A `Task` subclass: settings, compiled step and metrics."""
    policies: str
    """A mapping from name to a function that makes the policy, in the order of the table."""
    study: str
    """A `Study` subclass: what sizing aims for, the optimum and the table's columns."""
    figures: str
    """A `Figures` subclass: the task's own plots."""

    def load(self, part: Literal["task", "policies", "study", "figures"]) -> Any:
        return resolve_name(getattr(self, part))


TASKS: dict[str, TaskEntry] = {}


def register_task(entry: TaskEntry) -> None:
    """Make a task known to Gymnasium, `simulate`, `size` and the command line."""
    if entry.name in TASKS:
        raise InputError(f"A task named {entry.name!r} is registered already; choose another name.")
    TASKS[entry.name] = entry
    gymnasium.register(
        entry.env_id,
        entry_point="bessgym.envs.single:StorageEnv",
        vector_entry_point="bessgym.envs.vector:StorageVectorEnv",
        kwargs={"task": entry.name},
    )


def task_entry(name: str) -> TaskEntry:
    if name not in TASKS:
        raise unknown_name("task", name, TASKS)
    return TASKS[name]


register_task(
    TaskEntry(
        name="ramp",
        env_id="bessgym/Ramp-v0",
        task="bessgym.tasks.ramp.task:RampTask",
        policies="bessgym.policies.lineups.ramp:POLICIES",
        study="bessgym.sizing.studies.ramp:RampStudy",
        figures="bessgym.experiments.figures.ramp:RampFigures",
    )
)
register_task(
    TaskEntry(
        name="microgrid",
        env_id="bessgym/Microgrid-v0",
        task="bessgym.tasks.microgrid.task:MicrogridTask",
        policies="bessgym.policies.lineups.microgrid:POLICIES",
        study="bessgym.sizing.studies.microgrid:MicrogridStudy",
        figures="bessgym.experiments.figures.microgrid:MicrogridFigures",
    )
)
register_task(
    TaskEntry(
        name="firming",
        env_id="bessgym/Firming-v0",
        task="bessgym.tasks.firming.task:FirmingTask",
        policies="bessgym.policies.lineups.firming:POLICIES",
        study="bessgym.sizing.studies.firming:FirmingStudy",
        figures="bessgym.experiments.figures.firming:FirmingFigures",
    )
)
register_task(
    TaskEntry(
        name="building",
        env_id="bessgym/Building-v0",
        task="bessgym.tasks.building.task:BuildingTask",
        policies="bessgym.policies.lineups.building:POLICIES",
        study="bessgym.sizing.studies.building:BuildingStudy",
        figures="bessgym.experiments.figures.building:BuildingFigures",
    )
)
register_task(
    TaskEntry(
        name="hybrid",
        env_id="bessgym/Hybrid-v0",
        task="bessgym.tasks.hybrid.task:HybridTask",
        policies="bessgym.policies.lineups.hybrid:POLICIES",
        study="bessgym.sizing.studies.hybrid:HybridStudy",
        figures="bessgym.experiments.figures.hybrid:HybridFigures",
    )
)
