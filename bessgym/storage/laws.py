"""Ageing laws: one for cycling and one for time, each exchangeable by name."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from bessgym.settings import Settings
from bessgym.storage.ageing import REST_POINTS, AgeingSpec, Calendar, Cycling
from bessgym.storage.circuit import check_curve
from bessgym.storage.rainflow import DEPTH_POINTS
from bessgym.units import HOUR_S, YEAR_S

DEPTHS = np.linspace(0, 1, DEPTH_POINTS)
Share = Annotated[float, Field(gt=0, le=1)]


class Law(Settings):
    def write(self, spec: AgeingSpec, temp_c: float) -> None:
        """Put this law's coefficients, at a cell temperature, into the compiled record."""

    @property
    def least_fade_per_cycle(self) -> float:
        """Fade that discharging one nameplate of energy costs at least; an LP's linear wear."""
        return 0.0


class NoAgeing(Law):
    law: Literal["none"] = "none"


class LinearCycling(Law):
    """Capacity falls by Z times the energy discharged (Saez-de-Ibarra et al., equation 12)."""

    law: Literal["linear"] = "linear"
    cycle_life: PositiveFloat = 3000
    """Nameplates of energy discharged until `fade` is lost."""
    fade: Share = 0.2
    """Share of the nameplate lost over the cycle life."""
    resistance_per_cycle: NonNegativeFloat = 0.0
    """Growth of resistance per nameplate discharged, as a share of its starting value."""

    @property
    def least_fade_per_cycle(self) -> float:
        return self.fade / self.cycle_life

    def write(self, spec: AgeingSpec, temp_c: float) -> None:
        spec.cycling = Cycling.LINEAR
        spec.fade_per_cycle = self.least_fade_per_cycle
        spec.resistance_per_cycle = self.resistance_per_cycle
        spec.resistance_per_fade = self.resistance_per_cycle / self.least_fade_per_cycle


class RainflowCycling(Law):
    """Each rainflow cycle of depth d costs `fade` × d / N(d), with N from a life curve.

    The default curve is Table 2 of Arrinda et al. Beyond its ends N stays at the last value.
    """

    law: Literal["rainflow"] = "rainflow"
    depth: tuple[float, ...] = (0.4, 0.6, 0.8, 0.84, 0.88, 1.0)
    """Cycle depths of the life curve, rising."""
    cycle_life: tuple[PositiveFloat, ...] = (4000, 3500, 2800, 1500, 750, 500)
    """Equivalent full cycles, at each depth, until `fade` is lost."""
    fade: Share = 0.3
    """Share of the nameplate lost over the cycle life."""
    resistance_per_cycle: NonNegativeFloat = 0.0
    """Growth of resistance per nameplate discharged, as a share of its starting value."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_curve("depth", self.depth, "cycle_life", self.cycle_life)
        if np.any(np.diff(DEPTHS / np.interp(DEPTHS, self.depth, self.cycle_life)) < 0):
            raise ValueError("cycle_life rises so fast that a deeper cycle would wear less")
        return self

    @property
    def least_fade_per_cycle(self) -> float:
        return self.fade / max(self.cycle_life)

    def write(self, spec: AgeingSpec, temp_c: float) -> None:
        spec.cycling = Cycling.RAINFLOW
        spec.costs.capacity = self.fade * DEPTHS / np.interp(DEPTHS, self.depth, self.cycle_life)
        spec.resistance_per_cycle = self.resistance_per_cycle
        spec.resistance_per_fade = self.resistance_per_cycle / self.least_fade_per_cycle


class NaumannCycling(Law):
    """Cycle ageing of the Sony US26650 LFP cell (Naumann et al. 2020), by rainflow depth.

    The fit charges shallow cycles less for the same throughput: 4.2 times less at 1% than at 80%.
    """

    law: Literal["naumann"] = "naumann"

    def write(self, spec: AgeingSpec, temp_c: float) -> None:
        spec.cycling = Cycling.NAUMANN
        # A cycle of depth d is d equivalent cycles; the fit is in percent.
        spec.costs.capacity = DEPTHS * ((4.0253 * (DEPTHS - 0.6) ** 3 + 1.0923) / 100) ** 2
        spec.costs.resistance = DEPTHS * (6.8477 * (DEPTHS - 0.5) ** 3 + 0.9182) / 100


class NaumannCalendar(Law):
    """Calendar ageing of the Sony US26650 LFP cell (Naumann et al. 2018)."""

    law: Literal["naumann"] = "naumann"

    def write(self, spec: AgeingSpec, temp_c: float) -> None:
        spec.calendar = Calendar.NAUMANN
        spec.calendar_fade_per_root_s = 1.2571e-5 * arrhenius(17126, temp_c)
        spec.calendar_resistance_per_s = 3.4194e-10 * arrhenius(71827, temp_c)


class RestCalendar(Law):
    """Fade in proportion to time at rest. The defaults are those of Arrinda et al."""

    law: Literal["rest"] = "rest"
    fade_per_year: NonNegativeFloat = 0.005
    """Share of the nameplate lost in a year of rest at 25 °C."""
    after_h: NonNegativeFloat = 3.0
    """Rests up to this long cost nothing."""
    rest_load: Share = 0.01
    """Power below this share of the rating is rest, so that a trickle buys no life."""
    soc: tuple[float, ...] = (0.5,)
    """States of charge, rising."""
    soc_factor: tuple[NonNegativeFloat, ...] = (1.0,)
    """What the fade is multiplied by at each."""
    activation_j_per_mol: NonNegativeFloat = 0.0
    """Arrhenius energy for the effect of temperature."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_curve("soc", self.soc, "soc_factor", self.soc_factor)
        return self

    def write(self, spec: AgeingSpec, temp_c: float) -> None:
        spec.calendar = Calendar.REST
        factors = np.interp(np.linspace(0, 1, REST_POINTS), self.soc, self.soc_factor)
        heat = arrhenius(self.activation_j_per_mol, temp_c)
        spec.rest_fade_per_s = factors * heat * self.fade_per_year / YEAR_S
        spec.rest_after_s, spec.rest_load = self.after_h * HOUR_S, self.rest_load


def arrhenius(activation_j_per_mol: float, temp_c: float) -> float:
    """How much faster a reaction runs at `temp_c` than at 25 °C."""
    return math.exp(-activation_j_per_mol / 8.3145 * (1 / (temp_c + 273.15) - 1 / 298.15))


def _by_name(given: Any) -> Any:
    return {"law": given or "none"} if given is None or isinstance(given, str) else given


CyclingLaw = Annotated[
    NoAgeing | LinearCycling | RainflowCycling | NaumannCycling,
    Field(discriminator="law"),
    BeforeValidator(_by_name),
]
CalendarLaw = Annotated[
    NoAgeing | NaumannCalendar | RestCalendar, Field(discriminator="law"), BeforeValidator(_by_name)
]
