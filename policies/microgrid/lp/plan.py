"""The plan with perfect foresight, at the price of wear that gives the least LCOE."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise, repeat

import numpy as np

from bessgym.envs.advance import begin
from bessgym.envs.control import LANES, Playback
from bessgym.envs.simulate import run_sizes
from bessgym.policies.lp.plan import Optimum
from bessgym.policies.microgrid.lp.choices import EVERY_DEFICIT, YearChoices, play_all
from bessgym.policies.microgrid.lp.years import Installed, YearPrograms
from bessgym.policies.microgrid.rules import BY_REACH, OPC1, last_island_hours
from bessgym.records import Floats32, Records
from bessgym.tasks.base import Metrics
from bessgym.tasks.microgrid.step import MicrogridState
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size

# Prices of wear in the first year, as multiples of the usual one.
FACTORS = (0.001, 0.1, 0.3, 1.0, 3.0, 100.0)
PRICE_BISECTIONS, TIME_BISECTIONS = 3, 5
# No price is sought to avoid a replacement that is less than this share of all costs.
WORTH_AVOIDING = 0.002


@dataclass(frozen=True)
class _Plan:
    years: list[Floats32]
    metrics: Metrics
    rank: tuple[float, float]
    """The most hours that a year lacks, and then the LCOE."""

    @property
    def replacements(self) -> int:
        return int(self.metrics["replacements"])


class MicrogridOptimum(Optimum):
    """Each year takes the choice that adds most energy, less priced wear, and reaches the hours.

    Wear costs only the replacements that it brings on, so its price is not known beforehand. Where
    a first plan shows that the usual price is off, others are tried, and the least LCOE is kept.
    """

    task_name, task_settings = "microgrid", BY_REACH

    def __init__(self) -> None:
        self._programs: YearPrograms | None = None
        self._plans: dict[Size, list[Floats32]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()  # HiGHS cannot be pickled, and what is kept only saves time

    def plan(self, task: MicrogridTask, size: Size) -> Playback:
        if task.settings.off_grid:  # there is nothing to choose
            return Playback(EVERY_DEFICIT)
        if self._programs is None or self._programs.task is not task:
            self._programs, self._plans = YearPrograms(task), {}
        if size not in self._plans:
            choices = YearChoices(self._programs, Installed.of(task, size))
            self._plans[size] = _cheapest(task, size, choices).years
        lengths = (len(task.year_rows(year)) for year in range(task.settings.years))
        return Playback(np.concatenate([*map(np.broadcast_to, self._plans[size], lengths)]))


def _cheapest(task: MicrogridTask, size: Size, choices: YearChoices) -> _Plan:
    usual = _replayed(task, size, choices, factor=1.0, growth=0.0)
    if not _price_is_off(task, size, usual.metrics):
        return usual
    # Life that is saved is worth the same today whenever it is saved, so its price compounds.
    rate = task.settings.discount_rate
    plans = {factor: _replayed(task, size, choices, factor, rate) for factor in FACTORS}
    found = [usual, *plans.values()]
    # The best plans spend all the life that they can without one more replacement.
    best = min(found, key=lambda plan: plan.rank).replacements
    for low, high in pairwise(FACTORS):
        eager, sparing = plans[low], plans[high]
        for most in (best - 1, best):
            if eager.replacements > most >= sparing.replacements:
                found += _at_the_edge(task, size, choices, (low, eager), (high, sparing), most)
    return min(found, key=lambda plan: plan.rank)


def _at_the_edge(
    task: MicrogridTask,
    size: Size,
    choices: YearChoices,
    eager: tuple[float, _Plan],
    sparing: tuple[float, _Plan],
    most: int,
) -> Iterator[_Plan]:
    """Close in on `most` replacements: by the price, then by a moment to switch between plans."""
    for _ in range(PRICE_BISECTIONS):
        factor = math.sqrt(eager[0] * sparing[0])
        yield (plan := _replayed(task, size, choices, factor, task.settings.discount_rate))
        eager, sparing = (
            ((factor, plan), sparing) if plan.replacements > most else (eager, (factor, plan))
        )
    early, late = 0.0, float(task.settings.years)
    for _ in range(TIME_BISECTIONS):
        moment = (early + late) / 2
        year, steps = int(moment), len(task.year_rows(int(moment)))
        first, then = eager[1].years, sparing[1].years
        switching = np.where(np.arange(steps) < (moment - year) * steps, first[year], then[year])
        years = [*first[:year], switching, *then[year + 1 :]]
        yield (plan := _played(task, size, lambda state, year, years=years: [years[year]]))
        early, late = (early, moment) if plan.replacements > most else (moment, late)


def _replayed(
    task: MicrogridTask, size: Size, choices: YearChoices, factor: float, growth: float
) -> _Plan:
    return _played(
        task, size, lambda state, year: choices.ranked(state, year, factor * (1 + growth) ** year)
    )


def _played(task: MicrogridTask, size: Size, ways: Callable[..., Iterable[Floats32]]) -> _Plan:
    """Each year, the first of `ways(state, year)` that reaches the hours."""
    state, years = begin(task, size), []
    for year in range(task.settings.years):
        actions, state = _first_to_pass(task, state, year, ways(state, year))
        years.append(actions)
    metrics = task.metrics(MicrogridState.at(state), task.total_steps)
    short_h = float(task.hours_short(metrics["island_hours"]).max())
    return _Plan(years, metrics, (short_h, metrics["lcoe_per_mwh"]))


def _first_to_pass(
    task: MicrogridTask, state: Records, year: int, ways: Iterable[Floats32]
) -> tuple[Floats32, Records]:
    """Or else the nearest. One of the first two mostly passes; the others run side by side."""
    fresh, tried = _each_once(ways), []
    for count in chain((1, 1), repeat(LANES)):
        if not (batch := list(islice(fresh, count))):
            break
        states = play_all(task, state, year, batch)
        for place, way in enumerate(batch):
            tried.append((way, states[place : place + 1]))
            if last_island_hours(tried[-1][1]) >= task.required_hours(year):
                return tried[-1]
    return max(tried, key=lambda trial: last_island_hours(trial[1]))


def _each_once(ways: Iterable[Floats32]) -> Iterator[Floats32]:
    seen: list[Floats32] = []
    for way in ways:
        if not any(np.array_equal(way, other) for other in seen):
            seen.append(way)
            yield way


def _price_is_off(task: MicrogridTask, size: Size, usual: Metrics) -> bool:
    """Whether wear was free, or its last replacement dear, or sparing the battery did not pay."""
    if usual["years_failed"]:
        return False
    if not usual["replacements"]:
        return True
    items, lcoe = usual["lcoe_items_per_mwh"], usual["lcoe_per_mwh"]
    # Discounting makes the last of n replacements cost roughly 1 / n² of them all.
    last = items["battery_replacements"] / usual["replacements"] ** 2 - items["battery_salvage"]
    if last > WORTH_AVOIDING * lcoe:
        return True
    return bool(run_sizes(task, OPC1(), [size])[0].metrics["lcoe_per_mwh"] < lcoe)
