"""Each task's study on two cores against one, by wall time. It needs two idle cores."""

import time
from collections.abc import Iterator

from bessgym.experiments.benchmarks.timing import Peers, Ratio, fresh_command
from bessgym.registry import TASKS
from bessgym.sizing import size

TARGET = 1.7


def measure(peers: Peers) -> Iterator[Ratio]:
    for task in TASKS:
        yield from of_task(task)


def of_task(task: str) -> Iterator[Ratio]:
    """The call, with its recommendation, and then the command, whose start takes one core."""

    def call_s(workers: int) -> float:
        started = time.perf_counter()
        _ = size(task, workers=workers).recommended
        return time.perf_counter() - started

    def command_s(workers: int) -> float:
        return fresh_command("size", task, "--workers", str(workers))["wall_s"]

    call_s(1)  # compiles whatever is not yet cached
    for what, wall_s in ((f'size("{task}")', call_s), (f"bessgym size {task}", command_s)):
        one_s, two_s = wall_s(1), wall_s(2)
        two, one = f"{two_s:.1f} s", f"one core {one_s:.1f} s"
        yield Ratio(f"{what} on two cores, wall", two, one, one_s / two_s, TARGET)
