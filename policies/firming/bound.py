"""The relaxation: a revenue that no policy can pass at a given size."""

import numpy as np

from bessgym.envs.advance import begin
from bessgym.envs.simulate import run_sizes
from bessgym.policies.firming.frontier import Frontier
from bessgym.policies.rule import NoBattery
from bessgym.tasks.firming.step import FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, YEAR_S


def revenue_bound(task: FirmingTask, size: Size) -> float | None:
    """An upper bound on `revenue_change`. It is a figure, and no plan reaches it.

    The program knows the future and ignores the fluctuation constraint. It also takes the best
    efficiency, the converter's whole rating, the new battery's capacity, the best step's price in
    each block, and the least wear that the ageing laws allow. With the thermal model on there
    is no bound, since a policy then changes how fast the cells age and what their heating takes.
    """
    if task.climate:
        return None
    alone = run_sizes(task, NoBattery(), [size])[0].metrics
    if not size.capacity_kwh:
        return alone["revenue_change"]
    auxiliary_kw = FirmingState.at(begin(task, size)).battery.auxiliary_kw
    auxiliary = auxiliary_kw * YEAR_S / HOUR_S * np.maximum(task.rows["price_per_kwh"], 0).mean()
    added = Frontier(task, size, optimistic=True).most_net() - auxiliary
    return float(alone["revenue_change"] + added / alone["baseline_revenue_per_year"])
