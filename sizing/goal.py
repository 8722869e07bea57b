"""What a row of a study aims for, and the search over a policy's runs that serves it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes
from bessgym.sizing.ahead import run_one
from bessgym.sizing.search import Point, Search, SizeGrid
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size


@dataclass(frozen=True)
class Effort:
    """How hard the tuner looks for each candidate's cheapest size. Strides are in 1% steps."""

    trials_per_parameter: int = 12
    stride: int = 6
    """The first stride of the walk from the leader's size."""
    finest: int = 6
    """Its last."""
    reach: float = 6
    """A candidate that needs this many steps more than the leader in order to pass has lost."""
    cost_rises: bool = False
    """Whether more battery always costs more, so that the least that passes is the cheapest."""
    total: Callable[[Iterable[float]], float] = math.fsum
    """How the costs at several sites combine."""


@dataclass(frozen=True)
class Goal:
    """The smallest feasible design or, with `cost`, the cheapest, under some changed settings."""

    labels: dict[str, Any] = field(default_factory=dict)
    """What tells its rows from those of other goals."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the task."""
    cost: Callable[[Run], float] | None = None
    """From a feasible run to what is minimised."""
    effort: Effort = field(default_factory=Effort)
    """How rules are tuned for a cost."""
    thorough: bool = True
    """False for a figure that only stands beside the answer."""
    stops: bool = True
    """Whether a run ends once it has failed. If not, it has a cost too."""

    def search(self, task: Task[Any], policy: Policy, grids: Sequence[SizeGrid]) -> Search[Run]:
        """A search over a policy's runs on a task that has this goal's settings already."""

        def evaluate(points: list[Point]) -> list[Run]:
            sizes = [size_at(task, point) for point in points]
            if len(sizes) == 1:
                return [run_one(task, policy, sizes[0], stop_on_failure=self.stops)]
            return run_sizes(task, policy, sizes, stop_on_failure=self.stops)

        return Search(evaluate, grids, self.cost, policy.batch)


def size_at(task: Task[Any], point: Point) -> Size:
    names = [dimension.name for dimension in task.dimensions]
    return Size(point[0], others=tuple(zip(names, point[1:], strict=True)))
