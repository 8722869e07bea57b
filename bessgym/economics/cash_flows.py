"""A project's money year by year, with its net present value and payback time."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bessgym.economics.finance import present_value
from bessgym.economics.project import Project
from bessgym.records import Floats

# What wears out this near the project's end is not bought again.
LAST_YEARS = 0.02


@dataclass(frozen=True)
class Part:
    """Something that is bought at the start, and perhaps again."""

    price: float
    life_years: float | None = None
    """None lasts the project, and has no salvage."""
    price_fall_per_year: float = 0.0
    purchases: tuple[tuple[float, float], ...] | None = None
    """After how many years what share of it is bought again; by default all, as each life ends."""

    def later_purchases(self, years: float) -> tuple[tuple[float, float], ...]:
        if self.purchases is not None or self.life_years is None:
            return self.purchases or ()
        return tuple((float(moment), 1.0) for moment in life_ends(self.life_years, years))


def life_ends(life_years: float, years: float) -> Floats:
    """When something that is renewed at the end of each life is bought again [years]."""
    return np.arange(life_years, years - LAST_YEARS, life_years)


@dataclass(frozen=True)
class CashFlows:
    """Money by item, at the start (place 0) and at the end of each year. Income is positive."""

    items: dict[str, Floats]
    discount_rate: float

    @cached_property
    def net(self) -> Floats:
        return np.sum(list(self.items.values()), axis=0)

    @property
    def investment(self) -> float:
        return 0.0 - float(self.net[0])

    @cached_property
    def npv(self) -> float:
        """The net present value: Σ net(t) / (1 + r)^t."""
        return float(self.net[0]) + present_value(self.net[1:], self.discount_rate)

    @property
    def payback_years(self) -> float | None:
        """When the undiscounted sum, without salvage, first reaches zero; None if it never does."""
        total = np.cumsum(self.net - self.items["salvage"])
        if not self.investment or total.max() < 0:
            return None
        year = int(np.argmax(total >= 0))
        return year - float(total[year] / (total[year] - total[year - 1]))

    def rows(self) -> list[dict[str, float]]:
        """One row a year: each item, their sum, and what that sum is worth today."""
        return [
            {
                "year": year,
                **{name: float(flow[year]) + 0.0 for name, flow in self.items.items()},
                "net": float(net),
                "present_value": float(net) / (1 + self.discount_rate) ** year,
            }
            for year, net in enumerate(self.net)
        ]


def cash_flows(
    project: Project, parts: Iterable[Part], yearly: Mapping[str, ArrayLike]
) -> CashFlows:
    """Lay out purchases, salvage and the `yearly` sums, each one figure or one a year.

    A purchase within a year is carried to that year's end with interest. So it is discounted from
    when it happens, and a spreadsheet's NPV of the yearly rows still gives the same figure.
    """
    years, rate = project.years, project.discount_rate
    investment, renewal, salvage = np.zeros((3, years + 1))
    for part in parts:
        investment[0] -= part.price
        later, kept = part.later_purchases(years), 1 - part.price_fall_per_year
        for moment, share in later:
            year = math.ceil(moment - 1e-9)
            renewal[year] -= share * part.price * kept**moment * (1 + rate) ** (year - moment)
        if project.salvage and (life := part.life_years):
            left = sum(share * max(1 - (years - at) / life, 0) for at, share in ((0, 1), *later))
            salvage[-1] += left * part.price * kept**years
    running = {name: np.zeros(years + 1) for name in yearly}
    for name, sums in yearly.items():
        running[name][1:] = sums
    items = {"investment": investment, **running, "renewal": renewal, "salvage": salvage}
    return CashFlows(items, rate)
