"""The exhaustive search of Yang et al.: every pair of capacity and d."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bessgym.envs.simulate import Run, run_all
from bessgym.policies.firming.rules import DRatio
from bessgym.records import Flags, Floats, Ints
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size
from bessgym.units import significant

SIZE_COUNT = 30
D_VALUES = tuple(percent / 100 for percent in range(50, 101, 5))
MAPPED = ("revenue_change", "fluctuation_rate", "life_years")


def even_sizes(low_kwh: float, high_kwh: float) -> list[float]:
    inner = np.linspace(low_kwh, high_kwh, SIZE_COUNT)[1:-1]
    return sorted({low_kwh, high_kwh, *(significant(size, 4) for size in inner)})


@dataclass(frozen=True)
class Grid:
    """Runs of d-ratio, with one row per d and one column per size."""

    sizes_kwh: Sequence[float]
    runs: list[list[Run]]

    @classmethod
    def search(cls, task: Task[Any], sizes_kwh: Sequence[float]) -> Self:
        sizes = [Size(size_kwh) for size_kwh in sizes_kwh]
        runs = iter(run_all(task, [(DRatio(d=d), size) for d in D_VALUES for size in sizes]))
        return cls(sizes_kwh, [[next(runs) for _ in sizes] for _ in D_VALUES])

    def map(self, metric: str) -> Floats:
        return np.array([[run.metrics[metric] for run in row] for row in self.runs], float)

    @property
    def feasible(self) -> Flags:
        return np.array([[run.feasible for run in row] for row in self.runs])

    def best_per_d(self) -> list[Run | None]:
        return [richest(row) for row in self.runs]

    def to_dict(self) -> dict[str, Any]:
        return {
            "capacity_kwh": list(self.sizes_kwh),
            "d": list(D_VALUES),
            **{metric: self.map(metric).round(6).tolist() for metric in MAPPED},
            "feasible": self.feasible.tolist(),
            "best_kwh_per_d": [run and run.size.capacity_kwh for run in self.best_per_d()],
        }


def richest(runs: Sequence[Run]) -> Run | None:
    """The run that earns most among those that keep the constraint."""
    feasible = [run for run in runs if run.feasible]
    return max(feasible, key=lambda run: run.metrics["revenue_change"], default=None)


def tuned_d(grids: Sequence[Grid]) -> Ints:
    """For each size, the row that earns most and passes on every grid, or else fluctuates least."""
    revenue = np.mean([grid.map("revenue_change") for grid in grids], axis=0)
    fluctuation = np.mean([grid.map("fluctuation_rate") for grid in grids], axis=0)
    passes = np.all([grid.feasible for grid in grids], axis=0)
    best = np.where(passes, revenue, -np.inf).argmax(axis=0)
    return np.where(passes.any(axis=0), best, fluctuation.argmin(axis=0))
