"""Why a design is what it is: what binds, and how its value moves with each assumption."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from bessgym.sizing.ahead import expecting, in_turn
from bessgym.sizing.recommend.appraisal import Appraisal, Margin, Outlook
from bessgym.sizing.recommend.designs import Designs, best_of, worth
from bessgym.tasks.size import Size
from bessgym.units import significant

# A design is tried this much smaller, which is more than the search's rounding.
SMALLER = 0.95
LEAST_MARGIN = 0.005
# Each assumption is tried this much lower and higher.
SWING = 0.2
MAP_FACTORS = (0.6, 0.8, 1, 1.25, 1.6, 2)
_FIGURES = {
    "price_per_kwh": "price per kWh",
    "price_per_kw": "price per kW",
    "fixed_price": "fixed price",
    "upkeep_per_kwh_year": "upkeep",
    "discount_rate": "discount rate",
}


def what_binds(found: Appraisal, designs: Designs) -> list[str]:
    """The names, as `Recommendation.binds` lists them, of what keeps a design from shrinking."""
    appraiser, size = found.appraiser, found.size
    power_kw, capacity_kwh = size.power_kw or 0.0, size.capacity_kwh

    def passes(tried: Size, used: float = found.worst_used) -> bool:
        return appraiser.at_one_health(used)(found.policy, tried).feasible

    smaller, binds = size.scaled(SMALLER), []
    capped = SMALLER * designs.c_rate * capacity_kwh < power_kw
    if appraiser.duty.constrained:
        needs_power = not passes(replace(size, power_kw=SMALLER * power_kw))
        fewer_kwh = designs.design(size, SMALLER * capacity_kwh, power_kw)
        if not passes(fewer_kwh):
            binds.append("cell_c_rate" if capped and needs_power else "energy")
        if needs_power and not appraiser.duty.shared_kw:
            binds.append("converter")
        if not passes(smaller):
            binds += ["life"] * passes(smaller, used=0.0)
            binds += ["margin"] * (margin_share(found, designs) >= LEAST_MARGIN)
    if designs.unit_kwh and not {"energy", "cell_c_rate"} & set(binds):
        fewer_kwh = designs.design(size, SMALLER * capacity_kwh, power_kw)
        binds += ["whole_units"] * (
            worth(appraiser.in_full(found.policy, fewer_kwh)) > worth(found)
        )
    if not {"energy", "cell_c_rate", "whole_units"} & set(binds):
        on_edge = not designs.unit_kwh and SMALLER * capacity_kwh < designs.energy.low
        binds += ["range" if on_edge else "money", *["cell_c_rate"] * capped]
    return binds


def margin_share(found: Appraisal, designs: Designs) -> float:
    """By how much the margin makes a design larger than one of its proportions that just passes."""
    appraiser = found.appraiser
    if not appraiser.margin.reserve:
        return appraiser.margin.factor - 1
    appraise, kwh = (
        appraiser.but(margin=Margin()).at_one_health(found.worst_used),
        found.size.capacity_kwh,
    )
    least = designs.least_scale(appraise, found.policy, found.size)
    return kwh / least - 1 if least else 0.0


@dataclass(frozen=True)
class Sensitivity:
    """The net present value of one design with an assumption a fifth lower, and a fifth higher."""

    name: str
    title: str
    npv_low: float
    npv_high: float

    @property
    def swing(self) -> float:
        return abs(self.npv_high - self.npv_low)

    @property
    def worse(self) -> float:
        return min(self.npv_low, self.npv_high)


def outlooks(found: Appraisal) -> Iterator[tuple[str, str, list[Outlook]]]:
    """Each assumption's name and title, with the outlooks at which it is lower and higher."""
    usual, factors = found.appraiser.outlook, (1 - SWING, 1 + SWING)
    for name, title in _FIGURES.items():
        values = [{name: getattr(usual.project, name) * factor} for factor in factors]
        yield name, title, [Outlook(usual.project.model_copy(update=each)) for each in values]
    yield "battery_life", "battery life", [replace(usual, life_factor=f) for f in factors]
    title = "value of its gains" if found.appraiser.duty.earns else "price of electricity"
    yield "benefits", title, [replace(usual, benefit_factor=f) for f in factors]


def sensitivities(found: Appraisal) -> list[Sensitivity]:
    """Those that move the value at all, the one that can cost most first."""
    swings = [
        Sensitivity(name, title, npv_low=found.priced(low).npv, npv_high=found.priced(high).npv)
        for name, title, (low, high) in outlooks(found)
    ]
    least = 1e-4 * found.cash.investment
    return sorted((each for each in swings if each.swing > least), key=lambda each: each.worse)


def best_under(
    outlook: Outlook, found: Appraisal, alone: Appraisal | None, designs: Designs
) -> Size:
    """What to buy under another outlook: `found`, unless another design is clearly better."""
    appraise = found.appraiser.but(outlook=outlook).in_full
    same = appraise(found.policy, found.size)
    best = best_of(same, designs.best(appraise, found.policy, found.size, (8, 8))) or same
    if alone and alone.priced(outlook).npv >= worth(best):
        return alone.size
    return best.size if worth(best) > worth(same) + 0.005 * same.cash.investment else found.size


def break_even_price(found: Appraisal, target: float) -> float | None:
    """The price per kWh at which a design is worth `target`; None if free cells are not enough."""
    project = found.appraiser.outlook.project
    free, at_one = (
        found.priced(Outlook(project.model_copy(update={"price_per_kwh": price}))).npv
        for price in (0.0, 1.0)
    )
    return (free - target) / (free - at_one) if free > target else None


def value_map(found: Appraisal, designs: Designs) -> list[Appraisal]:
    """Designs around one that can be ordered, each appraised in full."""
    size = found.size
    energies = [_times(size.capacity_kwh, factor) for factor in MAP_FACTORS]
    if unit_kwh := designs.unit_kwh:
        counts = {max(round(kwh / unit_kwh), 1) for kwh in energies}
        energies = [
            count * unit_kwh for count in sorted(counts | {min(counts) + 1, min(counts) + 2})
        ]
    powers = [_times(size.power_kw or 0.0, factor) for factor in MAP_FACTORS]
    tried = {size, *(designs.design(size, kwh, kw) for kwh in energies for kw in powers)}
    on_grid = [each for each in tried if each.power_kw in (*powers, size.power_kw)]
    on_grid.sort(key=repr)  # a set's order differs from process to process
    with expecting():
        return [*in_turn([partial(found.appraiser.in_full, found.policy, s) for s in on_grid])]


def lacks_only_margin(failed: Appraisal, used: float) -> bool:
    """Whether a design that failed its appraisal passes in the data itself, at a health."""
    judge = failed.appraiser.but(margin=Margin()).at_one_health(used)
    return failed.appraiser.margin != Margin() and judge(failed.policy, failed.size).feasible


def _times(size: float, factor: float) -> float:
    return size if factor == 1 else significant(size * factor)
