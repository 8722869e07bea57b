"""MPC for the ramp task: the fixed-size day program, over a short horizon, solved at every scan."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat

from bessgym.envs.advance import begin
from bessgym.envs.control import Replanning
from bessgym.policies.mpc import Mpc
from bessgym.policies.ramp.lp.day_program import ROUNDING, DayProgram, Prices
from bessgym.policies.ramp.lp.days import Day
from bessgym.policies.ramp.lp.fixed_size import linear_battery, prices_of
from bessgym.records import Floats, Floats32, Ints, Records
from bessgym.tasks.ramp.settings import RAW_POWER
from bessgym.tasks.ramp.step import RampSpec, RampState
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.size import Size

# Excess costs this much less with each scan ahead, since a later one may never come.
DISCOUNT_PER_SCAN = 0.99
# Costs against 1 for a unit of excess: of energy away from its target over the whole horizon, and
# of power beyond `steering`. The second outweighs the first, and neither is worth a violation.
PULL, HASTE = 0.04, 0.05
# The program is built again once the battery has faded by this share.
REBUILT_AFTER_FADE = 0.002


class MPC(Mpc):
    """Clouds beyond the forecast are met by drawing the charge to a target set by the source."""

    task_name, task_settings = "ramp", RAW_POWER
    needs: ClassVar[tuple[str, ...]] = ()  # it may curtail without a battery

    horizon: Annotated[int, Field(ge=2, le=240)] = 16
    """Scans that are planned."""
    intercept: float = -0.3
    """Target for the usable state of charge at no output."""
    slope: float = 1.6
    """Added to the target at rated output."""
    steering: NonNegativeFloat = 0.4
    """The most power, in ramp limits, that is spent on nearing the target alone."""

    def plan(self, task: RampTask, size: Size) -> Replanning:
        return Replanning(_Planner(self, task, size).plan)


class _Planner:
    def __init__(self, mpc: MPC, task: RampTask, size: Size) -> None:
        self._mpc, self._task, self._size = mpc, task, size
        self._forecaster = mpc.forecaster(task.rows["source"])
        self._uses_nowcast = task.has_nowcast and not mpc.foresight
        self._lit = np.r_[np.flatnonzero(task.rows["source"]), len(task.rows)]
        self._battery = linear_battery(task, size)
        self._program = self._built(RampState.at(begin(task, size)).battery.soh)

    def _built(self, soh: float) -> "HorizonProgram":
        rows, task = np.arange(1, self._mpc.horizon + 1), self._task
        prices = prices_of(task, self._battery)
        return HorizonProgram(
            task,
            self._battery,
            Day(first=1, stop=len(rows) + 1, near_ramps=rows, all_day=rows),
            soh=soh,
            capacity_kwh=self._size.capacity_kwh,
            prices=replace(prices, excess=10 * prices.excess),  # violations come first
        )

    def _ahead(self, step: int) -> Floats:
        """The forecast. A nowcast takes the place of persistence, and its level is then held."""
        task, source = self._task, self._forecaster.ahead(step, self._mpc.horizon)
        if self._uses_nowcast:
            change = task.rows[step % len(task.rows)]["history"]["forecast_change"]
            source[1:] = max(source[0] + change / task.future_share, 0.0)
        return source

    def _dark_steps(self, step: int) -> int:
        """The scans from this one on that will each, in their turn, see no source ahead."""
        row = step % len(self._task.rows)
        dark = self._lit[self._lit.searchsorted(row)] - row - self._mpc.horizon
        return 1 if self._uses_nowcast else max(int(dark), 1)

    def plan(self, step: int, state: Records) -> Floats32:
        now, mpc = state[0], self._mpc
        source = np.minimum(self._ahead(step), now["output_cap"])
        if not (source.any() or now["last_output"]):
            return np.zeros(self._dark_steps(step), np.float32)
        soh = now["battery"]["soh"]
        if abs(soh - self._program.soh) > REBUILT_AFTER_FADE * soh:
            self._program = self._built(soh)
        targets = np.minimum(np.maximum(mpc.intercept + mpc.slope * source, 0), 1)
        power = self._program.first_move(source, now, targets, mpc.steering)
        return np.array([power], np.float32)


class HorizonProgram(DayProgram):
    """The day's rows and variables, with a new source and start put into their bounds each scan."""

    def _limited_scans(self) -> Ints:
        return self.rows

    def _add_ramp_limits(self, prices: Prices | None) -> None:
        assert prices
        first = self.program.highs.getNumCol()
        super()._add_ramp_limits(prices)
        discounts = np.tile(DISCOUNT_PER_SCAN ** np.arange(len(self.rows)), 2)
        self.program.set_costs(first + np.arange(len(discounts)), prices.excess * discounts)
        spec = RampSpec.at(self.task.spec)
        self._limits = ROUNDING - spec.ramp_down, spec.ramp_up - ROUNDING
        self._excess_price, self._steering = prices.excess, -1.0

    def _add_ends(
        self, energy: Ints, floor: float, soh: float, soc: float, installed_kwh: float
    ) -> None:
        design, count = self.task.settings.battery, len(self.rows)
        self.soh, self._floor, self._start = soh, floor, energy[:1]
        self._energy_per_soc = soh * installed_kwh / self.kwh_per_unit
        self._window = (design.soc_max - floor) * self._energy_per_soc
        program, price = self.program, self._excess_price
        away = [(sign, program.variables(count, cost=PULL * price / count)) for sign in (1, -1)]
        self._targets = program.constrain(0, 0, (1, energy[1:]), *away)
        haste = program.variables(count, cost=HASTE * price)
        self._calm = program.constrain(0, 0, (1, self._charge), (1, self._discharge), (-1, haste))
        # Each call of HiGHS costs more than its work, so all bounds that move are set at once.
        self._columns = np.r_[self._start, self._charge, self._discharge]
        self._lows, self._highs = np.zeros((2, len(self._columns)))
        self._max_charge, self._max_discharge = np.split(self._highs[1:], 2)
        self._curtails = bool(self._curtail[0] >= 0)
        rows = [self._ramps, self._targets, *([self._shed] if self._curtails else [])]
        self._moved_rows = np.concatenate(rows)
        self._row_bounds = np.zeros((2, len(rows), count))

    def first_move(self, source: Floats, now: Any, targets: Floats, steering: float) -> float:
        program = self.program
        if steering != self._steering:
            self._steering = steering
            program.set_row_bounds(self._calm, -np.inf, steering * self.task.limit_per_scan)
        change = source - np.concatenate(([now["last_output"]], source[:-1]))
        stored = min(
            max((now["battery"]["soc"] - self._floor) * self._energy_per_soc, 0), self._window
        )
        self._lows[0] = self._highs[0] = stored
        np.minimum(source, self.charge_limit, out=self._max_charge)
        np.minimum(now["output_cap"] - source, self.discharge_limit, out=self._max_discharge)
        program.set_bounds(self._columns, self._lows, self._highs)
        low, high = self._row_bounds
        low[0], high[0] = self._limits[0] - change, self._limits[1] - change
        low[1] = high[1] = targets * self._window
        high[2:] = source
        program.set_row_bounds(self._moved_rows, low.ravel(), high.ravel())
        values = self._without_burning()
        power = values[self._discharge[0]] - values[self._charge[0]]
        return power - values[self._curtail[0]] * self._curtails
