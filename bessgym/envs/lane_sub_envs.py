"""Many sub-envs at one site, stepped in SIMD lanes.

Between steps their states stay in blocks. A state is copied out only when something reads it, and
episodes begin in the plain loop, so the results are those of `SubEnvs`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from bessgym.compiled import bound_call, entry_point, with_globals
from bessgym.envs.episodes import EpisodePlan
from bessgym.envs.lane_loops import SubEnvLane, step_program
from bessgym.envs.loops import Autoreset, count_step, move_on
from bessgym.envs.sub_envs import SubEnvs
from bessgym.records import Flags, Floats, Floats32, Ints, Records
from bessgym.simd import LANES
from bessgym.simd.blocks import (
    Words,
    columns_of,
    lane_mover,
    layout_of,
    move_lane,
    new_blocks,
    offset_of,
    prefetch,
    words_of,
)
from bessgym.simd.program import Program, addresses_of
from bessgym.tasks.base import Metrics, Task

# With fewer sub-envs, a step is mostly its call from Python, and lanes would save nothing.
LEAST_SUB_ENVS = 64
# `_step_loop` binds these.
read_row: Any = None
write_obs: Any = None


def sub_envs_of(
    tasks: Sequence[Task[Any]], count: int, plan: EpisodePlan, autoreset: Autoreset
) -> SubEnvs:
    is_worth_it = count >= LEAST_SUB_ENVS and len(tasks) == 1 and step_program(tasks[0])
    return (LaneSubEnvs if is_worth_it else SubEnvs)(tasks, count, plan, autoreset)


class LaneSubEnvs(SubEnvs):
    _everyone: Ints

    def _bind(self) -> None:
        if hasattr(self, "_blocks"):
            self._copy_out(self._everyone)
        super()._bind()
        task, count = self.task, len(self.records)
        self._everyone, blocks = np.arange(count), -(-count // LANES)
        self._blocks = new_blocks(self.states.itemsize, blocks)
        # Each step needs a row to act on and the next to observe, which the step after acts on.
        self._rows = [new_blocks(task.rows.itemsize, blocks) for _ in range(2)]
        self._spare = new_blocks(SubEnvLane.dtype().itemsize), new_blocks(self.obs.itemsize)
        self._now_at = offset_of(self.states.dtype, "now")
        # NumPy reads these at every step, and is slow to pick a field out of records.
        self._columns = {
            name: self.records[name].copy() for name in ("reward", "truncated", "position")
        }
        self.rewards, self.truncated, self._positions = self._columns.values()
        self._sites = self._sites.copy()
        self._steps: list[Callable[[], int]] = []
        self._copy_in(np.arange(blocks * LANES))

    def __getstate__(self) -> dict[str, Any]:
        self._copy_out(self._everyone)
        return super().__getstate__()

    def _copy_out(self, places: Ints) -> None:
        _copy(self.states, places, self._blocks, places, fills=False)

    def _copy_in(self, places: Ints) -> None:
        """A lane beyond the last sub-env repeats it."""
        self._infos: list[tuple[Any, ...]] | None = None
        own = np.minimum(places, len(self.records) - 1)
        _copy(self.states, own, self._blocks, places, fills=True)
        _copy(self.task.rows, self.records["row"][own], self._rows[0], places, fills=True)

    def reset(self, options: Mapping[str, Any] | None = None, chosen: Flags | None = None) -> None:
        super().reset(options, chosen)
        for name, column in self._columns.items():
            column[:] = self.records[name]
        padded = np.ones(len(self._blocks) * LANES, np.bool_)
        if chosen is not None:
            padded[: len(chosen)], padded[len(chosen) :] = chosen, chosen[-1]
        self._copy_in(np.flatnonzero(padded))

    def _step_all(self) -> int:
        restarts = self.autoreset == Autoreset.NEXT_STEP and self.truncated.any()
        restarting = self.truncated.copy() if restarts else None
        self._steps = self._steps or [self._bound_step(*self._rows[::way]) for way in (1, -1)]
        if (ended := self._steps[0]()) < 0:
            return ended
        self._infos = None
        self._steps.reverse()
        self._rows.reverse()
        if restarting is None:
            return ended
        self.reset(chosen=restarting)
        return int(np.count_nonzero(self.truncated))

    def _bound_step(self, rows: np.ndarray, next_rows: np.ndarray) -> Callable[[], int]:
        task, (lane, obs) = self.task, self._spare
        moving = self._blocks, rows, next_rows
        first = addresses_of(*moving, task.spec, task.climate, lane, obs)
        return bound_call(
            _step_loop(task.rows.dtype, self.obs.dtype),
            step_program(task),
            (first, np.array([blocks.strides[0] for blocks in moving]), first.copy()),
            self.episodes,
            self.records,
            tuple(self._columns.values()),
            self.actions,
            lane.view(np.float64).reshape(-1, LANES),
            _transfer(task.rows, next_rows),
            _transfer(self.obs, obs),
        )

    def kept_reports(self) -> Callable[[], dict[str, np.ndarray]]:
        kind, first = self.reports.dtype, LANES * self._now_at
        blocks = self._blocks[:, first : first + LANES * kind.itemsize].copy()
        return partial(columns_of, blocks, kind, len(self.records))

    def step_info(self, sub_env: int) -> dict[str, Any]:
        return self.last_info(sub_env)

    def episode_info(self) -> dict[str, np.ndarray]:
        for name in ("soc", "soh"):  # the others stay as they are through an episode
            first = LANES * offset_of(self.states.dtype, "battery", name)
            values = self._blocks[:, first : first + LANES * 8].view(np.float64)
            self.states["battery"][name] = values.reshape(-1)[: len(self.records)]
        return super().episode_info()

    def metrics(self, sub_envs: Sequence[int]) -> list[Metrics]:
        self._copy_out(np.array(sub_envs, np.int64))
        return super().metrics(sub_envs)

    def last_info(self, sub_env: int) -> dict[str, Any]:
        if self._infos is None:
            self._infos = [*zip(*(c.tolist() for c in self.kept_reports()().values()), strict=True)]
        return self._as_info(*self._infos[sub_env])


class Transfer(NamedTuple):
    """Some records, and the blocks that they move to or from."""

    layout: Ints
    records: Words
    itemsize: int
    blocks: Words


def _transfer(records: Records, blocks: np.ndarray) -> Transfer:
    return Transfer(layout_of(records.dtype), words_of(records), records.itemsize, words_of(blocks))


def _copy(records: Records, which: Ints, blocks: np.ndarray, places: Ints, fills: bool) -> None:
    _copy_lanes(_transfer(records, blocks), which, places, fills)


@entry_point
def _copy_lanes(transfer: Transfer, which: Ints, places: Ints, fills: bool) -> None:
    layout, records, size, blocks = transfer
    for i in range(len(places)):
        block, lane = divmod(places[i], LANES)
        move_lane(layout, records, which[i] * size, blocks, block * size * LANES, lane, fills)


@cache
def _step_loop(row: np.dtype[Any], observation: np.dtype[Any]) -> Any:
    movers = {"read_row": lane_mover(row, True), "write_obs": lane_mover(observation, False)}
    return entry_point(with_globals(_step_blocks, globals() | movers))


def _step_blocks(
    program: Program,
    addresses: tuple[Ints, Ints, Ints],
    episodes: Records,
    sub_envs: Records,
    columns: tuple[Floats, Flags, Ints],
    actions: Floats32,
    lane_fields: Floats,
    rows: Transfer,
    obs: Transfer,
) -> int:
    """As `step_sub_envs`, but it begins no episode. `lane_fields` are those of `SubEnvLane`."""
    for action in actions:
        if math.isnan(action):
            return -1
    (first_addresses, strides, arguments), ended = addresses, 0
    rewards, truncated, positions = columns
    lane_actions, lane_rewards, lane_rows = lane_fields[0], lane_fields[1], lane_fields[2]
    blocks, last = -(-len(sub_envs) // LANES), len(sub_envs) - 1
    for block in range(blocks):
        first = block * LANES
        count = min(len(sub_envs) - first, LANES)
        for lane in range(LANES):
            i = np.uint64(min(first + lane, last))
            sub_env = sub_envs[i]
            lane_actions[lane] = actions[i]
            if lane < count:
                move_on(sub_env, episodes[0])
            lane_rows[lane] = (sub_env.row or episodes[0].stop_row) - 1
            read_row(
                rows.records, sub_env.row * rows.itemsize, rows.blocks, block * strides[1], lane
            )
            # The processor cannot foresee so many streams, and would wait for each.
            coming = sub_envs[np.uint64(min(first + lane + LANES, last))].row + 1
            prefetch(rows.records[0], coming * rows.itemsize)
            prefetch(rows.records[0], (coming + 1) * rows.itemsize - 1)
        for place in range(len(strides)):
            arguments[place] = first_addresses[place] + block * strides[place]
        program(arguments.ctypes)
        for lane in range(count):
            i = np.uint64(first + lane)
            sub_env = sub_envs[i]
            ended += count_step(sub_env, lane_rewards[lane])
            rewards[i], truncated[i], positions[i] = (
                sub_env.reward,
                sub_env.truncated,
                sub_env.position,
            )
            write_obs(obs.records, (first + lane) * obs.itemsize, obs.blocks, 0, lane)
    return ended
