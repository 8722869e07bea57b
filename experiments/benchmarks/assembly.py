"""Whether each task's loop over lanes is made of vector instructions. It reads x86 assembly."""

import re
from collections.abc import Iterator

from bessgym.envs.lane_loops import run_program
from bessgym.experiments.benchmarks.timing import Peers, Ratio
from bessgym.registry import TASKS
from bessgym.tasks.base import make_task

_ARITHMETIC = re.compile(r"^\tv?(?:add|sub|mul|div|sqrt|min|max)([ps])[sd]\t.*%([xyz]mm)", re.M)


def measure(peers: Peers) -> Iterator[Ratio]:
    """What stays scalar is the same in every lane, or is a call such as `pow`."""
    for name in TASKS:
        program = run_program(make_task(name), afresh=True)
        found = _ARITHMETIC.findall(program.code._library.get_asm_str()) if program else []
        if packed := [register for kind, register in found if kind == "p"]:
            ours, peer = f"{len(packed)}, up to {max(packed)}", f"{len(found) - len(packed)} scalar"
            share = 100 * len(packed) / len(found)
            yield Ratio(f"{name}, packed arithmetic instructions", ours, peer, share, 80, unit="%")
