"""Where a learner practises: episodes of each site and variant, split in time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bessgym.envs.control import Compiled
from bessgym.envs.lanes import EpisodePlan, Lanes
from bessgym.envs.loops import Autoreset, Episodes, loops_for
from bessgym.errors import InputError
from bessgym.policies.learned.file import Input
from bessgym.policies.learned.recipes import Recipe, Variant
from bessgym.records import Floats, Floats32, Ints
from bessgym.tasks.base import Task

Part = Literal["training", "validation", "test"]
# Blocks take turns, so that every part has every season. No episode leaves its block.
_TURNS: tuple[Part, ...] = (
    *("training", "training", "validation", "training"),
    *("training", "test", "training"),
)
SPLIT_TEXT = (
    "The data is cut into blocks of time; of each seven, five train, one validates, one tests."
)


@dataclass(frozen=True)
class Ground:
    task: Task[Any]
    steps: int
    ranges: Mapping[str, Any]
    starts: Mapping[Part, Ints]

    def plan(self, part: Part) -> EpisodePlan:
        return EpisodePlan(self.steps, self.starts[part], self.ranges)

    def lanes(self, part: Part, count: int = 1) -> Lanes:
        return Lanes(self.task, count, self.plan(part), Autoreset.DISABLED)

    def sizes(self) -> dict[str, Any]:
        """The battery and the ranges that episodes draw from, with energy per kW of rating."""
        episodes = self.lanes("training").episodes
        found: dict[str, Any] = {"battery": self.task.settings.battery.name}
        for name in episodes.dtype["low"].names or ():
            span = np.array([episodes[end][name][0] for end in ("low", "high")])
            if name.endswith("_kwh"):
                name, span = f"{name}_per_kw", span / self.task.rated_kw
            if span[1] > 0:
                found[name] = [float(f"{end:.4g}") for end in span]
        return found


def episode_returns(
    lanes: Lanes, like: Compiled, population: np.ndarray, seeds: np.ndarray
) -> Floats:
    """The return of each row of parameters on each episode of its row of `seeds`."""
    task, returns = lanes.task, np.zeros(seeds.shape)
    memory = like.memory.view(np.uint8)
    loops_for(task.kernels).run_episodes(
        *(task.spec, lanes.states, task.rows, lanes.episodes, lanes.starts, lanes.lanes, lanes.obs),
        *(like.callback.address, population.view(np.uint8).reshape(len(population), -1)),
        *(memory, memory.copy(), np.ascontiguousarray(seeds), returns),
    )
    return returns


def fixed_returns(lanes: Lanes, controller: Compiled, steps: int) -> Floats:
    """A policy's returns on about `steps` steps of episodes, the same ones at every call."""
    count = max(steps // Episodes.at(lanes.episodes).steps, 8)
    seeds = np.random.default_rng(0).integers(2**64, size=(1, count), dtype=np.uint64)
    return episode_returns(lanes, controller, controller.params[None], seeds)[0]


def grounds_of(
    tasks: Sequence[Task[Any]],
    recipe: Recipe,
    variants: Sequence[Variant],
    ranges: Mapping[str, Any],
) -> list[Ground]:
    """One ground per task and variant. `ranges` are the user's, and go before a variant's."""
    grounds = []
    for task in tasks:
        task = task.changed(recipe.reward_settings | recipe.action_settings)
        episodes, _ = EpisodePlan(recipe.episode_steps, 0).compiled(task, Autoreset.DISABLED)
        steps, starts = _split(task, int(Episodes.at(episodes).steps), recipe.start)
        for variant in variants:
            own: dict[str, Any] = {"c_rate": variant.c_rate, "life_used": variant.life_used}
            if variant.capacity_factor:
                default_kwh = task.default_size().capacity_kwh
                own["capacity_kwh"] = tuple(default_kwh * end for end in variant.capacity_factor)
            grounds.append(
                Ground(task.changed(variant.settings), steps, own | dict(ranges), starts)
            )
    return grounds


def _split(task: Task[Any], steps: int, start: str) -> tuple[int, dict[Part, Ints]]:
    count = len(task.rows)
    blocks = len(_TURNS) * min(max(count // (2 * steps * len(_TURNS)), 1), 4)
    edges = np.linspace(0, count, blocks + 1).astype(np.int64)
    steps = min(steps, count // blocks)
    if steps < 2:
        raise InputError(
            f"{task.site.name} is too short to train, validate and test on. Give more."
        )
    candidates = task.busy_starts(steps) if start == "busy" else task.day_starts()
    block = np.searchsorted(edges, candidates, "right") - 1
    fits = candidates + steps <= edges[block + 1]
    turns = np.resize(_TURNS, blocks)
    starts = {}
    for part in _TURNS:
        fitting = candidates[fits & (turns[block] == part)]
        starts[part] = fitting if len(fitting) else edges[:-1][turns == part]
    return steps, starts


def input_scaling(grounds: Sequence[Ground], recipe: Recipe) -> tuple[Input, ...]:
    """Centre and scale each observed value by what random play shows of the training episodes."""
    seen = np.concatenate([_random_play(ground, recipe.gain) for ground in grounds], axis=1)
    names = list(grounds[0].task.kernels.observation.bounds())
    if unknown := set(recipe.ignored) - set(names):
        raise InputError(f"train.ignored names {sorted(unknown)}. Choose from: {', '.join(names)}.")
    inputs = []
    for name, values in zip(names, np.moveaxis(seen.astype(float), 2, 0), strict=True):
        spread, centre = values.std(), round(values.mean(), 6)
        # What varies between episodes but hardly within one describes the plant or the storage.
        is_rating = values.std(axis=0).max() <= 0.05 * spread + 1e-9
        span = float(values.min()), float(values.max())
        if name in recipe.ignored:
            inputs.append(Input(name=name, scale=0))
        else:
            scale = round(1 / spread, 6) if spread > 1e-6 else 0
            trained = span if is_rating else None
            inputs.append(Input(name=name, centre=centre, scale=scale, trained_range=trained))
    return tuple(inputs)


def _random_play(ground: Ground, gain: float, count: int = 384, samples: int = 32) -> Floats32:
    random, lanes = np.random.default_rng(0), ground.lanes("training", count)
    lanes.seed(random)
    lanes.reset()
    seen, steps = [], min(ground.steps, 1500)
    for taken in np.bincount(np.linspace(0, steps - 1, samples).astype(int)):
        seen += [lanes.obs_values.copy()] * taken
        lanes.step(random.normal(0, 0.2 * gain, count))
    return np.array(seen)
