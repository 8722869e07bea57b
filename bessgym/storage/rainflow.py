"""Streaming rainflow counting (ASTM E1049) that charges for a cycle while it is still open.

A full cycle of depth d costs F(d) and a half cycle F(d) / 2. As the state of charge moves, the
open half cycle deepens and the difference is booked at once. Closing a cycle then costs nothing
more, so the running sum always equals a full count of the path so far, residue included.
"""

from typing import Annotated

from bessgym.compiled import kernel, look_up
from bessgym.records import Floats, Record

DEPTH_POINTS = 201
MAX_REVERSALS = 64


class CycleCosts(Record):
    """What one full cycle costs, against depth from 0 to 1."""

    capacity: Annotated[Floats, DEPTH_POINTS]
    resistance: Annotated[Floats, DEPTH_POINTS]


class Rainflow(Record):
    last_soc: float
    open_count: int
    reversals: Annotated[Floats, MAX_REVERSALS]


@kernel
def start_rainflow(counter: Rainflow, soc: float) -> None:
    counter.last_soc = soc
    counter.open_count = 1
    counter.reversals[0] = soc


@kernel
def count_move(counter: Rainflow, costs: CycleCosts, soc: float) -> tuple[float, float]:
    """Move to `soc`, and return what that adds to the capacity cost and the resistance cost."""
    reversals, count, last = counter.reversals, counter.open_count, counter.last_soc
    if (soc - last) * (last - reversals[count - 1]) < 0.0:
        if count < MAX_REVERSALS:
            reversals[count] = last
            count += 1
        else:
            count -= 1  # a long dying oscillation: merge its smallest swing into the one around it
    capacity = resistance = 0.0
    while True:
        anchor = reversals[count - 1]
        closes = count > 1 and abs(soc - anchor) >= abs(reversals[count - 2] - anchor)
        reached = reversals[count - 2] if closes else soc
        before, after = abs(last - anchor), abs(reached - anchor)
        capacity += look_up(costs.capacity, after) - look_up(costs.capacity, before)
        resistance += look_up(costs.resistance, after) - look_up(costs.resistance, before)
        last = reached
        if not closes:
            break
        if count == 2:  # the range holds the starting point, so it stays a half cycle
            reversals[0] = anchor
            count = 1
        else:
            count -= 2
    counter.open_count, counter.last_soc = count, soc
    return 0.5 * capacity, 0.5 * resistance
