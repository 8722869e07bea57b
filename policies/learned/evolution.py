"""An evolution strategy on the compiled loop (Salimans et al. 2017). It needs no torch."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from bessgym.cores import usable_cores
from bessgym.envs.control import Compiled
from bessgym.envs.sub_envs import SubEnvs
from bessgym.policies.learned.network import Network
from bessgym.policies.learned.recipe import Recipe
from bessgym.policies.learned.scenario import Scenario, episode_returns
from bessgym.records import Floats, Floats32

State = dict[str, np.ndarray]


class Evolution:
    """Each pair of opposite perturbations meets the same episodes, so luck cancels."""

    def __init__(
        self, network: Network, scenarios: Sequence[Scenario], recipe: Recipe, steps: int, seed: int
    ) -> None:
        self._network, self._recipe, self._seed = network, recipe, seed
        self._sub_envs = [scenario.sub_envs("training") for scenario in scenarios]
        self._like = [network.controller(scenario.task) for scenario in scenarios]
        self._rules = [network.rule_controller(each.task) for each in scenarios]
        self._pairs = recipe.es_pairs
        per_pair = 2 * recipe.es_episodes * sum(scenario.steps for scenario in scenarios)
        self._per_generation = self._pairs * per_pair
        self._generations = max(round(steps / self._per_generation), 1)
        weights = network.weights
        self._state: State = {
            "weights": weights.copy(),
            "momentum": np.zeros_like(weights),
            "variance": np.zeros_like(weights),
            "spread": np.zeros(len(scenarios)),
            "generation": np.zeros((), np.int64),
        }

    @property
    def steps(self) -> int:
        return int(self._state["generation"]) * self._per_generation

    def learn(self, segment: int, segments: int) -> None:
        stop = round(self._generations * (segment + 1) / segments)
        with ThreadPoolExecutor(usable_cores()) as pool:
            for generation in range(int(self._state["generation"]), stop):
                self._update(generation, self._gradient(generation, pool))

    def _gradient(self, generation: int, pool: ThreadPoolExecutor) -> Floats32:
        state, recipe, network = self._state, self._recipe, self._network
        random = np.random.default_rng([self._seed, generation])
        # Signs explore as well as normal draws, and cost far less to make.
        bits = random.integers(2, size=(self._pairs, len(state["weights"])), dtype=np.int8)
        noise = (2 * bits - 1).astype(np.float32)
        population = state["weights"] + np.float32(recipe.es_noise) * np.vstack([noise, -noise])
        shape = (len(self._sub_envs), self._pairs, recipe.es_episodes)
        seeds = random.integers(2**64, size=shape, dtype=np.uint64)
        is_shared = not (network.content.rule or network.content.choice)
        shared: Any = network.packed(population, None) if is_shared else None

        def differences(sub_envs: SubEnvs, like: Compiled, rule: Any, own: np.ndarray) -> Floats:
            packed = shared if is_shared else network.packed(population, rule, sub_envs.task)
            returns = episode_returns(sub_envs, like, packed, np.tile(own, (2, 1))).sum(axis=1)
            return returns[: self._pairs] - returns[self._pairs :]

        gains = np.array(
            list(pool.map(differences, self._sub_envs, self._like, self._rules, seeds))
        )
        state["spread"] += (np.abs(gains).mean(axis=1) - state["spread"]) / min(generation + 1, 50)
        gains = (gains / (state["spread"][:, None] + 1e-12)).sum(axis=0)
        return np.einsum("p,pw->w", gains.astype(np.float32), noise)

    def _update(self, generation: int, gradient: Floats32) -> None:
        state, count = self._state, generation + 1
        state["momentum"] += 0.1 * (gradient - state["momentum"])
        state["variance"] += 0.01 * (gradient**2 - state["variance"])
        size = np.sqrt(state["variance"] / (1 - 0.99**count)) + 1e-12
        rate = self._recipe.es_learning_rate * (1 - generation / self._generations)
        state["weights"] += rate * state["momentum"] / (1 - 0.9**count) / size
        state["generation"] += 1

    def network(self) -> Network:
        return self._network.with_weights(self._state["weights"])

    def state(self) -> State:
        return self._state

    def restore(self, state: State) -> None:
        self._state = state
