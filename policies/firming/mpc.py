"""MPC for the firming task: the optimum's program plans the energy, and a limiter the minutes."""

import math
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveFloat

from bessgym.envs.advance import advance
from bessgym.envs.control import Playback, Replanning
from bessgym.policies.firming.blocks import Blocks, Market, block_steps
from bessgym.policies.firming.program import EnergyProgram, Storage
from bessgym.policies.mpc import Mpc, seconds_at_pace
from bessgym.records import Floats, Floats32, Ints, Records
from bessgym.tasks.base import Task
from bessgym.tasks.firming.settings import RAW_POWER
from bessgym.tasks.firming.step import FirmingSpec, FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.tasks.size import Size
from bessgym.units import DAY_S, HOUR_S, YEAR_S

# Programs are built again once the battery has faded by this share, or so many are kept.
REBUILT_AFTER_FADE, MOST_PROGRAMS = 0.002, 100
# The limiter's reach, in rated power, with no lead; and the most times that it halves.
FULL_REACH, MOST_HALVINGS = 1.0, 8


class MPC(Mpc):
    """The program has no fluctuations in it, so a limiter moves its power to avoid them.

    The limiter spends the less power, the further the plant is ahead of the curtailed one.
    """

    task_name, task_settings = "firming", RAW_POWER

    horizon_h: Annotated[float, Field(ge=2, le=168)] = 24
    """Hours that are planned. The plan is made again after its first block, of up to an hour."""
    reserve: Annotated[float, Field(ge=0, lt=0.5)] = 0.1
    """Share of the SOC window, at either end, that the plan leaves to the limiter."""
    lead_half_life: PositiveFloat = 60
    """The limiter's reach halves for every so many fluctuations that the plant is ahead."""

    def plan(self, task: FirmingTask, size: Size) -> Replanning:
        return Replanning(_Planner(self, task, size).plan)

    def seconds_per_run(self, task: Task[Any], size: Size) -> float:
        return seconds_at_pace(self, task, size, 2 * DAY_S)


def _hold_present_price(prices: Floats) -> None:
    """Today's price lasts as long as yesterday's did, and not for just the one step."""
    prices[1:][np.logical_and.accumulate(prices[1:] == prices[1:2])] = prices[0]


class _Planner:
    def __init__(self, mpc: MPC, task: FirmingTask, size: Size) -> None:
        self._mpc, self._task, self._storage = mpc, task, Storage.of(task, size)
        day = max(round(DAY_S / task.step_s), 1)
        # Prices get no noise, which would make a fixed tariff look worth trading on.
        self._forecasters = {
            "source": mpc.forecaster(task.rows["source"], day),
            "load": mpc.forecaster(task.rows["load"], day, seed=mpc.seed + 1),
            "price_per_kwh": mpc.forecaster(task.rows["price_per_kwh"], day, error=0),
        }
        steps = math.ceil(mpc.horizon_h * HOUR_S / task.step_s)
        self._rows = np.zeros(
            steps, [*((name, float) for name in self._forecasters), ("in_peak", bool)]
        )
        self._in_peak = np.ascontiguousarray(task.rows["in_peak"])
        self._battery = FirmingSpec.at(task.spec).battery
        self._reserve = mpc.reserve * (self._battery.soc_max - self._battery.soc_min)
        self._programs: dict[bytes, tuple[EnergyProgram, Ints]] = {}
        self._built_at_soh = math.inf
        self._with_reach = cache(lambda reach: task.changed({"reach": reach}))

    def plan(self, step: int, state: Records) -> Floats32:
        task, rows, battery = self._task, self._rows, FirmingState.at(state).battery
        for name, forecaster in self._forecasters.items():
            rows[name] = forecaster.ahead(step, len(rows))
        if self._mpc.forecast == "persistence":
            _hold_present_price(rows["price_per_kwh"][: max(round(HOUR_S / task.step_s), 1)])
        rows["in_peak"] = self._in_peak.take(step + np.arange(len(rows)), mode="wrap")
        lowest, highest = self._battery.soc_min, self._battery.soc_max
        soc = min(max(battery.soc, lowest + self._reserve), highest - self._reserve)
        blocks = block_steps(rows, task.step_s, HOUR_S)
        program, wear_row = self._program(blocks, state)
        program.set_market(Market.of(task, rows), np.maximum(rows["price_per_kwh"], 0).mean())
        program.set_start(soc, self._held(state, soc))
        program.program.set_row_bounds(wear_row, -np.inf, self._free_wear(step, state, program))
        # What the limiter took of its reserve is given back over an hour.
        owed_kwh = (battery.soc - soc) * battery.soh * battery.nameplate_kwh
        owed_kw = owed_kwh / max(task.step_s / HOUR_S, 1)
        power = program.solve().power[0] + owed_kw / task.rated_kw
        return self._limited(step, state, power, blocks[0])

    def _held(self, state: Records, soc: float) -> Floats | None:
        """The charge in each layer of wear, after the cycles that are still open."""
        layers, counter = self._storage.wear.layers, FirmingState.at(state).battery.ageing.rainflow
        if len(layers.width) == 1:
            return None
        path = np.r_[counter.reversals[: counter.open_count], soc]
        return layers.held_after(path - self._battery.soc_min)

    def _free_wear(self, step: int, state: Records, program: EnergyProgram) -> float:
        """What the horizon may wear at no cost, with what earlier days left unused, as money."""
        wear, task = self._storage.wear, self._task
        years = (step + len(self._rows)) * task.step_s / YEAR_S
        free = years * (wear.cost_curve[0][0] + wear.time_weight * wear.resting_per_year)
        cycling, time = wear.measured(state, 1.0, 0.0) + program.resting_clocks
        return (free - cycling - wear.time_weight * time) * wear.first_price / task.rated_kw

    def _with_wear(self, program: EnergyProgram) -> tuple[EnergyProgram, Ints]:
        """Add the row that charges for wear beyond what is free."""
        # Counting it as money keeps the row's numbers near those of the others.
        money = program.wear * self._storage.wear.first_price / self._task.rated_kw
        used, beyond = np.flatnonzero(money), program.program.variables(1, cost=1.0)
        return program, program.program.constrain_sum(-np.inf, 0, (money[used], used), (-1, beyond))

    def _program(self, blocks: Ints, state: Records) -> tuple[EnergyProgram, Ints]:
        """Blocks of the same lengths come again, and their program keeps its warm start."""
        soh, key = FirmingState.at(state).battery.soh, blocks.tobytes()
        faded = abs(soh - self._built_at_soh) > REBUILT_AFTER_FADE * soh
        if faded or len(self._programs) > MOST_PROGRAMS:
            self._programs, self._built_at_soh = {}, soh
        if key not in self._programs:
            self._programs[key] = self._with_wear(
                EnergyProgram(
                    self._task, self._storage, Blocks(blocks, self._task.step_s), soh, self._reserve
                )
            )
        return self._programs[key]

    def _limited(self, step: int, state: Records, power: float, steps: int) -> Floats32:
        """What the env's limiter makes of `power`. Each step's answer needs no later step."""
        now = FirmingState.at(state)
        lead = now.baseline_fluctuations - now.fluctuations
        halvings = min(max(round(4 * lead / self._mpc.lead_half_life) / 4, 0), MOST_HALVINGS)
        task = self._with_reach(FULL_REACH / 2**halvings)
        reports = np.zeros(steps, state.dtype["now"])
        advance(task, state.copy(), Playback(np.array([power], np.float32)), step, steps, reports)
        return (reports["requested_kw"] / task.rated_kw).astype(np.float32)
