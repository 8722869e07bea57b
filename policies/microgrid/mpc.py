"""MPC for the microgrid task: the island program over a week, with a price on each hour."""

import math
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from bessgym.envs.control import Playback, Replanning
from bessgym.policies.microgrid.lp.program import Storage
from bessgym.policies.microgrid.lp.years import Installed, kwh_per_fade
from bessgym.policies.microgrid.rules import BY_REACH, reach_action
from bessgym.policies.mpc import Mpc, seconds_at_pace
from bessgym.records import Floats, Floats32, Records
from bessgym.storage.laws import ShelfLife
from bessgym.tasks.base import Task
from bessgym.tasks.microgrid.step import MicrogridState
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size
from bessgym.units import DAY_S, HOUR_S

# The price of an hour is doubled or halved at most so many times.
MOST_DOUBLINGS = 7.0
# The price is no more sensitive than when this share of the year is left.
LEAST_LEFT = 0.1
# A deficit that just breaks even is one that the plan covers only in part.
BREAKS_EVEN = 1 - 1e-6


class MPC(Mpc):
    """The year's hours lie beyond any horizon, so they have a price that rises when behind.

    Deficits never come as forecast. So what is kept of a plan is its cost of a stored kWh, which
    is weighed against that price for each deficit as it comes. Defaults were set
    on `microgrid-training`.
    """

    task_name, task_settings = "microgrid", BY_REACH

    horizon_h: Annotated[float, Field(ge=1, le=720)] = 168
    """Hours that are planned. Persistence repeats as many whole days."""
    replan_h: PositiveFloat = 48
    """Hours for which a plan is kept, up to the horizon."""
    hour_price: PositiveFloat = 0.04
    """What an island hour is worth when on pace, in counted kWh per nameplate kWh."""
    margin_h: NonNegativeFloat = 50
    """The lead over an even pace that it aims for."""
    doubling_h: PositiveFloat = 300
    """The price doubles for every so many hours behind that, times the share of the year left."""
    hedge: NonNegativeFloat = 0.5
    """Usable SOC kept back from a deficit that breaks even, unless the forecast is perfect."""

    def plan(self, task: MicrogridTask, size: Size) -> Playback | Replanning:
        if task.settings.off_grid:  # every deficit must be covered, so there is nothing to weigh
            return Playback(reach_action(1.0))
        return Replanning(_Planner(self, task, size).plan)

    def seconds_per_run(self, task: Task[Any], size: Size) -> float:
        return seconds_at_pace(self, task, size, 10 * min(self.replan_h, self.horizon_h) * HOUR_S)


class _Planner:
    def __init__(self, mpc: MPC, task: MicrogridTask, size: Size) -> None:
        self._mpc, self._task, self._capacity_kwh = mpc, task, size.capacity_kwh
        self._steps = math.ceil(mpc.horizon_h / task.step_h)
        self._kept = min(math.ceil(mpc.replan_h / task.step_h), self._steps)
        period = round(math.ceil(mpc.horizon_h * HOUR_S / DAY_S) * DAY_S / task.step_s)
        self._forecasters = [
            mpc.forecaster(task.rows[name], period, seed=mpc.seed + place)
            for place, name in enumerate(("pv_kw", "wind_kw", "load_kw"))
        ]
        self._battery = battery = Installed.of(task, size)
        reference_per_mwh = task.settings.reference_lcoe_per_mwh
        self._full_wear_price = kwh_per_fade(task, size.capacity_kwh, reference_per_mwh)
        self._kwh_per_fade = self._full_wear_price
        self._storage_at = cache(lambda soh: battery.storage(task, soh))

    def plan(self, step: int, state: Records) -> Floats32:
        task, now, row = self._task, MicrogridState.at(state), step % len(self._task.rows)
        year = task.year_rows(int(np.searchsorted(task.edges, row, "right")) - 1)
        price = self._hour_price(now.island_steps * task.step_h, (row - year.start) / len(year))
        storage = self._storage_at(max(round(now.battery.soh, 2), 0.01))
        if isinstance(task.settings.battery.calendar, ShelfLife):
            is_free = now.battery.ageing.cycling_fade <= now.battery.ageing.shelf_fade
            self._kwh_per_fade = 0.0 if is_free else self._full_wear_price
        costs = self._cover_costs(step, storage, now.battery.soc, price)
        # Each action depends on its own step's deficit alone, which is measured by then.
        net_kw = task.rows["net_kw"][row : min(row + self._kept, year.stop)]
        deficit_kw = self._battery.auxiliary_kw - net_kw
        dearness = deficit_kw * costs[: len(deficit_kw)] / price
        is_sure = self._mpc.forecast == "perfect"
        kept_back = dearness > BREAKS_EVEN if is_sure else self._mpc.hedge * dearness
        reach = np.minimum(1 - kept_back, self._depth_worth_its_wear(deficit_kw, storage, price))
        return reach_action(np.where(deficit_kw > 0, reach, 1))

    def _hour_price(self, island_h: float, year_share: float) -> float:
        mpc, required_h = self._mpc, self._task.settings.island_hours
        behind_h = mpc.margin_h + required_h * year_share - island_h
        doublings = behind_h / (mpc.doubling_h * max(1 - year_share, LEAST_LEFT))
        if island_h >= required_h:
            doublings = -MOST_DOUBLINGS
        factor = 2 ** min(max(doublings, -MOST_DOUBLINGS), MOST_DOUBLINGS)
        return mpc.hour_price * self._capacity_kwh * factor

    def _cover_costs(self, step: int, storage: Storage, soc: float, price: float) -> Floats:
        """At each step ahead, what a kWh for a deficit costs in wear and in other hours lost."""
        task, settings = self._task, self._task.settings
        pv_kw, wind_kw, load_kw = (each.ahead(step, self._steps) for each in self._forecasters)
        net_kw = pv_kw + wind_kw - load_kw
        program = self._battery.program(task, net_kw, storage)
        start_kwh = max(soc - settings.battery.soc_min, 0) * storage.capacity_kwh
        costs = program.cover_costs(storage, self._kwh_per_fade, start_kwh, price)
        if self._mpc.foresight:
            return costs
        # The past tells how scarce energy is, but not when it will be.
        return np.full(self._steps, costs[program.short].mean() if program.short.any() else 0.0)

    def _depth_worth_its_wear(self, deficit_kw: Floats, storage: Storage, price: float) -> Floats:
        """As a share of the window. The program cannot say, as it forgets a cycle under way."""
        charge, discharge = self._battery.efficiencies
        wear = self._kwh_per_fade * storage.layers.wear / storage.capacity_kwh
        costs = (wear + self._task.settings.surplus_share / charge) / discharge - 1
        depths = storage.layers.width
        return (deficit_kw[:, None] * costs < price) @ depths / depths.sum()
