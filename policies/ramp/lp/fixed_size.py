"""At a given size, the fewest violations, least ramp excess and least wear: a plan, and a bound."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bessgym.envs.advance import begin
from bessgym.errors import InputError
from bessgym.facts import Note
from bessgym.policies.lp.plan import CachedOptimum
from bessgym.policies.lp.program import SolverError
from bessgym.policies.lp.wear import least_step_cost
from bessgym.policies.planning import at_power
from bessgym.policies.ramp.lp.day_program import DayPlan, DayProgram, Prices, replay
from bessgym.policies.ramp.lp.days import Day, split_days
from bessgym.policies.ramp.lp.ultracap import LinearUltracap
from bessgym.records import Floats32, Records
from bessgym.storage.linear import LinearBattery, linearise
from bessgym.tasks.ramp.settings import RAW_POWER
from bessgym.tasks.ramp.step import RampSpec, RampState
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.reward import PRICED
from bessgym.tasks.size import Size

# Share of the SOC window that a plan leaves free at each end, for the last digits of the losses.
SPARE = 2e-4
MAX_CORRECTIONS = 12
# In ramp limits, the excess below which a violation is priced as none, in each round.
SOFTNESS = (0.5, 0.1, 0.03, 0.01)
REWARDS = ("reward_compliance", "reward_wear", "reward_energy")


class OptimumNote(Note):
    MINIMISES_EXCESS = (
        "it plans for the most reward, which counts violations, their size and wear; a plan with "
        "fewer violations may exist"
    )


class RampOptimum(CachedOptimum):
    """Plans each day from the battery's true state, and brings it back to its starting charge.

    It minimises the priced reward's linear terms, which are excess, wear and wasted energy, and
    then gathers any excess into few scans. With `strict`, excess outweighs all else.
    """

    task_name, task_settings = "ramp", RAW_POWER
    needs = ()  # it may curtail without a battery
    caveats = (OptimumNote.MINIMISES_EXCESS(),)

    def __init__(self, strict: bool = False) -> None:
        self.strict = strict

    def actions(self, task: RampTask, size: Size) -> Floats32:
        return np.concatenate([plan.actions() for plan in daily_plans(task, size, self.strict)])


def daily_plans(task: RampTask, size: Size, strict: bool = False) -> list[DayPlan]:
    task = task.changed(RAW_POWER | PRICED)
    battery = linear_battery(task, size, pulse=True)
    prices = prices_of(task, battery)
    if strict:
        prices = replace(prices, excess=1e3 * (1 + prices.curtailment + prices.discharge))
    state, plans = begin(task, size), []
    for day in split_days(task) * task.laps:
        plans.append(_plan_day(task, battery, day, size, prices, state))
        replay(task, plans[-1], state)
    return plans


def cost_bound(task: RampTask, size: Size) -> float:
    """What any policy must lose to ramp excess and wear, in units of the priced reward.

    It holds for a run in which no penalty caps the source and no battery is replaced.
    """
    if size.ultracap_kwh:
        raise InputError("cost_bound holds for a battery alone. Leave ultracap_kwh out.")
    battery = linear_battery(task, size)
    wear = _wear_price(task) / battery.discharge.best_efficiency
    prices = Prices(excess=RampSpec.at(task.spec).reward_per_excess, discharge=wear)
    # A bound must allow the converter's full rating, even where the voltage would not.
    rated = at_power(task, size).settings.battery
    rating = rated.c_rate or math.inf
    charge = replace(battery.charge, peak_c_rate=rating * rated.charge_power_share)
    battery = LinearBattery(charge, replace(battery.discharge, peak_c_rate=rating))
    soh = RampState.at(begin(task, size)).battery.soh
    program = partial(DayProgram, task, battery, soh=soh, capacity_kwh=size.capacity_kwh)
    days = [day for day in split_days(task) if len(day.near_ramps)]
    return task.laps * sum(program(day, prices=prices, relaxed=True).solve().cost for day in days)


def _plan_day(
    task: RampTask, battery: LinearBattery, day: Day, size: Size, prices: Prices, state: Records
) -> DayPlan:
    if not len(day.near_ramps):
        return DayPlan(day, day.near_ramps, np.zeros(0), size.capacity_kwh)
    now = RampState.at(state)

    def program_at(soh: float, ultracap: LinearUltracap | None) -> DayProgram:
        return DayProgram(
            task,
            battery,
            day,
            soh=soh,
            soc=now.battery.soc,
            capacity_kwh=size.capacity_kwh,
            prices=prices,
            output_cap=now.output_cap,
            spare=SPARE + 1 - soh / now.battery.soh,
            ultracap=ultracap,
        )

    tried: list[tuple[float, DayPlan]] = []

    def played(plan: DayPlan) -> tuple[Records, bool]:
        reports, held = replay(task, plan, state.copy())
        # A plan that holds counts as a little better, since it also ends the day as it should.
        tried.append((sum(reports[name].sum() for name in REWARDS) + 0.5 * held, plan))
        return reports, held

    def improve(ultracap: LinearUltracap | None) -> bool:
        """Try ever better plans, and say whether the last has no violation."""
        program = program_at(now.battery.soh, ultracap)
        reports, held = played(plan := program.solve())
        if not held and (soh := reports["soh"].min()) < now.battery.soh:
            program = program_at(soh, ultracap)
            plan = program.solve()
        for softness in SOFTNESS if plan.violations > 1 else ():
            program.price_violations(softness)
            reports, held = played(program.solve())
        for _ in range(0 if held else MAX_CORRECTIONS):
            program.learn(reports, size.capacity_kwh)
            reports, held = played(program.solve())
            if held:
                break
        return not reports["violation"].any()

    device = LinearUltracap.of(task, state)
    for ultracap in (device, replace(device, is_free=True)) if device else (None,):
        try:
            if improve(ultracap):
                break
        except SolverError:  # losses measured on one plan can rule out the next
            if not tried:
                raise
    return max(tried, key=lambda each: each[0])[1]


def linear_battery(task: RampTask, size: Size, pulse: bool = False) -> LinearBattery:
    task = at_power(task, size)
    capacity_kwh = size.capacity_kwh or task.default_size().capacity_kwh
    return linearise(task.spec["battery"], capacity_kwh, size.life_used, pulse=pulse)


def _wear_price(task: RampTask) -> float:
    """Reward lost, at least, per unit of energy drawn from the cells."""
    price = RampSpec.at(task.spec).reward_per_worn_kwh
    return least_step_cost(task.settings.battery, task.rated_kw, task.step_s, price)


def prices_of(task: RampTask, battery: LinearBattery) -> Prices:
    spec = RampSpec.at(task.spec)
    waste = spec.reward_per_wasted_kw * task.rated_kw
    drain = 1 / battery.discharge.efficiency
    return Prices(
        excess=spec.reward_per_excess,
        discharge=_wear_price(task) * drain + waste * (drain - 1),
        charge=waste * (1 - battery.charge.efficiency),
        curtailment=waste,
    )
