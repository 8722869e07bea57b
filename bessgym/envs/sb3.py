"""Any task as a Stable-Baselines3 `VecEnv`, and a callback. Importing this needs the `rl` extra."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.vector import AutoresetMode

from bessgym.envs.infos import dict_maker
from bessgym.envs.simulate import simulate
from bessgym.envs.vector import StorageVectorEnv
from bessgym.errors import InputError, missing_extra
from bessgym.site.site import Site
from bessgym.tasks.base import Task

try:
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.vec_env.base_vec_env import (
        VecEnv,
        VecEnvIndices,
        VecEnvStepReturn,
    )
except ImportError as error:
    raise missing_extra("Stable-Baselines3", "rl") from error

__all__ = ["HeadlineCallback", "SB3VecEnv"]


class SB3VecEnv(VecEnv):
    """Many copies of `StorageEnv` as a Stable-Baselines3 `VecEnv`.

    Every `info` has `time` and `cost`. An episode's last is whole, with `metrics`,
    `terminal_observation`, `TimeLimit.truncated` and `episode`, so no `VecMonitor` is needed.

    Parameters
    ----------
    task : str or Task
        The name of a task, such as "ramp", or one that is bound to a site.
    site : Site or list of Site, optional
        The data. By default, the task's built-in sample. Of several sites, each episode draws
        one, in proportion to the starts that it has.
    num_envs : int
        How many sub-environments run side by side.
    full_info : bool
        Whether every step's `info` is whole. Building those costs more than the step.
    **arguments
        Those of `StorageEnv`.
    """

    def __init__(
        self,
        task: str | Task[Any],
        site: Site | Sequence[Site] | None = None,
        *,
        num_envs: int = 1,
        full_info: bool = False,
        **arguments: Any,
    ) -> None:
        self.env = StorageVectorEnv(
            task, site, num_envs=num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
        )
        self.full_info = full_info
        super().__init__(num_envs, self.env.single_observation_space, self.env.single_action_space)

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("Reset options differ between sub-envs. Give the same to all.")
        obs, _ = self.env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._note_resets(range(self.num_envs))
        return obs

    def _note_resets(self, begun: Iterable[int]) -> None:
        sub_envs = self.env.sub_envs
        info = sub_envs.episode_info() | {"time": sub_envs.times()}
        rows = list(zip(*(values.tolist() for values in info.values()), strict=True))
        as_info = dict_maker(tuple(info))
        for sub_env in begun:
            self.reset_infos[sub_env] = as_info(*rows[sub_env])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        sub_envs = self.env.sub_envs
        ended = sub_envs.step(self._actions)
        rewards, done = sub_envs.rewards.astype(np.float32), sub_envs.truncated.copy()
        times, costs = (
            sub_envs.times(back=1).tolist(),
            sub_envs.costs().tolist(),
        )
        infos: list[dict[str, Any]] = [
            {"time": time, "cost": cost, "TimeLimit.truncated": False}
            for time, cost in zip(times, costs, strict=True)
        ]
        places = np.flatnonzero(done).tolist() if ended else []
        for sub_env in range(self.num_envs) if self.full_info else places:
            infos[sub_env] |= sub_envs.step_info(sub_env)
        if ended:
            final_obs, ends = sub_envs.observations(), sub_envs.records[["total_reward", "steps"]]
            for sub_env, metrics in zip(places, sub_envs.metrics(places), strict=True):
                infos[sub_env] |= {
                    "metrics": metrics,
                    "terminal_observation": final_obs[sub_env],
                    "TimeLimit.truncated": True,
                    "episode": dict(zip("rl", ends.item(sub_env), strict=True)),
                }
            sub_envs.reset_ended()
            self._note_resets(places)
        return sub_envs.observations(), rewards, done, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.env.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.env, method_name)(*arguments, **keywords)] * self.num_envs

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The sub-envs are one object. Leave `indices` out to reach them all.")


class HeadlineCallback(BaseCallback):
    """Scores the model over a whole site as it learns, and logs the task's headline metric.

    The logger gets `eval/` and that metric's name, `eval/reward` and `eval/feasible`. The model is
    scored by `simulate`, under the training env's settings, and once more when training ends.

    Parameters
    ----------
    site : Site, optional
        The data to score on, best a validation period. By default, the training env's.
    every : int
        The steps of training, over all sub-envs, from one score to the next.
    **arguments
        Those of `simulate`. The storage is by default that of the env's evaluation reset.

    Attributes
    ----------
    history : list of dict
        Each score's metrics, with `timesteps` and `feasible`.
    """

    def __init__(self, site: Site | None = None, every: int = 100_000, **arguments: Any) -> None:
        super().__init__()
        if every < 1:
            raise InputError(f"every is {every}. Give a count of steps above 0.")
        self.site, self.every, self._arguments = site, every, arguments
        self.history: list[dict[str, Any]] = []

    def _on_training_start(self) -> None:
        task = self.training_env.get_attr("task", 0)[0]
        self._task = type(task)(self.site, task.settings) if self.site else task
        self._task.check_whole_run()
        self._storage = self.training_env.get_attr("evaluation_storage", 0)[0]
        self._scored_at = self.model.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps - self._scored_at >= self.every:
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        run = simulate(self._task, self.model, **self._storage | self._arguments)
        self._scored_at = self.model.num_timesteps
        self.history.append({"timesteps": self._scored_at, "feasible": run.feasible} | run.metrics)
        for name in (self._task.headline, "reward", "feasible"):
            self.logger.record(f"eval/{name}", float(self.history[-1][name]))
        self.logger.dump(self._scored_at)
