"""When cells are bought, and how worn they are, through a project."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bessgym.economics.cash_flows import LAST_YEARS, life_ends
from bessgym.economics.project import Project
from bessgym.records import Floats
from bessgym.storage.battery import BatterySpec
from bessgym.storage.life import life_used

MOMENTS_A_YEAR = 12
# Ages as shares of the longest life, closer together at first, where square roots are steep.
_AGES = np.linspace(0, 1, 201) ** 2


@dataclass(frozen=True)
class Lifetime:
    """The cells of one project."""

    project: Project
    life_years: float
    """How long one purchase lasts."""
    ages_years: Floats
    fade_used: Floats
    """The share of the allowed fade that is gone at each of those ages."""
    fade_share: float
    """The allowed fade, as a share of the energy when installed."""

    @classmethod
    def of(
        cls,
        project: Project,
        spec: BatterySpec,
        first_clocks: Floats,
        at_used: Sequence[float],
        paces: Floats,
    ) -> "Lifetime":
        """`paces` holds, for each health in `at_used`, a year of the clocks and of other wear."""
        ages, used = _AGES * project.battery_life_years, np.zeros(len(_AGES))
        spans, gone = np.diff(ages), np.zeros((paces.shape[1], len(ages)))
        for _ in range(3 if len(at_used) > 1 else 1):  # the pace depends a little on the health
            middle = (used[1:] + used[:-1]) / 2
            steps = np.array([np.interp(middle, at_used, pace) for pace in paces.T]) * spans
            steps.cumsum(axis=1, out=gone[:, 1:])
            used, resistance = life_used(spec, first_clocks[:, None] + gone[:-1])
            used = np.maximum(used, gone[-1])
        worn = np.maximum(used, resistance)
        life_years = float(np.interp(1.0, worn, ages)) if worn[-1] > 1 else float(ages[-1])
        return cls(project, life_years, ages, used.clip(0, 1), 1 - spec.soh_end / spec.soh_start)

    @cached_property
    def purchases(self) -> tuple[tuple[float, float], ...]:
        """After how many years what share of the first purchase is bought again."""
        years = self.project.years
        if self.project.renewal == "replace":
            return tuple((float(moment), 1.0) for moment in life_ends(self.life_years, years))
        bought, due = [(0.0, 1.0)], [*map(float, range(1, years)), self.life_years]
        heapq.heapify(due)
        while due and (moment := heapq.heappop(due)) < years - LAST_YEARS:
            missing = 1 - float(self._energy_left(bought, np.array([moment]))[0])
            if missing > 1e-4:
                bought.append((moment, missing))
                heapq.heappush(due, moment + self.life_years)
        return tuple(bought[1:])

    @cached_property
    def used_by_year(self) -> Floats:
        """The pack's share of the allowed fade at even moments, with one row a year."""
        moments = (np.arange(self.project.years * MOMENTS_A_YEAR) + 0.5) / MOMENTS_A_YEAR
        return self._used_at(moments).reshape(-1, MOMENTS_A_YEAR)

    @cached_property
    def most_used(self) -> float:
        """The same at its worst: just before a purchase, or at the project's end."""
        moments = np.array([*(moment for moment, _ in self.purchases), self.project.years])
        return float(self._used_at(moments - 1e-6).max())

    def _used_at(self, moments: Floats) -> Floats:
        if self.project.renewal == "replace":
            ages = moments - self.life_years * np.minimum(
                moments // self.life_years, len(self.purchases)
            )
            return np.interp(ages, self.ages_years, self.fade_used)
        left = self._energy_left([(0.0, 1.0), *self.purchases], moments)
        return np.clip((1 - left) / self.fade_share, 0, 1)

    def _energy_left(self, bought: Sequence[tuple[float, float]], moments: Floats) -> Floats:
        """What the purchases that are still in service hold, as a share of the first when new."""
        starts, shares = np.array(bought).T
        ages = moments[:, None] - starts
        health = 1 - self.fade_share * np.interp(ages, self.ages_years, self.fade_used)
        ends_unreplaced = starts + self.life_years >= self.project.years - LAST_YEARS
        in_service = (ages >= 0) & ((ages < self.life_years - 1e-9) | ends_unreplaced)
        return (health * in_service) @ shares
