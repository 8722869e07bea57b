"""Blocks in which work stops idle ageing, in the form that `lp/chain.py` solves.

Such a block earns a bonus for each unit of power, in either direction, up to a working power. Its
best powers change only at a few worths of stored energy, and each change is a part of the chain.
"""

from dataclasses import dataclass, replace

import numpy as np

from bessgym.compiled import entry_point, kernel
from bessgym.policies.lp.chain import Chain, Flows
from bessgym.records import Floats

# So great a gain that a part is always taken.
_ALWAYS = -1e30


@dataclass(frozen=True)
class Work:
    bands: int
    """The first so many parts count as work."""
    power: float
    bonus: Floats
    """In each block, for a unit of that power."""

    def cheapest(self, chain: Chain, most: Floats, cost: Floats, holding: Floats) -> Flows:
        """As `Chain.cheapest`, less the bonus."""
        bands, blocks = self.bands, len(most)
        own = [np.ascontiguousarray(each[:, :bands]) for each in (chain.gain, most, cost)]
        shape = blocks, 1 + bands * (bands + 3) // 2
        gains, costs, shares = np.zeros(shape), np.zeros(shape), np.ones(shape)
        powers, scratch = np.zeros((blocks, bands)), np.zeros((3, shape[1]))
        given = *own, self.bonus, self.power, scratch
        count = _changes(*given, shares, gains, costs, powers)
        costs[:, 0] = _ALWAYS
        flows = replace(chain, gain=np.c_[gains[:, :count], chain.gain[:, bands:]]).cheapest(
            np.c_[shares[:, :count], most[:, bands:]],
            np.c_[costs[:, :count], cost[:, bands:]],
            holding,
        )
        shares[:, 1:count] = flows.amounts[:, 1:count]
        _changes(*given, shares, gains, costs, powers)
        return flows._replace(amounts=np.c_[powers, flows.amounts[:, count:]])


@kernel
def _enter(worths: Floats, count: int, worth: float) -> int:
    at = count
    while at and worths[at - 1] > worth:
        worths[at], at = worths[at - 1], at - 1
    worths[at] = worth
    return count + 1


@kernel
def _turning_worths(gain: Floats, most: Floats, cost: Floats, bonus: float, worths: Floats) -> int:
    """Where a band begins to pay, with or without the bonus, or wins the bonus from another."""
    count = 0
    for band in range(len(gain)):
        if most[band] > 0.0:
            count = _enter(worths, count, cost[band] / gain[band])
            count = _enter(worths, count, (cost[band] - bonus) / gain[band])
            for other in range(band):
                if most[other] > 0.0 and gain[other] != gain[band]:
                    worth = (cost[band] - cost[other]) / (gain[band] - gain[other])
                    if 0.0 < cost[band] - worth * gain[band] < bonus:
                        count = _enter(worths, count, worth)
    return count


@kernel
def _best_powers(
    gain: Floats,
    most: Floats,
    cost: Floats,
    bonus: float,
    lacking: float,
    worth: float,
    out: Floats,
) -> None:
    for band in range(len(gain)):
        out[band] = most[band] if cost[band] < worth * gain[band] else 0.0
        lacking -= out[band]
    while lacking > 0.0:
        best, least = -1, bonus
        for band in range(len(gain)):
            if out[band] < most[band] and cost[band] - worth * gain[band] < least:
                best, least = band, cost[band] - worth * gain[band]
        if best < 0:
            return
        out[best] = min(most[best], lacking)
        lacking -= out[best]


@entry_point
def _changes(
    gain: Floats,
    most: Floats,
    cost: Floats,
    bonus: Floats,
    working_power: float,
    scratch: Floats,
    shares: Floats,
    gains: Floats,
    costs: Floats,
    powers: Floats,
) -> int:
    """Write each change's energy and cost, and the powers that `shares` of the changes add up to.

    The first leads from rest to the least energy. Returns the most changes in a block.
    """
    worths, before, now, most_changes = scratch[0], scratch[1], scratch[2], 1
    for block in range(len(gain)):
        own = gain[block], most[block], cost[block], bonus[block]
        count, change = _turning_worths(*own, worths), 0
        before[:], powers[block] = 0.0, 0.0
        for place in range(count + 1 if count else 0):
            low = worths[place - 1] if place else worths[0] - abs(worths[0]) - 1.0
            high = worths[place] if place < count else low + abs(low) + 1.0
            if high - low <= 1e-12 * abs(low):
                continue
            _best_powers(*own, working_power, (low + high) / 2, now)
            energy = 0.0
            for band in range(gain.shape[1]):
                energy += gain[block, band] * (now[band] - before[band])
            if energy > 0.0 or not change:
                for band in range(gain.shape[1]):
                    powers[block, band] += shares[block, change] * (now[band] - before[band])
                    before[band] = now[band]
                gains[block, change], costs[block, change] = energy, energy * low
                change += 1
        most_changes = max(most_changes, change)
    return most_changes
