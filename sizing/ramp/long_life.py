"""A design life of many repeats of the data, screened by its first repeat and by its hardest."""

from dataclasses import replace

import numpy as np

from bessgym.envs.advance import begin
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run
from bessgym.records import Floats
from bessgym.sizing.ahead import run_one
from bessgym.sizing.screening import Trial
from bessgym.storage.life import clocks, life_used
from bessgym.tasks.ramp.settings import SPARE_YEARS
from bessgym.tasks.ramp.step import RampSpec, RampState
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.size import Size
from bessgym.units import YEAR_S

# With fewer repeats than this, whole runs cost no more than screening and confirming.
LEAST_LAPS = 4
# At this share of its life, a battery is as worn as it can be without being replaced at once.
_WORN_OUT = 0.999
_AGES = np.linspace(0, 1, 401)


class LongLife:
    """The cells are most worn just before they are replaced, or the design life ends.

    One repeat with new cells shows how fast they age, and so how worn they will be. A second one
    runs at that health. This is no proof, so a whole run must confirm the size that is chosen.
    """

    def __init__(self, task: RampTask) -> None:
        settings = task.settings
        self._lap_years = len(task.rows) * task.step_s / YEAR_S
        self._longest_years = min(task.laps * self._lap_years, settings.battery_life_years)
        design_years = (settings.years or 0.0) - SPARE_YEARS
        self._needed_years = design_years / (settings.allowed_replacements + 1)
        self._lap = task.changed({"years": None, "max_replacements": 10**6})
        self._battery = RampSpec.at(task.spec).battery

    def trial(self, policy: Policy, size: Size) -> Trial:
        new = run_one(self._lap, policy, size, stop_on_failure=True)
        if not new.feasible or not size.capacity_kwh:
            return self._trial_of(new)
        first = self._clocks(begin(self._lap, size))
        life_years, used = self._projected(first, pace := self._pace(new))
        if life_years < self._needed_years / 1.1:  # no need to look closer
            return Trial(False, lasted=life_years / self._needed_years, by_wear_alone=True)
        worn = run_one(self._lap, policy, replace(size, life_used=used), stop_on_failure=True)
        if not worn.feasible:
            return self._trial_of(worn)
        if not worn.state["renewals"][0]:
            life_years, _ = self._projected(first, (pace + self._pace(worn)) / 2)
        if life_years < self._needed_years:
            return Trial(False, lasted=life_years / self._needed_years, by_wear_alone=True)
        return Trial(True)

    def _trial_of(self, run: Run) -> Trial:
        if run.feasible:
            return Trial(True)
        return Trial(False, run.steps - 1, run.size.life_used + run.metrics["wear"])

    def _clocks(self, state: np.ndarray) -> Floats:
        return clocks(self._battery.ageing, RampState.at(state).battery.ageing)

    def _pace(self, run: Run) -> Floats:
        """How far each clock of ageing runs in a year."""
        if run.state["renewals"][0]:  # the clocks began again, so only the fade is known
            return np.array([run.state["battery"]["fade"][0] / self._lap_years, 0.0, 0.0])
        gone = self._clocks(run.state) - self._clocks(begin(self._lap, run.size))
        return gone / self._lap_years

    def _projected(self, first: Floats, pace: Floats) -> tuple[float, float]:
        """How long the cells last, and the share of their life that is gone one repeat earlier."""
        ages = _AGES * self._longest_years
        worn = np.maximum(*life_used(self._battery, first[:, None] + pace[:, None] * ages))
        end_years = float(np.interp(1.0, worn, ages)) if worn[-1] > 1 else self._longest_years
        used = float(np.interp(end_years - self._lap_years, ages, worn))
        # They end just after that repeat, and are not replaced within it.
        used = min(max(used - (1 - _WORN_OUT), 0.0), _WORN_OUT)
        return end_years if worn[-1] > 1 else np.inf, used
