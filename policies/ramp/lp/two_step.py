"""The least battery with no violation, by the two steps of Saez-de-Ibarra et al.

Step one finds each day's least capacity. Step two finds the least nameplate that covers every day
as it fades. The LP assumes constant efficiencies, so the days that set the size are solved again
with the losses that the simulator measured, and the whole plan is replayed before it is believed.

Most other days need no solver: `corridor.py` finds their least capacity, and plans each from the
charge that the day before has really left. Where the window is tight its plans wear more than the
LP's, so the LP takes the days on which that would show in the size. It takes every day if there is
an ultracapacitor, a power limit that depends on the charge, or a tight window and wear by depth.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bessgym.envs.advance import begin
from bessgym.policies.lp.plan import Plan
from bessgym.policies.lp.program import SolverError
from bessgym.policies.ramp.lp.corridor import Corridors
from bessgym.policies.ramp.lp.day_program import DayPlan, DayProgram, replay
from bessgym.policies.ramp.lp.days import Day, split_days
from bessgym.policies.ramp.lp.ultracap import LinearUltracap
from bessgym.records import Floats, Records
from bessgym.storage.laws import NaumannCycling, RainflowCycling
from bessgym.storage.linear import LinearBattery, linearise
from bessgym.tasks.ramp.settings import RAW_POWER
from bessgym.tasks.ramp.step import RampState
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, rounded_up

# Room for the last digits of the losses, as a share of the capacity.
MARGIN = 1.001
MAX_CORRECTIONS = 12
MAX_RAISES = 60
# A day that starts this share of the SOC window away from its plan is planned again.
MAX_DRIFT = 0.25
# An ultracapacitor needs some battery to bring it back to rest: this share of a lone one.
LEAST_BATTERY = 0.005
# Shares of the window to plan a day in, until a plan holds. The rest covers the true losses.
WINDOW_SHARES, EXACT_WINDOW_SHARE = (0.9, 0.75, 0.97), 0.995
# The wear that plans may add to the least possible, as a share of the size.
EXTRA_WEAR = 0.004


@dataclass(frozen=True)
class LeastSize:
    capacity_kwh: float
    plan: Plan
    """To be replayed at that capacity; its run says whether it holds."""
    day_rows: list[int]
    daily_need_kwh: list[float]
    """Step one: the nameplate that each day needs of a battery at its starting health."""
    holds: bool


def least_size(task: RampTask, ultracap_kwh: float = 0.0) -> LeastSize:
    """The least battery, beside an ultracapacitor of a given size."""
    task = task.changed(RAW_POWER)
    allowed, by_age = task.settings.allowed_replacements, task.settings.replacements_by_age
    least = _TwoSteps(task, ultracap_kwh, allowed).solve()
    if not least.holds and by_age < allowed:  # the outage of a replacement may fall on ramps
        return _TwoSteps(task, ultracap_kwh, by_age).solve()
    return least


def cheapest_ultracap_kwh(task: RampTask, alone: LeastSize, price_ratio: float) -> float:
    """The ultracapacitor of the cheapest pair, if a kWh of it costs `price_ratio` kWh of battery.

    It weighs step one alone. A day never needs more with a larger ultracapacitor, so only the days
    that could still set the size are solved again.
    """
    from scipy.optimize import minimize_scalar

    task, needs_kwh = task.changed(RAW_POWER), {0.0: np.array(alone.daily_need_kwh)}

    def cost(ultracap_kwh: float) -> float:
        steps, worst_kwh = _TwoSteps(task, ultracap_kwh, 0), LEAST_BATTERY * needs_kwh[0].max()
        known = needs_kwh[max(kwh for kwh in needs_kwh if kwh <= ultracap_kwh)].copy()
        for place in np.argsort(-known):
            if known[place] <= worst_kwh:
                break
            known[place] = steps.step_one(steps.days[place]).capacity_kwh
            worst_kwh = max(worst_kwh, known[place])
        needs_kwh[ultracap_kwh] = known
        return worst_kwh + price_ratio * ultracap_kwh

    # Beyond the first it costs more than the battery alone; beyond the second it does all the work.
    whole_kwh = task.rated_kw * task.step_s / HOUR_S / task.limit_per_scan
    most_kwh = min(needs_kwh[0].max() / price_ratio, 4 * whole_kwh)
    if cost(most_kwh / 200) >= needs_kwh[0].max():
        return 0.0
    found = minimize_scalar(
        cost, bounds=(most_kwh / 200, most_kwh), options={"xatol": most_kwh / 200}
    )
    return rounded_up(found.x, 3)


def least_nameplate_kwh(
    needs_kwh: Floats, faded_kwh: Floats, soh_start: float, soh_end: float
) -> float:
    """Step two (equations 19 to 22). With one unknown, the LP's optimum is its largest bound.

    `needs_kwh` are nameplates at the starting health; `faded_kwh` is the fade by each day's end.
    """
    return float(
        max((needs_kwh + faded_kwh / soh_start).max(), faded_kwh[-1] / (soh_start - soh_end))
    )


class _TwoSteps:
    def __init__(self, task: RampTask, ultracap_kwh: float, replacements: int) -> None:
        self.task, self.design = task, task.settings.battery
        self.ultracap_kwh, self.replacements = ultracap_kwh, replacements
        self.new = self._begin(0.0)
        self.days = split_days(task)
        self.battery = self._linear(task.default_size().capacity_kwh)
        self._corridors: Corridors | None = None
        self._left_to_lp: set[int] = set()

    def solve(self) -> LeastSize:
        daily = self._by_corridors() or [self.step_one(day) for day in self.days]
        plans = daily * self.task.laps
        capacity_kwh = self._step_two(plans)
        if self.ultracap_kwh:
            capacity_kwh = max(capacity_kwh, LEAST_BATTERY * self.task.default_size().capacity_kwh)
        for raises in range(MAX_RAISES):
            needed_kwh = self._replay_all(plans, capacity_kwh)
            if needed_kwh is None:
                break
            # Where each replay gets only a day further, as under slow fade, the steps must grow.
            margin = MARGIN ** (1.3 ** max(raises - MAX_RAISES // 2, 0))
            capacity_kwh = rounded_up(max(needed_kwh, capacity_kwh) * margin, 4)
        actions = np.concatenate([plan.actions() for plan in plans])
        firsts, needs = [day.first for day in self.days], [plan.capacity_kwh for plan in daily]
        return LeastSize(capacity_kwh, Plan(actions, RAW_POWER), firsts, needs, needed_kwh is None)

    def _linear(self, capacity_kwh: float, life_used: float = 0.0) -> LinearBattery:
        return linearise(self.task.spec["battery"], capacity_kwh, life_used, pulse=True)

    def _begin(self, capacity_kwh: float, life_used: float = 0.0, row: int = 0) -> Records:
        size = Size(capacity_kwh, life_used=life_used, ultracap_kwh=self.ultracap_kwh)
        return begin(self.task, size, row)

    def step_one(self, day: Day) -> DayPlan:
        if not len(day.near_ramps):
            return DayPlan(day, day.near_ramps, np.zeros(0))
        soh, ultracap = self.design.soh_start, LinearUltracap.of(self.task, self.new)
        return DayProgram(self.task, self.battery, day, soh=soh, ultracap=ultracap).solve()

    def _by_corridors(self) -> list[DayPlan] | None:
        """Each day's least capacity, with the plan of a battery that covers all days."""
        if self.ultracap_kwh or not Corridors.serve(self.battery):
            return None
        corridors, soh = Corridors(self.task, self.battery, self.days), self.design.soh_start
        needs_kwh = np.array([corridors.least_kwh(day, soh) for day in self.days])
        if not 0 < needs_kwh.max() < math.inf:
            return None
        if isinstance(self.design.cycling, RainflowCycling | NaumannCycling):
            hardest = self.days[needs_kwh.argmax()]
            if not corridors.plan(hardest, min(WINDOW_SHARES) * soh, MARGIN * needs_kwh.max()):
                return None
        self._corridors = corridors
        least_kwh = np.array([corridors.least_discharge_kwh(day) for day in self.days])
        most_kwh = (1 + EXTRA_WEAR) * self._size_for(needs_kwh, least_kwh)
        # A battery that is bought for its life has more power than any day needs, until its end.
        by_day_kwh = MARGIN * needs_kwh.max()
        size_kwh = max(by_day_kwh, self._size_for(0 * needs_kwh, least_kwh))
        soh = max(soh * by_day_kwh / size_kwh, self.design.soh_end)
        daily = [corridors.plan(day, soh, size_kwh) or self.step_one(day) for day in self.days]
        drawn_kwh = np.array([plan.discharged_kwh for plan in daily])
        for place in np.argsort(least_kwh - drawn_kwh, kind="stable"):
            if self._size_for(needs_kwh, drawn_kwh) <= most_kwh:
                break
            daily[place] = self._gentlest(daily[place], soh, size_kwh)
            drawn_kwh[place] = daily[place].discharged_kwh
        return [replace(plan, capacity_kwh=kwh) for plan, kwh in zip(daily, needs_kwh, strict=True)]

    def _gentlest(self, plan: DayPlan, soh: float, size_kwh: float) -> DayPlan:
        """The LP's plan of least throughput, in the rows that another plan uses."""
        if not len(rows := plan.rows[plan.power != 0]):
            return plan
        task, day = self.task, plan.day
        program = DayProgram(task, self.battery, day, soh=soh, rows=rows, capacity_kwh=size_kwh)
        with suppress(SolverError):  # with directions fixed against burning, it may need more
            plan = program.solve()
            self._left_to_lp.add(day.first)
        return plan

    def _faded_kwh(self, discharged_kwh: ArrayLike) -> Floats:
        """By the end of each day, at least."""
        fade = self.design.cycling.least_fade_per_cycle
        return fade * np.cumsum(discharged_kwh) / (1 + self.replacements)

    def _size_for(self, needs_kwh: Floats, drawn_kwh: Floats) -> float:
        design, laps = self.design, self.task.laps
        needs_kwh, faded_kwh = np.tile(needs_kwh, laps), self._faded_kwh(np.tile(drawn_kwh, laps))
        return MARGIN * least_nameplate_kwh(needs_kwh, faded_kwh, design.soh_start, design.soh_end)

    def _step_two(self, plans: list[DayPlan]) -> float:
        """Solve the day that sets the size exactly, until it is one that has been."""
        design = self.design
        needs_kwh = np.array([plan.capacity_kwh for plan in plans])
        faded_kwh = self._faded_kwh([plan.discharged_kwh for plan in plans])
        exact, known_kwh = set[int](), 0.0
        while True:
            capacity_kwh = least_nameplate_kwh(
                needs_kwh, faded_kwh, design.soh_start, design.soh_end
            )
            demands_kwh = needs_kwh + faded_kwh / design.soh_start
            worst = int(demands_kwh.argmax())
            if worst in exact or capacity_kwh == 0 or demands_kwh[worst] < capacity_kwh:
                return rounded_up(capacity_kwh * MARGIN, 4)
            exact.add(worst)
            if plans[worst].capacity_kwh > 0:
                soh = design.soh_start - faded_kwh[worst - 1] / capacity_kwh * (worst > 0)
                if known_kwh and self._suffices(known_kwh, plans[worst].day, soh):
                    plans[worst] = replace(plans[worst], capacity_kwh=known_kwh)
                else:
                    plans[worst] = self._exact_need(plans[worst].day, soh, self.new)
                    known_kwh = max(known_kwh, plans[worst].capacity_kwh)
            needs_kwh[worst] = plans[worst].capacity_kwh - faded_kwh[worst] / design.soh_start

    def _suffices(self, capacity_kwh: float, day: Day, soh: float) -> bool:
        life_used = min(max(self._life_used(soh), 0), 0.99)
        return bool(self._followed(day, self._begin(capacity_kwh * MARGIN, life_used, day.first)))

    def _exact_need(self, day: Day, soh: float, state: Records) -> DayPlan:
        """The day's plan on the smallest real battery of this health, with `state`'s ultracap."""
        life_used = min(max(self._life_used(soh), 0), 0.99)

        def start(plan: DayPlan) -> Records:
            begun = self._begin(plan.capacity_kwh * MARGIN, life_used, day.first)
            if self.ultracap_kwh:
                begun["ultracap"] = state["ultracap"]
            return begun

        # Wear within the day counts too, so take the health that a first try ends with.
        rough = self.step_one(day)
        worn = start(rough)
        replay(self.task, rough, worn)
        rough_kwh = rough.capacity_kwh or self.task.default_size().capacity_kwh
        battery = self._linear(rough_kwh, life_used)
        soh = min(soh, RampState.at(worn).battery.soh)
        ultracap = LinearUltracap.of(self.task, state)
        rows = day.near_ramps if ultracap else day.all_day  # which would take it much longer
        program = DayProgram(self.task, battery, day, soh=soh, rows=rows, ultracap=ultracap)
        return self._corrected(program, start, settled=True)[0]

    def _corrected(
        self, program: DayProgram, start: Callable[[DayPlan], Records], settled: bool = False
    ) -> tuple[DayPlan, bool]:
        """Solve, replay and learn the losses until the plan holds and, if asked, is `settled`."""
        plan, last_kwh = program.solve(), 0.0
        for _ in range(MAX_CORRECTIONS):
            reports, held = replay(self.task, plan, state := start(plan))
            if held and not (settled and abs(plan.capacity_kwh - last_kwh) > 1e-4 * last_kwh):
                return plan, True
            program.learn(reports, RampState.at(state).battery.nameplate_kwh)
            try:
                plan, last_kwh = program.solve(), plan.capacity_kwh
            except SolverError:  # losses measured on one plan can rule out the next
                break
        return plan, False

    def _life_used(self, soh: float) -> float:
        return (self.design.soh_start - soh) / (self.design.soh_start - self.design.soh_end)

    def _has_drifted(self, state: Records) -> bool:
        drift = abs(RampState.at(state).battery.soc - self.design.soc_start)
        return drift > MAX_DRIFT * (self.design.soc_max - self.design.soc_min)

    def _replay_all(self, plans: list[DayPlan], capacity_kwh: float) -> float | None:
        """Replay each day, mending plans that drift. If one fails, return a capacity to try."""
        state = self._begin(capacity_kwh)
        for place, plan in enumerate(plans):
            played = None if plan.day.first in self._left_to_lp else self._followed(plan.day, state)
            played = played or self._kept_or_mended(plan, state)
            if played is None:
                plans[place] = self._exact_need(plan.day, RampState.at(state).battery.soh, state)
                self._left_to_lp.add(plan.day.first)
                return plans[place].capacity_kwh
            plans[place], state = played
            if state["replacements"][0] > self.replacements:
                return capacity_kwh * max(min(len(plans) / (place + 1), 1.05), 1.002)
        return None

    def _followed(self, day: Day, state: Records) -> tuple[DayPlan, Records] | None:
        """A plan from `state` that holds and took no solver, and the state that it leads to."""
        if not (self._corridors and len(day.near_ramps)):
            return None
        now, ways = RampState.at(state).battery, (self.battery.charge, self.battery.discharge)
        soh, nameplate_kwh = now.soh, now.nameplate_kwh
        start_kwh = (now.soc - self.design.soc_start) * soh * nameplate_kwh
        is_exact = all(way.best_efficiency - way.worst_efficiency < 1e-6 for way in ways)
        for share in (EXACT_WINDOW_SHARE,) * is_exact + WINDOW_SHARES:
            plan = self._corridors.plan(day, share * soh, nameplate_kwh / MARGIN**0.5, start_kwh)
            if plan and replay(self.task, plan, after := state.copy())[1]:
                return plan, after
        return None

    def _kept_or_mended(self, plan: DayPlan, state: Records) -> tuple[DayPlan, Records] | None:
        reports, held = replay(self.task, plan, after := state.copy())
        drifted = len(plan.rows) and self._has_drifted(state)
        if (held and not drifted) or after["replacements"][0] > self.replacements:
            return plan, after
        if plan.day.first in self._left_to_lp and (followed := self._followed(plan.day, state)):
            return followed
        if mended := self._mended(plan.day, state, reports["soh"].min()):
            replay(self.task, mended, after := state.copy())
            return mended, after
        return None

    def _mended(self, day: Day, state: Records, soh: float) -> DayPlan | None:
        """A plan that holds from `state`, on a day that ends at the health `soh`."""
        now = RampState.at(state).battery
        size_kwh = now.nameplate_kwh
        battery = self._linear(size_kwh, self._life_used(soh))
        for rows in (day.near_ramps, day.all_day):
            program = DayProgram(
                self.task,
                battery,
                day,
                soh=soh,
                soc=now.soc,
                rows=rows,
                installed_kwh=size_kwh,
                ultracap=LinearUltracap.of(self.task, state),
            )
            plan, held = self._corrected(program, lambda _: state.copy())
            if held:
                return plan
        return None
