"""The island program of a battery that does not leak, solved without a solver.

With a price on each hour, a kWh for a deficit has a worth, which is the greater the smaller the
deficit, and a kWh from a layer has a cost. The program is then a flow of least cost, and any way to
serve one more kWh costs just what one layer does: the shallowest whose window, together with the
layers above it, could still carry that kWh. So pairs of deficit and layer are taken in the order of
worth less cost, each as far as it fits. The price is then sought at which the hours are just met.
"""

import math
from typing import NamedTuple

import numpy as np

from bessgym.compiled import entry_point, kernel
from bessgym.records import Floats, Ints

MOST_PRICES = 200
_ROUNDING = 1e-12


class Deficits(NamedTuple):
    """Those with the most hours for a kWh come first. Energy is as drawn from the cells."""

    interval: Ints
    kwh: Floats
    hours_per_kwh: Floats


class Store(NamedTuple):
    layers_kwh: Floats
    costs: Floats
    """Of a kWh from each layer. They rise."""
    charge_kwh: Floats
    """What each interval can bring in before its deficit."""
    start_kwh: float
    gift_kwh: float
    """May serve any deficit, at the cost of the first layer."""


class Served(NamedTuple):
    kwh: Floats
    """By deficit."""
    drawn_kwh: Floats
    """By layer."""
    hours: float
    cost: float


def cheapest(deficits: Deficits, store: Store, hours: float, most_per_hour: float) -> Served:
    """The least cost, if each of `hours` that is missed costs `most_per_hour`."""

    def at(per_hour: float) -> Served:
        return _served(deficits, store, per_hour)[0]

    if (few := at(0.0)).hours >= hours:
        return few
    if (many := at(most_per_hour)).hours <= hours:
        return many
    for _ in range(MOST_PRICES):
        # Two plans that cost the same at a price are mixed, unless a third costs less there.
        per_hour = (many.cost - few.cost) / (many.hours - few.hours)
        found = at(per_hour)
        gain = few.cost - found.cost + per_hour * (found.hours - few.hours)
        if gain <= 1e-11 * (abs(few.cost) + abs(many.cost) + per_hour * many.hours):
            break
        few, many = (found, many) if found.hours < hours else (few, found)
    share = (hours - few.hours) / (many.hours - few.hours)
    return Served(
        few.kwh + share * (many.kwh - few.kwh),
        few.drawn_kwh + share * (many.drawn_kwh - few.drawn_kwh),
        hours,
        few.cost + share * (many.cost - few.cost),
    )


def cover_costs(deficits: Deficits, store: Store, per_hour: float) -> Floats:
    """In each interval, what one more kWh would cost: its layer, and the gain that it displaces."""
    displaced = _served(deficits, store, per_hour)[1][3, :, 1:]
    return np.min(store.costs[:, None] + displaced, axis=0)


def _served(deficits: Deficits, store: Store, per_hour: float) -> tuple[Served, Floats]:
    layers = len(store.costs)
    state, turns = np.zeros((4, layers, len(store.charge_kwh) + 1)), np.zeros(layers, np.int64)
    kwh, drawn_kwh, windows_kwh = np.zeros(len(deficits.kwh)), np.zeros(layers), store[0].cumsum()
    _serve(*deficits, float(per_hour), windows_kwh, *store[1:], state, turns, kwh, drawn_kwh)
    hours = float(np.sum(kwh * deficits.hours_per_kwh))
    return Served(kwh, drawn_kwh, hours, float(drawn_kwh @ store.costs)), state


@kernel
def _note_if_full(state: Floats, layer: int, i: int, window: float, gain: float) -> None:
    if not state[3, layer, i] and state[1, layer, i] - state[2, layer, i] <= _ROUNDING * window:
        state[3, layer, i] = gain


@kernel
def _carry(
    window: float, charge: Floats, at: int, kwh: float, gain: float, state: Floats, layer: int
) -> None:
    """Add to what a window serves in an interval, and follow that both ways as far as it tells.

    Before interval i, it holds `state[1, layer, i]` at most, and must hold `state[2, layer, i]`.
    Once they meet, `state[3, layer, i]` is the gain of the kWh that took the last room.
    """
    state[0, layer, at] += kwh
    for i in range(at, len(charge)):
        left = min(state[1, layer, i] + charge[i], window) - state[0, layer, i]
        if left == state[1, layer, i + 1]:
            break
        state[1, layer, i + 1] = left
        _note_if_full(state, layer, i + 1, window, gain)
    for i in range(at, -1, -1):
        needed = max(state[2, layer, i + 1] + state[0, layer, i] - charge[i], 0.0)
        if needed == state[2, layer, i]:
            break
        state[2, layer, i] = needed
        _note_if_full(state, layer, i, window, gain)


@kernel
def _give(
    kwh: Floats,
    hours_per_kwh: Floats,
    per_hour: float,
    costs: Floats,
    gift: float,
    served: Floats,
    drawn: Floats,
) -> None:
    """The gift serves the best deficits that are left, or relieves the deepest layers."""
    place, layer = 0, len(costs) - 1
    while gift > 0.0:
        worth = per_hour * hours_per_kwh[place] if place < len(kwh) else -math.inf
        if worth > costs[layer]:
            given = min(kwh[place] - served[place], gift)
            served[place] += given
            place += 1
        elif layer:
            given = min(drawn[layer], gift)
            drawn[layer] -= given
            layer -= 1
        else:
            return
        drawn[0] += given
        gift -= given


@entry_point
def _serve(
    interval: Ints,
    kwh: Floats,
    hours_per_kwh: Floats,
    per_hour: float,
    windows: Floats,
    costs: Floats,
    charge: Floats,
    start: float,
    gift: float,
    state: Floats,
    turns: Ints,
    served: Floats,
    drawn: Floats,
) -> None:
    layers, dearest = len(costs), hours_per_kwh[0] if len(kwh) else 0.0
    for layer in range(layers):
        held = min(start, windows[layer])
        for i in range(len(charge) + 1):
            state[1, layer, i] = held
            _note_if_full(state, layer, i, windows[layer], per_hour * dearest)
            held = min(held + charge[min(i, len(charge) - 1)], windows[layer])
    while True:
        layer, best, second = -1, 0.0, 0.0
        for each in range(layers):
            if turns[each] < len(kwh):
                gain = per_hour * hours_per_kwh[turns[each]] - costs[each]
                second = max(second, min(gain, best))
                if gain > best:
                    layer, best = each, gain
        if layer < 0:
            break
        place = turns[layer]
        while True:
            at = interval[place]
            room = state[1, layer, at + 1] - state[2, layer, at + 1]
            taken = min(kwh[place] - served[place], room)
            if taken > _ROUNDING * windows[layer]:
                served[place] += taken
                drawn[layer] += taken
                gain = per_hour * hours_per_kwh[place] - costs[layer]
                for deeper in range(layer, layers):
                    _carry(windows[deeper], charge, at, taken, gain, state, deeper)
            place += 1
            if place == len(kwh) or per_hour * hours_per_kwh[place] - costs[layer] <= second:
                break
        turns[layer] = place
    _give(kwh, hours_per_kwh, per_hour, costs, gift, served, drawn)
