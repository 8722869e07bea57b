"""A battery product as its supplier describes it, and the model that reproduces those figures."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    model_validator,
)

from bessgym.errors import InputError, unknown_name
from bessgym.files import read_toml
from bessgym.settings import Settings
from bessgym.storage.circuit import Cell
from bessgym.storage.converter import Converter
from bessgym.storage.laws import LinearCycling, ShelfLife

# A datasheet names no cell, so this one only gives the model its volts and amperes.
PLAIN_CELL = Cell(
    capacity_ah=100,
    nominal_v=3.2,
    min_v=2.5,
    max_v=3.65,
    resistance_ohm=0,
    ocv_soc=(0,),
    ocv_v=(3.2,),
)
# Outside these C-rates, energy or power is in the wrong unit.
C_RATES = (0.005, 100)


class Datasheet(Settings):
    """The figures of one unit of a product. Shares are fractions."""

    model_config = ConfigDict(strict=True, use_attribute_docstrings=True)

    name: str = "datasheet"
    """What outputs call the product; by default the file's name."""
    energy_kwh: PositiveFloat
    """Usable energy in the cells when new."""
    power_kw: PositiveFloat
    """The most that the cells may give or take, on the AC side."""
    round_trip: Annotated[float, Field(gt=0.1, le=1)]
    """Efficiency from AC to AC, without the auxiliary load."""
    cycle_life: Annotated[float, Field(ge=10)]
    """Cycles of `cycle_depth` until `end_of_life`."""
    cycle_depth: Annotated[float, Field(gt=0, le=1)]
    """Depth of those cycles, as a share of the usable energy."""
    end_of_life: Annotated[float, Field(gt=0, lt=1)]
    """Share of the energy that is left after the cycle life or the calendar life."""
    calendar_life_years: Annotated[float, Field(ge=1, le=100)]
    """Years until `end_of_life`, however little it is used."""
    auxiliary_kw: NonNegativeFloat = 0.0
    """Mean power for cooling and controls."""
    self_discharge_per_month: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Share of the stored energy that is lost in a month."""
    price_per_kwh: NonNegativeFloat | None = None
    """Installed price of a usable kWh."""
    price_per_kw: NonNegativeFloat | None = None
    """Installed price of a kW of converter."""
    currency: str | None = None
    """What the prices are in."""
    whole_units: bool = False
    """Whether only whole units of `energy_kwh` can be bought."""
    generic: bool = False
    """Whether the figures are typical ones, and no real product's. Outputs then say so."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not C_RATES[0] <= self.power_kw / self.energy_kwh <= C_RATES[1]:
            raise ValueError(
                f"power_kw is {self.power_kw / self.energy_kwh:.3g} times energy_kwh, which no "
                "battery has. Give them in kW and kWh"
            )
        if self.auxiliary_kw > self.power_kw / 4:
            raise ValueError("auxiliary_kw is over a quarter of power_kw. Give it in kW")
        return self

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read and check a TOML file."""
        figures = read_toml(path)
        if not str(figures.get("name", "")).strip():
            figures["name"] = path.stem
        if unknown := [key for key in figures if key not in cls.model_fields]:
            raise unknown_name(f"figure in {path}:", unknown[0], cls.model_fields)
        try:
            return cls.model_validate(figures)
        except ValidationError as error:
            first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if not first["loc"]:
            raise InputError(f"In {path}, {cause}.")
        name, value = str(first["loc"][0]), first["input"]
        meaning = cls.model_fields[name].description
        if first["type"] == "missing":
            raise InputError(f"{path} lacks {name}. Add a line {name} = ... It means: {meaning}")
        in_percent = "%" in str(value) or first["type"].startswith("less_than")
        hint = " Write a share as a fraction, such as 0.9." * (in_percent and "years" not in name)
        if isinstance(value, str) and not hint:
            hint = " Write it without quotes or a unit."
        raise InputError(f"In {path}, {name} = {value!r} is not possible. {cause}.{hint}")

    def battery_fields(self) -> dict[str, Any]:
        """The fields of the `Battery` that behaves so. Its nameplate is the usable energy.

        A cycle of depth d takes d × h of the nameplate at health h, and fade is z times that, so
        N cycles leave h = exp(-z N d). Hence z = -ln(end_of_life) / (N d).
        """
        fade = 1 - self.end_of_life
        nameplates = self.cycle_life * self.cycle_depth * fade / -math.log(self.end_of_life)
        assumed = "the same efficiency at every load, and wear in proportion to the energy moved"
        return {
            "name": self.name,
            "sources": "Typical of 2025, and no real product."
            if self.generic
            else "The supplier's datasheet.",
            "assumptions": "all figures, which are typical ones; " * self.generic + assumed,
            "cell": PLAIN_CELL,
            "converter": Converter(efficiency=(math.sqrt(self.round_trip),)),
            "cycling": LinearCycling(cycle_life=nameplates, fade=fade),
            "calendar": ShelfLife(years=self.calendar_life_years, fade=fade),
            "c_rate": self.power_kw / self.energy_kwh,
            "soc_min": 0.0,
            "soc_max": 1.0,
            "soh_end": self.end_of_life,
            "auxiliary_kw_per_kwh": self.auxiliary_kw / self.energy_kwh,
            "self_discharge_per_month": self.self_discharge_per_month,
            "datasheet": self,
        }

    def project_figures(self) -> dict[str, Any]:
        """What it says of the project's figures, by their names there."""
        figures = self.model_dump(include={"price_per_kwh", "price_per_kw", "currency"})
        figures["battery_life_years"] = self.calendar_life_years
        return {name: value for name, value in figures.items() if value is not None}
