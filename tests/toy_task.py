"""A further task in a few lines, whose best action is known: half of what is observed."""

from typing import Annotated

import numpy as np

from bessgym import TaskEntry
from bessgym.compiled import kernel
from bessgym.records import Between, Record
from bessgym.storage.battery import BatteryReport, install_battery
from bessgym.storage.presets import PRESETS
from bessgym.tasks.base import Kernels, Size, Task, TaskSettings, TaskSpec, TaskState


class Signal(Record):
    signal: Annotated[float, Between(-1, 1)]


class ToyState(TaskState):
    now: BatteryReport


@kernel
def start(spec, state, row, install):
    install_battery(spec.battery, state.battery, install)


@kernel
def observe(spec, state, row, obs):
    obs.signal = row.signal


@kernel
def step(spec, state, row, action):
    return -((action - 0.5 * row.signal) ** 2)


class ToyTask(Task):
    name, sample_name, default_policy, headline = "toy", "pv-minutes", "none", "reward"
    kernels = Kernels(ToyState, Signal, start, observe, step)
    defaults = TaskSettings(battery=PRESETS["ideal"])

    def load_rows(self):
        self.index, self.step_s, self.rated_kw = self.site.frame.index, self.site.step_s, 1.0
        self.rows = Signal.zeros(len(self.index))
        self.rows["signal"] = np.random.default_rng(0).uniform(-1, 1, len(self.index))

    def build_spec(self):
        spec = TaskSpec.zeros()
        self.settings.battery.write(TaskSpec.at(spec).battery, self.step_s, self.rated_kw)
        return spec

    def default_size(self):
        return Size(1.0)

    def episode_ranges(self):
        return {}

    def task_metrics(self, state, steps):
        return {}

    def failure(self, metrics):
        return None


POLICIES = {}
ENTRY = TaskEntry("toy", "toy/Toy-v0", "toy_task:ToyTask", "toy_task:POLICIES", "", "")
