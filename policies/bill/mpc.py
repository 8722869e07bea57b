"""MPC for the bill task: the optimum's program over a forecast of the next day."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from bessgym.envs.control import Replanning
from bessgym.policies.bill.lp.program import Peak, Stretch, best_power_kw, counts_for
from bessgym.policies.bill.lp.store import StoreModel
from bessgym.policies.mpc import Mpc
from bessgym.records import Floats, Floats32, Records
from bessgym.tasks.bill.charges import marginal_price
from bessgym.tasks.bill.meter import NO_RATE, peak_so_far_kw
from bessgym.tasks.bill.outlook import forecast_kw, steps_a_day
from bessgym.tasks.bill.settings import RAW_POWER
from bessgym.tasks.bill.step import LEVEL_POINTS, BillRow, BillSpec, BillState
from bessgym.tasks.bill.task import BillTask
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S

# The forecast's present error fades over this many hours.
ERROR_LASTS_H = 4.0


class MPC(Mpc):
    """Persistence takes last week's load, and corrects it by the present error.

    Prices that are not yet published repeat those of the day before. A month's peak is taken to
    reach at least the level that the battery could have held in the last 14 days. Between plans,
    the battery keeps the import below the planned peaks. A forecast sees no cost in refilling late,
    but an unforeseen peak would, so under a demand charge it refills as early as that is free.
    """

    task_name, task_settings = "bill", RAW_POWER

    replan_h: PositiveFloat = 2.0
    """Longest time between plans."""
    reserve: Annotated[float, Field(ge=0, lt=1)] = 0.3
    """Under a demand charge, the share of the battery that is used for peaks alone."""

    def plan(self, task: BillTask, size: Size) -> Replanning:
        return Replanning(_Planner(self, task, size).plan)


class _Planner:
    def __init__(self, mpc: MPC, task: BillTask, size: Size) -> None:
        self._mpc, self._task, self._spec = mpc, task, BillSpec.at(task.spec)
        self._model, self._day, self._net_kw = (
            StoreModel(task, size),
            steps_a_day(task.step_s),
            task.net_kw,
        )
        self._expected_kw = forecast_kw(
            task.rows["load_kw"], task.rows["generation_kw"], task.step_s
        )
        self._true = mpc.forecaster(self._net_kw)
        self._held_steps = max(round(mpc.replan_h * HOUR_S / task.step_s), 1)

    def plan(self, step: int, state: Records) -> Floats32:
        row, battery = step % len(self._net_kw), BillState.at(state).battery
        steps = min(self._day + 1, len(self._net_kw) - row)
        store = self._model.at(state, steps)
        stretch = self._stretch(row, steps, state, store.usable_kwh)
        # Only what lies above the reserve is planned with, and a lack of it is made up first.
        kept_kwh = self._mpc.reserve * store.usable_kwh * bool(stretch.peaks)
        lacks = store.start_kwh < kept_kwh
        value = float(np.median(stretch.import_per_kwh)) * (steps > self._day)
        whole = replace(
            store,
            prefers_full=bool(stretch.peaks),
            end_value_per_kwh=max(value, 0.0) * float(np.mean(store.discharge_efficiency)),
        )
        above_kwh = max(whole.start_kwh - kept_kwh, 0.0)
        store = replace(whole, usable_kwh=whole.usable_kwh - kept_kwh, start_kwh=above_kwh)
        planned_kw = best_power_kw(self._spec, stretch, store)
        if kept_kwh and self._raises_a_peak(stretch, planned_kw):  # which is what it is kept for
            planned_kw, lacks = best_power_kw(self._spec, stretch, whole), False
        held = min(self._held_steps, steps)
        net_kw = (
            self._net_kw[row : row + held] + battery.auxiliary_kw
        )  # each is measured in its turn
        over_kw = net_kw - self._ceiling_kw(stretch, planned_kw)[:held]
        forecast_kw, power_kw = stretch.net_kw[:held], planned_kw[:held]
        follows = (power_kw != 0) & np.isclose(power_kw, forecast_kw, rtol=1e-6)
        power_kw = np.where(follows, net_kw, -battery.charge_kw if lacks else power_kw)
        return (np.maximum(power_kw, over_kw) / battery.power_kw).astype(np.float32)

    def _stretch(self, row: int, steps: int, state: Records, usable_kwh: float) -> Stretch:
        task, now, leads = self._task, BillState.at(state), np.arange(steps)
        net_kw = self._true.ahead(row, steps)
        if self._mpc.forecast == "persistence":
            expected_kw = np.nan_to_num(self._expected_kw[row : row + steps], nan=self._net_kw[row])
            fading = np.exp(-leads * task.step_s / (ERROR_LASTS_H * HOUR_S))
            net_kw = expected_kw + (self._net_kw[row] - expected_kw[0]) * fading
        is_known = (leads <= task.known_steps[row]) | self._mpc.foresight
        priced = np.where(is_known, row + leads, np.maximum(row + leads - self._day, 0))
        charges, peaks = task.rows["charges"][row : row + steps].copy(), {}
        charges["export_per_kwh"] = task.rows["charges"]["export_per_kwh"][priced]
        for kind in ("monthly", "tou"):
            keys = np.c_[charges["month"], charges[f"{kind}_rate"]]
            for (month, rate), first in zip(
                *np.unique(keys, axis=0, return_index=True), strict=True
            ):
                if rate != NO_RATE:
                    floor_kw = self._floor_kw(now, row, row + first, kind, usable_kwh)
                    price = marginal_price(self._spec.prices.demand, rate, floor_kw)
                    peaks[month, rate] = Peak(floor_kw, float(price))
        prices = task.rows["outlook"]["price_per_kwh"][priced].astype(float)
        return Stretch(net_kw + now.battery.auxiliary_kw, prices, charges, peaks)

    def _floor_kw(
        self, now: BillState, row: int, later: int, kind: str, usable_kwh: float
    ) -> float:
        """What a demand charge that holds at the `later` row is likely to be paid on anyway."""
        rows = self._task.rows
        charges, rates = BillRow.at(rows, later).charges, rows["charges"][f"{kind}_rate"]
        so_far = peak_so_far_kw.py_func  # type: ignore[attr-defined]
        peak_kw = so_far(now.meter, charges, rates[later], 0.0)
        # Tomorrow's level would hold the rest of today, so it is read where the rate last held.
        known = np.flatnonzero(rates[max(row - 4 * self._day, 0) : row + 1] == rates[later])
        if not len(known):
            return float(peak_kw)
        outlook = rows["outlook"][max(row - 4 * self._day, 0) + known[-1]]
        place = np.log2(usable_kwh / outlook["least_kwh"])
        level_kw = np.interp(place, np.arange(LEVEL_POINTS), outlook[f"{kind}_level_kw"])
        return float(max(peak_kw, level_kw))

    def _raises_a_peak(self, stretch: Stretch, planned_kw: Floats) -> bool:
        import_kw = stretch.net_kw - planned_kw
        return any(
            import_kw[counts_for(stretch.charges, *key)].max() > peak.floor_kw * (1 + 1e-6)
            for key, peak in stretch.peaks.items()
        )

    def _ceiling_kw(self, stretch: Stretch, planned_kw: Floats) -> Floats:
        charges, ceiling_kw = stretch.charges, np.full(len(planned_kw), np.inf)
        for (month, rate), peak in stretch.peaks.items():
            own = counts_for(charges, month, rate)
            top_kw = max(peak.floor_kw, (stretch.net_kw - planned_kw)[own].max())
            ceiling_kw[own] = np.minimum(ceiling_kw[own], top_kw)
        return ceiling_kw
