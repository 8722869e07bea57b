"""An evolution strategy that lowers a cost within a constraint, and learns the size with it.

Each generation tries pairs of opposite changes to the weights and the size (Salimans et al. 2017).
They give the slopes of both the cost and the shortfall. The step goes down the first, and is bent
just enough to keep the second at its target, as in Rosen's gradient projection.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from bessgym.envs.advance import advance_all, begin_all
from bessgym.envs.simulate import Run
from bessgym.policies.learned.network import Network
from bessgym.records import Floats, Floats32
from bessgym.sizing.fitted.fitting import Fitting
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size

PAIRS = 12
# Trial sizes are larger or smaller by this share.
SIZE_NOISE = 0.03
# At most this share of a step goes to meeting the constraint.
MOST_FOR_CONSTRAINT = 0.9


class Refiner:
    """Runs a network's variants on one task's rows."""

    def __init__(
        self, network: Network, task: Task[Any], fitting: Fitting[Any], sizes_too: bool
    ) -> None:
        self._network, self.task, self._fitting = network, task, fitting
        self._size_noise = SIZE_NOISE * sizes_too
        self._like, self._rule = network.controller(task), network.rule_controller(task)

    def steps_per_generation(self, size: Size) -> int:
        return (2 * PAIRS + 1) * len(self._fitting.sizes(size)) * self.task.total_steps

    def measure(self, population: Floats32, sizes: Sequence[Size]) -> Floats:
        """The cost and the shortfall of each row of weights, at its size."""
        task, fitting = self.task, self._fitting
        packed = self._network.packed(population, self._rule, task)
        designs = [(i, aged) for i, size in enumerate(sizes) for aged in fitting.sizes(size)]
        controllers = [copy(self._like) for _ in designs]
        for controller, (member, _) in zip(controllers, designs, strict=True):
            controller.params = packed[member : member + 1]
            controller.memory = self._like.memory.copy()
        states = begin_all(task, [aged for _, aged in designs])
        taken, rewards = advance_all(task, states, controllers, 0, task.total_steps)
        runs: list[list[Run]] = [[] for _ in sizes]
        for place, (member, aged) in enumerate(designs):
            end = states[place : place + 1], int(taken[place]), float(rewards[place])
            runs[member].append(Run(task, self._network, aged, *end))
        return np.array([(fitting.cost(own), max(map(fitting.shortfall, own))) for own in runs])

    def step(
        self,
        weights: Floats32,
        size: Size,
        target: float,
        noise: float,
        length: float,
        random: np.random.Generator,
    ) -> tuple[Floats32, Size]:
        """One generation. A trial changes each weight by `noise`; the step is `length` trials."""
        changes = random.choice(np.array([-noise, noise], np.float32), (PAIRS, len(weights)))
        growth = random.choice([-self._size_noise, self._size_noise], (PAIRS, 1 + len(size.others)))
        measured = self.measure(
            np.vstack([weights + changes, weights - changes, weights]),
            [*(_grown(size, each) for each in (*growth, *-growth)), size],
        )
        with np.errstate(invalid="ignore"):
            slopes = (measured[:PAIRS] - measured[PAIRS:-1]) / 2
        slopes[~np.isfinite(slopes).all(axis=1)] = 0.0
        shares = bent_step(slopes[:, 0], slopes[:, 1], target - measured[-1, 1], length)
        return weights + shares.astype(np.float32) @ changes, _grown(size, shares @ growth)


def bent_step(cost: Floats, shortfall: Floats, room: float, length: float) -> Floats:
    """The step of this length that lowers `cost · step` most, with `shortfall · step` ≤ `room`."""
    step = -length * _unit(cost)
    if shortfall @ step <= room or not shortfall.any():
        return step
    normal = _unit(shortfall)
    along = max(room / np.linalg.norm(shortfall), -MOST_FOR_CONSTRAINT * length)
    across = _unit(cost - (cost @ normal) * normal)
    return along * normal - np.sqrt(length**2 - along**2) * across


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)


def _grown(size: Size, growth: Floats) -> Size:
    factors = np.exp(growth).tolist()
    others = {name: value * f for (name, value), f in zip(size.others, factors[1:], strict=True)}
    return Size(**size.scaled(factors[0]).as_dict() | others)
