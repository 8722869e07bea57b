"""The lowest bill with perfect foresight: each month is planned, with a look into the next."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bessgym.envs.advance import advance, begin
from bessgym.envs.control import IDLE, Playback
from bessgym.facts import Note
from bessgym.policies.bill.lp.program import Peak, Store, Stretch, best_power_kw
from bessgym.policies.bill.lp.store import StoreModel
from bessgym.policies.lp.plan import Optimum
from bessgym.policies.lp.wear import Layers
from bessgym.records import Floats, Floats32, Records
from bessgym.storage.battery import stored_kwh
from bessgym.tasks.bill.charges import marginal_price
from bessgym.tasks.bill.meter import NO_RATE
from bessgym.tasks.bill.outlook import steps_a_day
from bessgym.tasks.bill.settings import RAW_POWER
from bessgym.tasks.bill.step import BillSpec, BillState
from bessgym.tasks.bill.task import BillTask
from bessgym.tasks.size import Size

MOST_ROUNDS = 5
# A plan is followed if its replay misses less than this share of the energy that it moves.
AGREEMENT = 5e-4
# Each further round keeps this much more of the window in hand.
MARGIN = 0.01


class OptimumNote(Note):
    REPLAYED_PLAN = (
        "this plan was made with knowledge of the future and then simulated, so its saving can be "
        "reached, but a better plan may exist"
    )


class Replay(NamedTuple):
    worth: float
    actions: Floats32
    state: Records
    reports: Records


class Planner:
    """Solves and replays by turns. A replay tells the next round its losses, fade and tiers."""

    def __init__(self, task: BillTask, size: Size) -> None:
        self._task, self._spec, self._model = task, BillSpec.at(task.spec), StoreModel(task, size)
        self._size, self._fade = size, 0.0

    def actions(self) -> Floats32:
        task, state, planned = self._task, begin(self._task, self._size), []
        edges = [*task.month_starts().tolist(), len(task.rows)]
        for first, stop, next_stop in zip(edges, edges[1:], [*edges[2:], edges[-1]], strict=False):
            best = self._month(state, first, stop, next_stop)
            self._fade = (best.state["battery"]["fade"] - state["battery"]["fade"]).item()
            state = best.state
            planned.append(best.actions)
        return np.concatenate(planned)

    def _month(self, state: Records, first: int, stop: int, next_stop: int) -> Replay:
        task, battery = self._task, BillState.at(state).battery
        last = min(stop + steps_a_day(task.step_s), next_stop)
        best = idle = self._replay(state, first, np.zeros(stop - first, np.float32))
        fade = 1.2 * max(self._fade, (idle.state["battery"]["fade"] - battery.fade).item())
        store = self._model.at(state, last - first, fade)
        net_kw = task.net_kw[first:next_stop] + battery.auxiliary_kw
        stretch = self._stretch(net_kw, first, last, idle, store)
        for round_ in range(1, MOST_ROUNDS + 1):
            power_kw = best_power_kw(self._spec, stretch, store)[: stop - first]
            replay = self._replay(state, first, (power_kw / battery.power_kw).astype(np.float32))
            best = max(best, replay, key=lambda each: each.worth)
            missed_kw = np.abs(replay.reports["storage_kw"] - power_kw).sum()
            again = self._stretch(net_kw, first, last, replay, store)
            learned = self._learned(store, replay, idle, last - first)
            is_settled = np.allclose(learned.wear.wear, store.wear.wear, rtol=0.2) and (
                np.array_equal(again.import_per_kwh, stretch.import_per_kwh)
                and again.peaks == stretch.peaks
            )
            if is_settled and missed_kw <= AGREEMENT * np.abs(power_kw).sum():
                break
            usable_kwh = store.usable_kwh * (1 - MARGIN * (round_ > 1))
            stretch, store = again, replace(learned, usable_kwh=usable_kwh)
        return best

    def _replay(self, state: Records, first: int, actions: Floats32) -> Replay:
        task, after = self._task, state.copy()
        reports = np.zeros(len(actions), state.dtype["now"])
        played = Playback(actions) if actions.any() else IDLE
        _, reward = advance(task, after, played, first, len(actions), reports)
        goes_on = first + len(actions) < len(task.rows)
        left_kwh = stored_kwh.py_func(BillState.at(after).battery)  # type: ignore[attr-defined]
        return Replay(
            reward + goes_on * left_kwh * task.mean_import_per_kwh, actions, after, reports
        )

    def _stretch(
        self, net_kw: Floats, first: int, last: int, like: Replay, store: Store
    ) -> Stretch:
        """Prices are those of the tiers that a replay ends in. `net_kw` covers next month too."""
        prices, meter = self._spec.prices, BillState.at(like.state).meter
        charges, peaks = self._task.rows["charges"][first : first + len(net_kw)], {}
        for kind in ("monthly_rate", "tou_rate"):
            for month, rate in {
                *zip(
                    charges["month"][: last - first].tolist(), charges[kind].tolist(), strict=False
                )
            }:
                own = (charges["month"] == month) & (charges[kind] == rate)
                if rate == NO_RATE:
                    continue
                peak_kw = meter.peak_kw[rate] if month == meter.month else net_kw[own].max()
                price = (
                    marginal_price(prices.demand, rate, peak_kw) * charges["month_covered"][own][0]
                )
                # Next month's peak is set by all of its days, and not by the first alone.
                floor_kw = 0.0 if month == meter.month else max(peak_kw - store.power_kw, 0.0)
                peaks[month, rate] = Peak(floor_kw, float(price))
        charges = charges[: last - first]
        month_kwh = np.full(len(charges), meter.month_kwh / charges["tier_scale"][0])
        import_per_kwh = charges["import_per_kwh"] + marginal_price(
            prices.energy, charges["energy_rate"], month_kwh
        )
        return Stretch(net_kw[: last - first], import_per_kwh, charges, dict(sorted(peaks.items())))

    def _learned(self, store: Store, replay: Replay, idle: Replay, steps: int) -> Store:
        """The efficiencies that a replay met and, under a law with no price per kWh, its wear."""
        ac_kw = replay.reports["storage_kw"]
        drawn_kw, changes = ac_kw + replay.reports["loss_kw"], dict[str, Any]()
        for name, sign in (("charge_efficiency", -1), ("discharge_efficiency", 1)):
            efficiency = np.array(np.broadcast_to(getattr(store, name), steps))
            ran = np.flatnonzero((sign * ac_kw > 0.005 * store.power_kw) & (ac_kw * drawn_kw > 0))
            efficiency[ran] = np.clip((ac_kw[ran] / drawn_kw[ran]) ** sign, 0.05, 1.0)
            changes[name] = efficiency
        drawn_kwh = drawn_kw[ac_kw > 0].sum() * self._spec.battery.step_h
        if (
            drawn_kwh
            and not self._task.settings.battery.cycling.least_fade_per_cycle
            and len(store.wear.wear) == 1
        ):
            worn = idle.reports["reward_wear"].sum() - replay.reports["reward_wear"].sum()
            changes["wear"] = Layers(store.wear.width, np.array([max(worn, 0.0) / drawn_kwh]))
        return replace(store, **changes)


class BillOptimum(Optimum):
    task_name, task_settings = "bill", RAW_POWER
    caveats = (OptimumNote.REPLAYED_PLAN(),)

    def __init__(self) -> None:
        self._task: BillTask | None = None
        self._plans: dict[Size, Playback] = {}

    def plan(self, task: BillTask, size: Size) -> Playback:
        task, known = task.changed(RAW_POWER), self._task
        if (
            known is None
            or known.rows is not task.rows
            or known.spec.tobytes() != task.spec.tobytes()
        ):
            self._task, self._plans = task, {}
        if size not in self._plans:
            self._plans[size] = Playback(Planner(task, size).actions())
        return self._plans[size]
