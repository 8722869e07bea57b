"""Any task as a native Gymnasium vector environment: one compiled call steps every sub-env."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bessgym.envs.episodes import EpisodePlan, Start
from bessgym.envs.infos import LazyDict, masked, masks, stacked
from bessgym.envs.label import label_of, note_wrappers, wrappers_resetting
from bessgym.envs.lane_sub_envs import sub_envs_of
from bessgym.envs.loops import Autoreset
from bessgym.envs.render import check_render_mode, render
from bessgym.envs.spaces import described, labelled_spaces, observation_names
from bessgym.envs.sub_envs import bound_tasks, split_arguments
from bessgym.errors import InputError, unknown_name
from bessgym.records import Flags, Floats, Floats32
from bessgym.site.site import Site
from bessgym.tasks.base import Task


class StorageVectorEnv(VectorEnv[Floats32, Floats32, Any]):
    """Many copies of `StorageEnv`, which one compiled call steps together.

    Sub-env 0 repeats the single env of the same seed. The others have streams of their own, so
    that neighbouring seeds share none. A list of seeds gives each sub-env a single env's stream,
    and a None in it leaves that sub-env's stream as it is.

    Parameters
    ----------
    task : str or Task
        The name of a task, such as "ramp", or one that is bound to a site.
    site : Site or list of Site, optional
        The data. By default, the task's built-in sample. Of several sites, each episode draws
        one, in proportion to the starts that it has.
    num_envs : int
        How many sub-environments run side by side.
    autoreset_mode : AutoresetMode or str
        Any of Gymnasium's three modes.
    episode_steps : int or str, optional
        The length of an episode, in steps or as a time such as "7 days", "6 h" or "30 min". "all"
        is a whole run. The default is one day, unless the task's description says otherwise.
    max_episode_steps : int, optional
        Gymnasium's name for `episode_steps`, as in `gym.make`. Of both, the shorter holds.
    start : str, int, date or list
        "day" for a random midnight, "busy" for an interval with much to do, a row number, a date
        or time, or a list of rows or dates to draw from.
    render_mode : str, optional
        "ansi" gives a line of text for each sub-env.
    **arguments
        The storage: `capacity_kwh` [kWh], the converter's `power_kw` [kW], the cells' `c_rate`
        [1/h], which caps that power, `life_used` and `soc` [fractions], and
        the task's further sizes. Each is a number, or `(low, high)` to draw from at each reset.
        Without them, size and age vary over the task's usual range. Any other keyword is a
        setting of the task.
    """

    metadata = {"render_modes": ["ansi"], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        task: str | Task[Any],
        site: Site | Sequence[Site] | None = None,
        *,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        episode_steps: int | str | None = None,
        max_episode_steps: int | None = None,
        start: Start = "day",
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs is {num_envs}. Give 1 or more.")
        modes = [mode.value for mode in AutoresetMode]
        if isinstance(autoreset_mode, str) and autoreset_mode not in modes:
            raise unknown_name("autoreset_mode", autoreset_mode, modes)
        mode = AutoresetMode(autoreset_mode)
        ranges, settings = split_arguments(arguments)
        tasks = bound_tasks(task, site, settings)
        self.task = tasks[0]
        self.__doc__ = described(self, self.task)
        most_steps = None if max_episode_steps == -1 else max_episode_steps
        plan = EpisodePlan(episode_steps, start, ranges, most_steps=most_steps)
        self.sub_envs = sub_envs_of(tasks, num_envs, plan, Autoreset[mode.name])
        self.num_envs = num_envs
        self.metadata = self.metadata | {"autoreset_mode": mode}
        self.render_mode = check_render_mode(render_mode)
        self.single_observation_space, self.single_action_space = labelled_spaces(self.task)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_names = observation_names(self.task)
        self._info_names = (*self.sub_envs.info_names, "time", "cost")
        self._seeded = False

    @property
    def evaluation_storage(self) -> dict[str, Any]:
        """The sizes that were given as one number, and that an evaluation therefore keeps."""
        return self.sub_envs.plan.fixed_storage

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs)), np.bool_)
        if chosen.shape != (self.num_envs,) or not (self._seeded or chosen.all()):
            raise InputError("reset_mask needs one flag per env, and one full reset before it.")
        if label := label_of(self):
            note_wrappers(label, wrappers_resetting(self))
        kept = self.sub_envs.records["random_state"][~chosen]
        if isinstance(seed, Sequence):
            if len(seed) != self.num_envs:
                raise InputError(f"Got {len(seed)} seeds for {self.num_envs} envs. Give one each.")
            for sub_env, own in enumerate(seed):
                if own is not None or not self._seeded:
                    self.sub_envs.seed(np.random.default_rng(own), slice(sub_env, sub_env + 1))
        elif seed is not None or not self._seeded:
            super().reset(seed=seed)
            self.sub_envs.seed(self.np_random)
        self.sub_envs.records["random_state"][~chosen] = kept
        self._seeded = True
        self.sub_envs.reset(options, chosen)
        return self.sub_envs.observations(), self._reset_info(chosen)

    def _reset_info(self, chosen: Flags) -> dict[str, Any]:
        return masked(self.sub_envs.episode_info() | {"time": self.sub_envs.times()}, chosen)

    def step(self, actions: Floats32) -> tuple[Floats32, Floats, Flags, Flags, dict[str, Any]]:
        sub_envs = self.sub_envs
        if not self._seeded:
            raise ResetNeeded("Call reset before step.")
        stepped = ~sub_envs.truncated
        if sub_envs.autoreset != Autoreset.NEXT_STEP:
            stepped[:] = True
        ended = sub_envs.step(actions)
        rewards, truncated = sub_envs.rewards.copy(), sub_envs.truncated.copy()
        later, last = sub_envs.kept_infos(stepped), self._metrics(truncated.copy()) if ended else {}
        terminated = np.zeros(self.num_envs, np.bool_)
        resets = ended and sub_envs.autoreset == Autoreset.SAME_STEP
        if not resets and stepped.all():
            # Most loops never read these, and they would cost more than the step.
            info = LazyDict.of(masks(self._info_names, stepped) | last, later, self._info_names)
            return sub_envs.observations(), rewards, terminated, truncated, info
        report = later()
        if resets:
            final_obs, observations = np.full(self.num_envs, None), sub_envs.observations()
            for sub_env in np.flatnonzero(truncated):
                final_obs[sub_env] = observations[sub_env]
            over = sub_envs.reset_ended()
            final = {"final_obs": final_obs, "final_info": masked(report, over) | last}
            stepped, last = ~over, masked(final, over)
        mixed = masked(report, stepped) | last
        self._add_resets(mixed, report, ~stepped)
        return sub_envs.observations(), rewards, terminated, truncated, mixed

    def _metrics(self, ended: Flags) -> dict[str, Any]:
        places = np.flatnonzero(ended).tolist()
        by_sub_env = dict(zip(places, self.sub_envs.metrics(places), strict=True))
        metrics = LazyDict.of({"_reward": ended}, partial(stacked, by_sub_env, self.num_envs))
        return masked({"metrics": metrics}, ended)

    def _add_resets(self, info: dict[str, Any], report: dict[str, Any], begun: Flags) -> None:
        """A sub-env that has begun anew gives the info of its reset, in place of a step's.

        A step's keys stay, with their masks off, even where no sub-env has stepped.
        """
        fresh = self._reset_info(begun)
        for name in report:
            if name in fresh:
                fresh[name] = np.where(begun, fresh[name], report[name])
                fresh[f"_{name}"] = np.ones_like(begun)
        info |= fresh

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        sub_envs, shown = self.sub_envs, []
        for sub_env, (site, position) in enumerate(sub_envs.records[["site", "position"]].tolist()):
            task = sub_envs.tasks[site]
            time = task.index[position % len(task.rows)]
            shown.append(render(self.render_mode, task, time, [sub_envs.last_info(sub_env)]))
        return tuple(shown)
