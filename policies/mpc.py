"""What every task's model predictive controller shares: its names and its forecasts."""

import time
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt

from bessgym.envs.advance import advance, begin
from bessgym.envs.control import Policy
from bessgym.policies.planning import PlanningPolicy
from bessgym.records import Floats
from bessgym.settings import Settings
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size

ForecastKind = Literal["persistence", "noisy", "perfect"]
MPC_NAMES: dict[str, ForecastKind] = {
    "mpc": "persistence",
    "mpc-noisy": "noisy",
    "mpc-perfect": "perfect",
}
_NOISE_SAMPLES = 65_537


class Mpc(Settings, PlanningPolicy):
    """Solves the optimum's own LP over a forecast, acts, and solves it again from the new state."""

    task_name: ClassVar[str]
    task_settings: ClassVar[Mapping[str, Any]] = {}
    kind: ClassVar[str] = "mpc"
    compiled: ClassVar[bool] = False

    forecast: ForecastKind = "persistence"
    """noisy and perfect are made from the true future, and count as foresight."""
    error: NonNegativeFloat = 0.3
    """Relative standard error of a noisy forecast at the horizon's end; it grows from zero."""
    seed: NonNegativeInt = 0

    @property
    def name(self) -> str:
        return next(name for name, kind in MPC_NAMES.items() if kind == self.forecast)

    @property
    def reference(self) -> str:
        fields = ",".join(f"{name}={value}" for name, value in self if name != "forecast")
        return f"{self.name}({fields})"

    @property
    def foresight(self) -> bool:
        return self.forecast != "persistence"

    def seeded(self, seed: int) -> "Mpc":
        return self.changed({"seed": seed})

    def forecaster(self, series: Floats, period: int = 0, **changes: Any) -> "Forecaster":
        """A forecast of `series`. `changes` give it an `error` or a `seed` of its own."""
        return Forecaster(series, self.changed(changes), period)

    def seconds_per_run(self, task: Task[Any], size: Size) -> float:
        """An estimate, from short stretches spread over the data."""
        task, count = task.changed(self.task_settings), 37
        steps = max(len(task.rows) // (count * 200), 1)
        controller, taken, started = self.controller(task, size), 0, time.process_time()
        for row in np.random.default_rng(0).integers(len(task.rows), size=count).tolist():
            taken += advance(task, begin(task, size, row), controller, row, steps)[0]
        return (time.process_time() - started) * task.total_steps / taken


class Forecaster:
    """A series' next values. The first is the present one, which is measured and so always true.

    Persistence repeats the present value or, given a `period` in steps, the last such period.
    """

    def __init__(self, series: Floats, mpc: Mpc, period: int) -> None:
        self._series, self._kind, self._period = np.ascontiguousarray(series), mpc.forecast, period
        self._noise = mpc.error * np.random.default_rng(mpc.seed).standard_normal(_NOISE_SAMPLES)

    def ahead(self, row: int, steps: int) -> Floats:
        series, leads = self._series, np.arange(steps)
        if self._kind == "persistence":
            if not self._period:
                return np.full(steps, series[row % len(series)])
            past = row - (-leads % self._period)
            return series.take(np.where(past < 0, row, past), mode="wrap")
        true = series.take(row + leads, mode="wrap")
        if self._kind == "perfect":
            return true
        # A random walk in the lead time, so that errors are small soon and last once made.
        walk = np.cumsum(self._noise.take(row + leads, mode="wrap") * (leads > 0)) / np.sqrt(steps)
        return true * np.maximum(1 + walk, 0)


def seconds_at_pace(policy: Policy, task: Task[Any], size: Size, stretch_s: float) -> float:
    """The pace of the second stretch of `stretch_s`, since the first builds what later ones use."""
    task = task.changed(policy.task_settings)
    steps = max(round(stretch_s / task.step_s), 1)
    controller, state = policy.controller(task, size), begin(task, size)
    advance(task, state, controller, 0, steps)
    started = time.process_time()
    advance(task, state, controller, steps, steps)
    return (time.process_time() - started) * task.total_steps / steps
