"""Many runs of one task in SIMD lanes. As runs fail, those that are left close ranks."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from bessgym.compiled import entry_point
from bessgym.envs.control import Compiled, Playback
from bessgym.envs.lane_loops import Lane, Stretch, callback_program, policy_program, run_program
from bessgym.records import Ints, Records
from bessgym.simd import LANES
from bessgym.simd.blocks import Words, layout_of, move_lane, new_blocks, offset_of, words_of
from bessgym.simd.program import Block, Program, address_of, addresses_of
from bessgym.tasks.base import Task

# A pass of all lanes takes longer than this many single runs.
FEW = 3
# Several blocks of runs take turns by this many steps, whose rows then stay in the cache.
_TURN_STEPS = 4096
# From this size up, a parameter that all runs share, such as a network's weights, is kept once.
_SHARED_BYTES = 1024
_NO_PLANS = np.zeros(1, np.float32)


def advance_in_lanes(
    task: Task[Any],
    states: Records,
    controllers: Sequence[Compiled] | Sequence[Playback],
    row: int,
    steps: int,
    stop_on_failure: bool,
) -> Records | None:
    """Take runs forward until they end or only `FEW` are left, and return a `Lane` for each.

    The controllers are all plans, or all have one `callback`. None means that nothing was done,
    since the task cannot run in lanes.
    """
    if not (program := run_program(task)):
        return None
    lanes, observation = Lane.zeros(len(states)), task.kernels.observation.dtype()
    lanes["alive"] = True
    compiled = [each for each in controllers if isinstance(each, Compiled)]
    plans = _lay_out_plans(lanes, [each for each in controllers if isinstance(each, Playback)])
    policy, own, shared = _policy_in_lanes(compiled, observation) or (None, {}, ())
    if compiled and not policy:
        if not (policy := callback_program(observation)):
            return None
        lanes["callback_at"] = compiled[0].callback.code.address
        lanes["params_at"] = [address_of(each.params) for each in compiled]
        lanes["memory_at"] = [address_of(each.memory) for each in compiled]
    runs = _Runs({"state": states, "lane": lanes, **own}, shared)
    lane, obs, seen = (
        runs.block_at("lane"),
        new_blocks(observation.itemsize),
        np.zeros(LANES, observation),
    )
    if own:
        policy_arguments = addresses_of(*map(runs.block_at, own), obs, lane)
    else:
        policy_arguments = addresses_of(obs, lane, seen, address_of(seen), observation.itemsize)
    settling = [each.settling_steps for each in compiled if task.climate is None]
    settling_steps = max(settling) if settling and all(settling) else 0
    stretch = np.array(
        [(row, len(task.rows), 0, 0, settling_steps, stop_on_failure)], Stretch.dtype()
    )
    plant = task.spec, runs.block_at("state"), task.rows, task.climate
    deciding = policy.code.address if policy else 0, address_of(policy_arguments), plans, obs
    runs.take(program, addresses_of(*plant, stretch, lane, *deciding), stretch, steps)
    runs.copy_back("state", states)
    runs.copy_back("lane", lanes)
    if own:
        runs.copy_back("memory", own["memory"])
        for controller, memory in zip(compiled, _bytes(own["memory"]), strict=True):
            controller.memory.view(np.uint8)[:] = memory
    return lanes


def _policy_in_lanes(
    controllers: list[Compiled], observation: np.dtype[Any]
) -> tuple[Program, dict[str, Records], tuple[str, ...]] | None:
    """The controllers' body in lanes, their records, and the parameters that they all share."""
    if not controllers or not (first := controllers[0]).in_lanes:
        return None
    own = {
        name: _stacked([getattr(each, name) for each in controllers])
        for name in ("params", "memory")
    }
    params, compiled_at = (
        Block(first.params.dtype, _shared_fields(own["params"])),
        first.callback.code.address,
    )
    program = policy_program(first.act, params, first.memory.dtype, observation, compiled_at)
    return (program, own, params.shared) if program else None


class _Runs:
    """One record for each run, with all that is its own, and a block in which they take turns."""

    def __init__(self, parts: dict[str, Records], shared: tuple[str, ...]) -> None:
        kinds = tuple((name, part.dtype) for name, part in parts.items())
        self._dtype = _bundle(kinds)
        self._layout = layout_of(self._dtype, tuple(f"params.{name}" for name in shared))
        self._records = np.zeros(len(parts["lane"]), self._dtype)
        self._block = new_blocks(self._dtype.itemsize)[0]
        for name, part in parts.items():
            self._bytes_of(name)[:] = _bytes(part)
        for name in shared:
            values = np.ascontiguousarray(parts["params"][name][0]).reshape(-1).view(np.uint8)
            start = LANES * offset_of(self._dtype, "params", name)
            self._block[start : start + len(values)] = values

    def _bytes_of(self, name: str) -> np.ndarray:
        return _bytes(self._records)[:, offset_of(self._dtype, name) :][
            :, : self._dtype[name].itemsize
        ]

    def block_at(self, name: str) -> int:
        return address_of(self._block) + LANES * offset_of(self._dtype, name)

    def copy_back(self, name: str, records: Records) -> None:
        _bytes(records)[:] = self._bytes_of(name)

    def take(self, program: Program, arguments: Ints, stretch: Records, steps: int) -> None:
        alive_at = offset_of(self._dtype, "lane", "alive")
        memory = words_of(self._records), words_of(self._block)
        order = np.arange(len(self._records))
        _take_turns(program, arguments, stretch, steps, self._layout, *memory, alive_at, order)


@entry_point
def _take_turns(
    program: Program,
    arguments: Ints,
    stretches: Records,
    steps: int,
    layout: Ints,
    records: Words,
    block: Words,
    alive_at: int,
    order: Ints,
) -> None:
    stretch, left, taken = stretches[0], len(order), 0
    itemsize = len(records[0]) // left
    while taken < steps and left > FEW:
        is_last_block = left <= LANES
        until, kept = steps if is_last_block else min(taken + _TURN_STEPS, steps), 0
        for first in range(0, left, LANES):
            count, stretch.taken, stretch.until = min(left - first, LANES), taken, until
            while stretch.taken < until and count > (FEW if is_last_block else 0):
                # A spare lane repeats a run, so that it takes no branch of its own.
                for lane in range(LANES):
                    move_lane(
                        layout,
                        records,
                        order[first + lane % count] * itemsize,
                        block,
                        0,
                        lane,
                        True,
                    )
                    block[0][alive_at * LANES + lane] = lane < count
                program(arguments.ctypes)
                living = 0
                for lane in range(count):
                    run = order[first + lane]
                    move_lane(layout, records, run * itemsize, block, 0, lane, False)
                    order[first + living] = run
                    living += records[0][run * itemsize + alive_at]
                count = living
            for lane in range(count):
                order[kept + lane] = order[first + lane]
            kept += count
        left, taken = kept, until


@cache
def _bundle(kinds: tuple[tuple[str, np.dtype[Any]], ...]) -> np.dtype[Any]:
    """The parts one after another, each from a multiple of eight bytes."""
    names, formats = zip(*kinds, strict=True)
    ends = np.cumsum([-(-kind.itemsize // 8) * 8 for kind in formats]).tolist()
    layout = {"names": names, "formats": formats, "offsets": [0, *ends[:-1]], "itemsize": ends[-1]}
    return np.dtype(layout)  # type: ignore[call-overload]


def _bytes(records: Records) -> np.ndarray:
    return records.view(np.uint8).reshape(len(records), -1)


def _stacked(records: list[Records]) -> Records:
    # NumPy would copy field by field, which takes many times as long.
    return np.concatenate([each.view(np.uint8) for each in records]).view(records[0].dtype)


def _shared_fields(params: Records) -> tuple[str, ...]:
    large = (
        name for name in params.dtype.names or () if params.dtype[name].itemsize >= _SHARED_BYTES
    )
    return tuple(name for name in large if (params[name] == params[name][:1]).all())


def _lay_out_plans(lanes: Records, plans: Sequence[Playback]) -> np.ndarray:
    if not plans:
        return _NO_PLANS
    lengths = np.array([len(plan.actions) for plan in plans])
    lanes["plan_stop"] = np.cumsum(lengths)
    lanes["planned"] = lanes["plan_first"] = lanes["plan_stop"] - lengths
    return np.concatenate([plan.actions for plan in plans], dtype=np.float32)
