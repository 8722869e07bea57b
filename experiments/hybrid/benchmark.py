"""The hybrid optimum's speed and growth, and the whole study's time and memory."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from bessgym.experiments.benchmarks.timing import MINUTES_A_YEAR, Peers, Ratio, cpu_s, sample_study
from bessgym.policies.hybrid.lp.problem import Problem
from bessgym.policies.hybrid.lp.solve import cheapest
from bessgym.tasks.base import make_task
from bessgym.tasks.hybrid.demand import HalfCycles
from bessgym.tasks.hybrid.samples import wind_seconds


def wind_problem(half_cycles: int, round_trip: float | None) -> Problem:
    """The first half-cycles of several synthetic days, end to end."""
    changes = {"demand.round_trip": round_trip}
    tasks: list[Any] = [make_task("hybrid", wind_seconds(day), changes) for day in range(4)]
    days = HalfCycles(np.concatenate([task.cycles.demand_kw for task in tasks]), 1 / 3600)
    cut = HalfCycles(days.demand_kw[: days.first_rows[half_cycles]], days.step_h)
    return Problem(cut, tasks[0].settings)


def measure(peers: Peers) -> Iterator[Ratio]:
    year_s = peers.simses_ns() * MINUTES_A_YEAR / 1e9
    # Recharged for the battery's losses alone, a pair drifts until the battery's window binds.
    for name, round_trip in (("drifting", None), ("balanced", 0.74)):
        short_s, long_s = (
            cpu_s(partial(cheapest, wind_problem(count, round_trip)), repeats, warm=False)
            for count, repeats in ((800, 5), (8000, 1))
        )
        what = f"800 half-cycles to 1e-6, {name}"
        yield Ratio.of_times(what, short_s, "a year of simses", year_s, 0.25)
        yield Ratio.of_times(f"8000 half-cycles, {name}", long_s, "800:", short_s, 25)
    yield from sample_study(peers, "hybrid")


BENCHMARKS = {"hybrid": measure}
