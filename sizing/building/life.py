"""Two checks on a building's size: what fade does to it, and whether the nights can empty it."""

import math
from typing import Any

import numpy as np

from bessgym.envs.advance import advance, begin
from bessgym.envs.simulate import Run
from bessgym.site.clock import since_midnight_s
from bessgym.tasks.building.step import BuildingState
from bessgym.tasks.building.task import BuildingTask
from bessgym.units import HOUR_S, YEAR_S


def whole_life(run: Run) -> dict[str, float]:
    """Run a new battery over the data again and again, until wear or the calendar ends it.

    Gives that life, the cost per kWh over it, and the waste in its worst whole pass of the data.
    Fade makes the same energy a deeper cycle, so this life is shorter than the first pass suggests.
    """
    task: Any = run.task.changed({"aged_share": 0.0})
    settings, lap_years = task.settings, len(task.rows) * task.step_s / YEAR_S
    records, controller = begin(task, run.size), run.policy.controller(task, run.size)
    state, reports = BuildingState.at(records), np.zeros(len(task.rows), records.dtype["now"])
    calendar_steps = round(settings.calendar_life_years / lap_years * len(reports))
    steps, discharged_kwh, saving, wasted_share = 0, 0.0, 0.0, run.metrics["wasted_share"]
    while steps < calendar_steps and not state.battery.replacements:
        lap, soh = reports[: calendar_steps - steps], state.battery.soh
        advance(task, records, controller, 0, len(lap), lap)
        if state.battery.replacements:
            lap = lap[: 1 + int(np.argmax(np.diff(lap["soh"], prepend=soh) > 0))]
        elif len(lap) == len(reports):
            wasted_kwh = lap["wasted_kw"].sum() * task.step_s / HOUR_S
            wasted_share = max(wasted_share, wasted_kwh / run.metrics["surplus_kwh"])
        steps += len(lap)
        moved_kwh, bought = lap["storage_kw"] * task.step_s / HOUR_S, task.rows["import_per_kwh"]
        discharged_kwh += np.maximum(moved_kwh, 0).sum()
        prices = np.where(moved_kwh > 0, bought[: len(lap)], settings.tariff.export_per_kwh)
        saving += float(moved_kwh @ prices)
    years = steps * task.step_s / YEAR_S
    cost = run.size.capacity_kwh * settings.yearly_cost_per_kwh(years) * years
    gain = {"whole_life_gain_per_year": (saving - cost) / years} if task.has_tariff else {}
    return gain | {
        "whole_life_years": years,
        "whole_life_cost_per_kwh": float(cost / discharged_kwh) if discharged_kwh else math.inf,
        "worn_wasted_share": float(wasted_share),
    }


def short_nights(task: BuildingTask, daily_cap_kwh: float, efficiency: float) -> tuple[int, int]:
    """Days whose stored surplus the load cannot take by the next noon, and days with a surplus."""
    afternoon = since_midnight_s(task.index) >= 12 * 3600
    noons = np.flatnonzero(afternoon & ~np.r_[False, afternoon[:-1]])
    if len(noons) < 2:
        return 0, 0
    deficit_kwh = np.add.reduceat(np.maximum(-task.balance_kw, 0), noons) * task.step_s / HOUR_S
    days = np.searchsorted(task.day_starts(), noons[:-1], "right") - 1
    stored_kwh = np.minimum(task.daily_surplus_kwh()[days], daily_cap_kwh)
    return int(np.sum(efficiency * stored_kwh > deficit_kwh[:-1])), int(np.sum(stored_kwh > 0))
