"""Island hours as a linear program, over any stretch of generation less load.

A step may be partly islanded, which makes the mixed-integer problem linear. The charge only rises
through an interval of surplus and only falls through one of deficit, so it needs a variable for
each interval, not for each step. Wear is counted by the layers of `lp/wear.py`.

    maximise    energy served - surplus_share × energy charged - price × fade
    subject to  Σ islanded share × step ≥ the required hours, each layer's width, and the power

`greedy.py` solves it, unless the battery leaks. Then HiGHS does.

The hours and the counted energy are those of Arrinda et al., Using a Second-Life Battery to
Optimize the Levelized Cost of Electricity in CO2 Neutral Microgrid. The program is ours.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bessgym.policies.lp.program import Program
from bessgym.policies.lp.wear import Layers
from bessgym.policies.microgrid.lp import greedy
from bessgym.records import Floats, Ints

# A missing hour costs as much as this many capacities of energy, so hours always come first.
SHORTFALL_CAPACITIES = 1e4


@dataclass(frozen=True)
class Storage:
    """A battery of one size and health. `capacity_kwh` is the nameplate times the health."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    layers: Layers
    """Their wear is fade of the nameplate."""


@dataclass(frozen=True)
class Dispatch:
    islanded: Floats
    """The share of each step that the battery islands."""
    shortfall_h: float
    fade: float
    added_kwh: float
    """What the battery adds to the energy that the LCOE counts."""


class IslandProgram:
    """Built once for a series; each `solve` takes another battery.

    `relaxed` adds what only a bound may assume: energy for deficits too large to cover.
    `self_discharge` is the share of the charge that is lost in a step.
    """

    def __init__(
        self,
        net_kw: Floats,
        step_h: float,
        efficiencies: tuple[float, float],
        surplus_share: float,
        layers: int,
        relaxed: bool = False,
        self_discharge: float = 0.0,
    ) -> None:
        self.net_kw, self.step_h, self.surplus_share = net_kw, step_h, surplus_share
        self.layers, self.relaxed, self.self_discharge = layers, relaxed, self_discharge
        self.charge_efficiency, self.discharge_efficiency = efficiencies
        self.short = net_kw < 0
        # An interval is a run of surplus and the run of deficit after it.
        self.interval = np.cumsum(np.r_[False, self.short[:-1] & ~self.short[1:]])
        self.intervals = int(self.interval[-1]) + 1
        steps = np.flatnonzero(self.short)
        self._smallest_first = steps[np.argsort(-net_kw[steps], kind="stable")]

    @property
    def hours_alone(self) -> float:
        """Island hours with no battery."""
        return float(np.sum(~self.short) * self.step_h)

    def by_interval_kwh(self, power_kw: Floats) -> Floats:
        return np.bincount(self.interval, power_kw * self.step_h, self.intervals).astype(float)

    def most_added_kwh(self, storage: Storage, free_kwh: float) -> float:
        """The most counted energy that the battery can add, if `free_kwh` need no charging."""
        wanted_kwh = self.by_interval_kwh(np.clip(-self.net_kw, 0, storage.discharge_kw))
        window_kwh = storage.capacity_kwh * storage.layers.width.sum()
        drawn_kwh = np.minimum(wanted_kwh / self.discharge_efficiency, window_kwh).sum()
        unsold = self.surplus_share / self.charge_efficiency
        return float(max(self.discharge_efficiency - unsold, 0) * drawn_kwh + unsold * free_kwh)

    @cached_property
    def on_highs(self) -> "OnHighs":
        return OnHighs(self)

    def costs(self, storage: Storage, kwh_per_fade: float | None) -> tuple[Floats, float]:
        """Of a kWh drawn from each layer, and of a kWh charged."""
        fade_per_kwh = storage.layers.wear / storage.capacity_kwh
        if kwh_per_fade is not None:
            return kwh_per_fade * fade_per_kwh - self.discharge_efficiency, self.surplus_share
        least = fade_per_kwh.min()  # without wear, the least energy is drawn
        return fade_per_kwh / least if least else fade_per_kwh + 1, 0.0

    def solve(
        self,
        storage: Storage,
        hours: float,
        kwh_per_fade: float | None,
        start_kwh: float = 0.0,
        gift_kwh: float = 0.0,
    ) -> Dispatch:
        """Reach `hours`, or come nearest, with the most added energy less priced wear.

        With no price, wear alone is minimised. For a bound, `start_kwh` is the charge above the
        window's floor at the start, and `gift_kwh` a charge that arrives free, as in new modules,
        wherever it is most needed. Both count as energy that needed no charging.
        """
        if self.self_discharge:
            assert not gift_kwh
            return self.on_highs.solve(storage, hours, kwh_per_fade, start_kwh)
        steps, deficits = self._deficits(storage.discharge_kw)
        store = self._store(storage, kwh_per_fade, start_kwh, gift_kwh)
        hours -= self.hours_alone
        served = greedy.cheapest(
            deficits, store, hours, SHORTFALL_CAPACITIES * storage.capacity_kwh
        )
        islanded, drawn_kwh = np.zeros(len(self.net_kw)), served.drawn_kwh.sum()
        islanded[steps] = (served.kwh / deficits.kwh)[: len(steps)]
        charged_kwh = (drawn_kwh - start_kwh - gift_kwh) / self.charge_efficiency
        return Dispatch(
            islanded,
            shortfall_h=max(hours - served.hours, 0.0),
            fade=float(served.drawn_kwh @ storage.layers.wear / storage.capacity_kwh),
            added_kwh=self.discharge_efficiency * drawn_kwh - self.surplus_share * charged_kwh,
        )

    def cover_costs(
        self, storage: Storage, kwh_per_fade: float, start_kwh: float, kwh_per_hour: float
    ) -> Floats:
        """At each step, what one more kWh for a deficit would cost, if hours have a price."""
        if self.self_discharge:
            every_hour = len(self.net_kw) * self.step_h
            self.on_highs.solve(storage, every_hour, kwh_per_fade, start_kwh, kwh_per_hour)
            return self.on_highs.cover_costs()
        deficits, store = (
            self._deficits(storage.discharge_kw)[1],
            self._store(storage, kwh_per_fade, start_kwh),
        )
        costs = greedy.cover_costs(deficits, store, kwh_per_hour)
        return costs[self.interval] / self.discharge_efficiency

    def _store(
        self, storage: Storage, kwh_per_fade: float | None, start_kwh: float, gift_kwh: float = 0.0
    ) -> greedy.Store:
        drawing, charging = self.costs(storage, kwh_per_fade)
        charge_kwh = self.by_interval_kwh(np.clip(self.net_kw, 0, storage.charge_kw))
        return greedy.Store(
            storage.layers.width * storage.capacity_kwh,
            drawing + charging / self.charge_efficiency,
            self.charge_efficiency * charge_kwh,
            float(start_kwh),
            float(gift_kwh),
        )

    def _deficits(self, discharge_kw: float) -> tuple[Ints, greedy.Deficits]:
        """The steps that can be islanded, and their deficits. A bound serves others in part."""
        steps = self._smallest_first[-self.net_kw[self._smallest_first] <= discharge_kw]
        drawn_kw = -self.net_kw[steps] / self.discharge_efficiency
        partial_kwh = self.by_interval_kwh(np.where(-self.net_kw > discharge_kw, discharge_kw, 0))
        partly = np.flatnonzero(partial_kwh * self.relaxed)
        return steps, greedy.Deficits(
            np.r_[self.interval[steps], partly],
            np.r_[drawn_kw * self.step_h, partial_kwh[partly] / self.discharge_efficiency],
            np.r_[1 / drawn_kw, np.zeros(len(partly))],
        )


class OnHighs:
    """The same program, for a battery that leaks. Each solve starts from the last."""

    def __init__(self, island: IslandProgram) -> None:
        self.island, short, layers = island, island.short, island.layers
        intervals, step_h = island.intervals, island.step_h
        lp = self.lp = Program()
        self.islanded = lp.variables(int(short.sum()))
        self.charged, self.partial = lp.variables(intervals), lp.variables(intervals)
        self.shortfall = lp.variables(1)
        self.start = lp.variables(layers)
        self.top = lp.variables(intervals * layers).reshape(intervals, layers)
        self.drawn = lp.variables(intervals * layers).reshape(intervals, layers)
        last_top = np.vstack([self.start, self.top[:-1]])
        last_drawn = np.vstack([np.full(layers, -1), self.drawn[:-1]])
        # What an interval leaves behind leaks until the next deficit begins.
        rested = np.bincount(island.interval, ~short, intervals)
        rested[1:] += np.bincount(island.interval, short, intervals)[:-1]
        kept = (1 - island.self_discharge) ** rested
        stored = [(np.ones(intervals), self.top), (-kept, last_top), (kept, last_drawn)]
        lp.constrain(0, math.inf, (1, self.top.ravel()), (-1, self.drawn.ravel()))
        lp.constrain(
            0, math.inf, *((np.repeat(sign, layers), each.ravel()) for sign, each in stored)
        )
        by_layer = [(sign, layer) for sign, each in stored for layer in each.T]
        lp.constrain(-math.inf, 0, *by_layer, (-island.charge_efficiency, self.charged))
        cuts = np.searchsorted(island.interval[short], np.arange(1, intervals))
        deficits_kwh = np.split(-island.net_kw[short] * step_h, cuts)
        self.served_rows = lp.highs.getNumRow() + np.arange(intervals)
        for interval, steps in enumerate(np.split(self.islanded, cuts)):
            served = (deficits_kwh[interval], steps), (1, self.partial[interval])
            lp.constrain_sum(0, 0, *served, (-island.discharge_efficiency, self.drawn[interval]))
        self.hours_row = lp.constrain_sum(0, math.inf, (step_h, self.islanded), (1, self.shortfall))
        self.start_row = lp.constrain_sum(0, 0, (1, self.start))

    def solve(
        self,
        storage: Storage,
        hours: float,
        kwh_per_fade: float | None,
        start_kwh: float = 0.0,
        kwh_per_hour: float | None = None,
    ) -> Dispatch:
        """`kwh_per_hour` is what a missing hour costs, if hours are not to come first."""
        island = self.island
        lp, net_kw, capacity_kwh = self.lp, island.net_kw, storage.capacity_kwh
        too_large = -net_kw > storage.discharge_kw
        lp.set_bounds(self.islanded, 0, ~too_large[island.short])
        lp.set_bounds(
            self.charged, 0, island.by_interval_kwh(np.clip(net_kw, 0, storage.charge_kw))
        )
        partial_kw = too_large * storage.discharge_kw * island.relaxed
        lp.set_bounds(self.partial, 0, island.by_interval_kwh(partial_kw))
        layers_kwh = storage.layers.width * capacity_kwh
        lp.set_bounds(self.start, 0, layers_kwh)
        lp.set_bounds(self.top.ravel(), 0, np.tile(layers_kwh, island.intervals))
        lp.set_row_bounds(self.hours_row, hours - island.hours_alone, math.inf)
        lp.set_row_bounds(self.start_row, 0, start_kwh)

        drawing, charging = island.costs(storage, kwh_per_fade)
        lp.set_costs(self.drawn.ravel(), np.tile(drawing, island.intervals))
        lp.set_costs(self.charged, charging)
        lp.set_costs(self.shortfall, kwh_per_hour or SHORTFALL_CAPACITIES * capacity_kwh)
        values = lp.solve()

        islanded, drawn_kwh = np.zeros(len(net_kw)), values[self.drawn].sum(axis=0)
        islanded[island.short] = values[self.islanded]
        # From the balance, since where energy has no price the charging variables are slack.
        left_kwh = (values[self.top[-1]] - values[self.drawn[-1]]).sum()
        free_kwh = values[self.start].sum()
        charged_kwh = max(drawn_kwh.sum() + left_kwh - free_kwh, 0) / island.charge_efficiency
        return Dispatch(
            islanded,
            shortfall_h=float(values[self.shortfall][0]),
            fade=float(drawn_kwh @ storage.layers.wear / capacity_kwh),
            added_kwh=island.discharge_efficiency * drawn_kwh.sum()
            - island.surplus_share * charged_kwh,
        )

    def cover_costs(self) -> Floats:
        """At each step, what one more kWh for a deficit would cost the plan last solved."""
        return -self.lp.duals[self.served_rows][self.island.interval]
