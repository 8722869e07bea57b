"""What wear costs a firming plant, in the terms of a linear program.

Each ageing law has a clock that runs evenly under even use (`storage/life.py`). The clock of
cycling is convex and piecewise linear in a cycle's depth, and that of time is linear in the state
of charge. The two give the life, and the life gives the yearly cost exactly as the task counts it:
an annuity, over no more than `max_life_years`.
"""

from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from bessgym.economics import capital_recovery_factor
from bessgym.envs.advance import begin
from bessgym.policies.lp.wear import cycling_clock, envelope, resting_clock, tangent_layers
from bessgym.records import Floats, Records
from bessgym.storage.ageing import Calendar, Cycling
from bessgym.storage.life import clocks, life_used
from bessgym.tasks.firming.step import FirmingSpec, FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, YEAR_S

# Shares of the SOC window at which the layers meet the law.
DEPTHS = np.array([0, 0.06, 0.15, 0.3, 0.55, 0.8, 1])
# A plan takes its cycles to run at this C-rate, which only Naumann's law asks for.
TYPICAL_C_RATE = 0.2
_YEAR_H = YEAR_S / HOUR_S


class WearModel:
    """The clocks of one battery. If `optimistic`, they never run faster than the true ones."""

    def __init__(self, task: FirmingTask, size: Size, optimistic: bool = False) -> None:
        self._settings, self._battery = task.settings, FirmingSpec.at(task.spec).battery
        battery, laws, specs = self._battery, self._battery.ageing, task.spec["battery"]
        new = FirmingState.at(begin(task, replace(size, life_used=0.0)))
        self._investment, self._at_start = new.investment, clocks(laws, new.battery.ageing)
        self._first = clocks(laws, FirmingState.at(begin(task, size)).battery.ageing)

        # Plain numbers, since the search for a life reads them thousands of times.
        self._plain: Any = SimpleNamespace(
            ageing=SimpleNamespace(cycling=int(laws.cycling), calendar=int(laws.calendar)),
            soh_start=float(battery.soh_start),
            life_per_fade=float(battery.life_per_fade),
            resistance_growth_end=np.inf,
        )

        window = battery.soc_max - battery.soc_min
        self.by_depth = laws.cycling in (Cycling.RAINFLOW, Cycling.NAUMANN)
        if optimistic:
            depth = np.linspace(0, window, 201)
            clock = cycling_clock(specs, depth, c_rate=0.0)
            self.layers = tangent_layers(depth, clock, window * DEPTHS[1:-1])
        else:
            clock = cycling_clock(specs, window * DEPTHS, TYPICAL_C_RATE)
            self.layers = envelope(window * DEPTHS, clock)

        resting = resting_clock(specs, np.linspace(battery.soc_min, battery.soc_max, 81)) * HOUR_S
        rests = laws.calendar == Calendar.REST
        self.adds_up = laws.cycling != Cycling.NAUMANN and (rests or laws.calendar == Calendar.NONE)
        """Whether the life depends on the sum of the two clocks."""
        if rests and (laws.rest_after_s > 0 or not self.adds_up) and optimistic:
            resting = 0 * resting  # a short burst of power now and then can stop this clock
        self.floor_per_h = float(resting.min() if optimistic else resting[0])
        """The clock of time at the window's floor."""
        self.per_soc_h = 0.0 if optimistic else float(resting[-1] - resting[0]) / window
        self.saved_per_h = float(resting.min()) if rests and not laws.rest_after_s else 0.0
        """What an hour of work, in place of rest, takes off that clock."""

    def life_years(self, cycling: ArrayLike, time: ArrayLike) -> Floats:
        """The life that is costed, given how far each clock runs in a year."""
        rates = np.maximum(np.broadcast_arrays(np.atleast_1d(cycling), time, 0.0), 0)
        low, high = np.zeros(rates.shape[1]), np.full(rates.shape[1], self._settings.max_life_years)

        def used(age: Floats) -> Floats:
            return life_used(self._plain, self._at_start[:, None] + rates * age)[0]

        first, last = used(low), used(high)
        age = high * (1 - first) / (np.maximum(last, 1) - first)
        if np.all((last <= 1) | (np.abs(used(age) - 1) < 1e-12)):  # as under any linear law
            return age
        for _ in range(30):
            age = (low + high) / 2
            lasts = used(age) < 1
            low, high = np.where(lasts, age, low), np.where(lasts, high, age)
        return high

    def yearly_cost(self, cycling: ArrayLike, time: ArrayLike) -> Floats:
        lives, rate = self.life_years(cycling, time), self._settings.discount_rate
        return self._investment * np.asarray(capital_recovery_factor(rate, cast(float, lives)))

    def measured(self, state: Records, years: float, time_guess: float) -> Floats:
        """How far the two clocks ran in each year of a run."""
        battery = FirmingState.at(state).battery
        if battery.replacements:  # which set the clocks back
            return np.array([battery.fade / years - time_guess, time_guess])
        return (clocks(self._battery.ageing, battery.ageing) - self._first)[:2] / years

    @cached_property
    def resting_per_year(self) -> float:
        """The clock of time, at rest a quarter of the way up the window."""
        window = self._battery.soc_max - self._battery.soc_min
        return (self.floor_per_h + self.per_soc_h * window / 4) * _YEAR_H

    @cached_property
    def cost_curve(self) -> tuple[Floats, Floats]:
        """The yearly clock of cycling that is free and a faster one, and their yearly costs."""
        rates = np.geomspace(1e-7, 10, 400)
        lives = self.life_years(rates, self.resting_per_year)
        free = max(np.searchsorted(-lives, -0.995 * lives[0]) - 1, 0)
        rates = rates[free] * np.array([1, 2])
        if lives[0] < 0.995 * self._settings.max_life_years and self.adds_up:
            rates = self.resting_per_year * np.array([0, 1])
        return rates, self.yearly_cost(rates, self.resting_per_year)

    @cached_property
    def first_price(self) -> float:
        """Money for a whole clock of cycling, where wear begins to cost."""
        rates, costs = self.cost_curve
        return float((costs[1] - costs[0]) / (rates[1] - rates[0]))

    @cached_property
    def time_weight(self) -> float:
        """What the clock of time costs beside that of cycling, where wear begins to cost."""
        if self.adds_up or not self.per_soc_h + self.saved_per_h:
            return float(self.adds_up)
        cycling, time = self.cost_curve[0][1], self.resting_per_year
        here, by_cycling, by_time = self.yearly_cost(
            cycling * np.array([1, 1.01, 1]), time * np.array([1, 1, 1.01])
        )
        return (by_time - here) / time / ((by_cycling - here) / cycling) if by_cycling > here else 0
