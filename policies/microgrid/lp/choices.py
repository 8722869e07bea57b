"""The ways through one year that a plan chooses from, each judged by simulating it.

Where hours are scarce, the LP picks the deficits to cover, and the battery charges whenever it can:
charging early never deepens a cycle. Where they are not, the LP covers every deficit down to the
depth whose wear just pays. Rounding its shares to whole steps would lose much of that energy, so
plain windows of each depth are choices too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from bessgym.envs.advance import advance_all
from bessgym.envs.control import Playback
from bessgym.policies.microgrid.lp.years import Installed, YearPrograms, kwh_per_fade
from bessgym.policies.microgrid.rules import DEPTHS, depth_action, last_island_hours
from bessgym.records import Floats32, Records
from bessgym.tasks.microgrid.task import MicrogridTask

# Choices are made for this many levels of health, and serve any health within their own.
HEALTH_LEVELS = 3
# A partly islanded step is covered if its share passes one of these.
ROUNDINGS = (0.99, 0.8, 0.6, 0.4, 0.2)
# Where rounding or an outage loses hours, the battery is asked for this much more.
MARGINS = (0.03, 0.08, 0.2)
WINDOWS = [depth_action(depth) for depth in sorted({0.2, 0.3, 0.5, 0.7, 0.94, *DEPTHS})][::-1]
EVERY_DEFICIT = WINDOWS[0]


@dataclass(frozen=True)
class _Choice:
    actions: Floats32
    counted_kwh: float
    fade: float


def play_all(task: MicrogridTask, state: Records, year: int, ways: list[Floats32]) -> Records:
    """The states after a year's rows under each of `ways`."""
    rows, states = task.year_rows(year), state.repeat(len(ways))
    advance_all(task, states, [Playback(way) for way in ways], rows.start, len(rows))
    return states


class YearChoices:
    """For one battery. Each choice is simulated once for a year of data and a level of health."""

    def __init__(self, programs: YearPrograms, battery: Installed) -> None:
        self._programs, self._battery, self._task = programs, battery, programs.task
        task, design = self._task, programs.task.settings.battery
        self._usual_price = kwh_per_fade(task, battery.nameplate_kwh, task.plant_lcoe_per_mwh)
        self._levels = np.linspace(design.soh_end, design.soh_start, HEALTH_LEVELS + 1)
        self._rounded: dict[tuple[int, int, bool, float], list[Floats32]] = {}
        self._judged: dict[tuple[int, int, bool], list[_Choice]] = {}

    def ranked(self, state: Records, year: int, factor: float) -> Iterator[Floats32]:
        """The best first, when wear has `factor` times its usual price; then ways to more hours."""
        place = np.interp(state["battery"]["soh"][0], self._levels, range(len(self._levels)))
        key = year % self._task.data_years, max(math.ceil(place) - 1, 0)
        kinds = (False, True) if factor > 1 else (False,)
        choices = [each for sparing in kinds for each in self._passing(state, *key, sparing)]
        price = factor * self._usual_price
        choices.sort(key=lambda choice: price * choice.fade - choice.counted_kwh)
        picked = [choice.actions for choice in choices if len(choice.actions) > 1]
        # A window may wear far more than picks that were only just short of the hours.
        yield from (choice.actions for choice in choices[:2])
        yield from picked
        for margin in (0.0, *MARGINS):
            yield from self._picks(*key, sparing=False, margin=margin)
        yield from WINDOWS[::-1]

    def _passing(self, state: Records, year: int, level: int, sparing: bool) -> list[_Choice]:
        if (year, level, sparing) not in self._judged:
            windows: list[_Choice | None] = []
            for margin in (0.0, *MARGINS):
                picks = self._picks(year, level, sparing, margin)
                judged = self._judge(state, year, picks + WINDOWS * (not margin and not sparing))
                windows += takewhile(bool, judged[len(picks) :])
                if any(found := judged[: len(picks)]):
                    break
            self._judged[year, level, sparing] = [each for each in found + windows if each]
        return self._judged[year, level, sparing]

    def _judge(self, state: Records, year: int, ways: list[Floats32]) -> list[_Choice | None]:
        """Each way through a year, side by side. It is None if it misses the hours."""
        task, states = self._task, play_all(self._task, state, year, ways)
        fades = states["battery"]["fade"] - state["battery"]["fade"][0]
        counted_kwh = states["counted_kwh"][:, state["year"][0]]
        return [
            _Choice(way, counted_kwh[place], fades[place])
            if last_island_hours(states[place : place + 1]) >= task.required_hours(year)
            else None
            for place, way in enumerate(ways)
        ]

    def _picks(self, year: int, level: int, sparing: bool, margin: float) -> list[Floats32]:
        """The LP's deficits, fewest first: for the least wear, or the most energy less wear."""
        if (key := (year, level, sparing, margin)) not in self._rounded:
            soh, hours = self._levels[level : level + 2].mean(), self._task.required_hours(year)
            program, storage = self._programs.at(year, self._battery, soh)
            hours += margin * max(hours - program.hours_alone, 0)
            shares = program.solve(storage, hours, None if sparing else self._usual_price).islanded
            self._rounded[key] = [
                np.where(~program.short | (shares > least), np.float32(1), np.float32(-1))
                for least in ROUNDINGS
            ]
        return self._rounded[key]
