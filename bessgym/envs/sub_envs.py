"""Several runs of one task side by side: what the single env, vector env and adapter share."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bessgym.compiled import bound_call
from bessgym.envs.episodes import EpisodePlan
from bessgym.envs.infos import Clock, LazyDict, dict_maker
from bessgym.envs.loops import Autoreset, SubEnv, loops_for
from bessgym.errors import InputError
from bessgym.records import Flags, Floats, Floats32, Ints, Records
from bessgym.site.site import Site
from bessgym.tasks.base import Metrics, Task, episodic_task
from bessgym.tasks.size import Size, size_keywords

NAN_ACTION = "The action is NaN. A policy must return a number from -1 to 1."


class SubEnvs:
    """The arrays of `count` runs at one or more sites, and the compiled calls that change them."""

    def __init__(
        self,
        task: Task[Any] | Sequence[Task[Any]],
        count: int,
        plan: EpisodePlan,
        autoreset: Autoreset,
    ) -> None:
        self.tasks = [task] if isinstance(task, Task) else list(task)
        self.task, self.autoreset = self.tasks[0], autoreset
        self.records = SubEnv.zeros(count)
        self.states = self.task.kernels.state.zeros(count)
        self.obs = self.task.kernels.observation.zeros(count)
        self.reports = self.states["now"].copy()
        self.actions = np.zeros(count, np.float32)
        self.follow(plan)

    def follow(self, plan: EpisodePlan) -> None:
        self.plan, (self.episodes, self.starts) = plan, plan.compiled(self.tasks, self.autoreset)
        self._bind()

    def use(self, tasks: list[Task[Any]]) -> None:
        """Go on from the same states under other settings."""
        self.tasks, self.task = tasks, tasks[0]
        self._bind()

    def _bind(self) -> None:
        """Gather views and arguments once, since a step costs little more than its call."""
        tasks, task = self.tasks, self.task
        self.obs_values = self.obs.view(np.float32).reshape(len(self.obs), -1)
        self.rewards, self.truncated = self.records["reward"], self.records["truncated"]
        self.info_names: tuple[str, ...] = self.reports.dtype.names or ()
        self._as_info = dict_maker(self.info_names)
        self._positions, self._sites = self.records["position"], self.records["site"]
        self._loops, self._clock = loops_for(task.kernels), Clock(tasks)
        climates = [each.climate for each in tasks if each.climate]
        climate = tuple(map(_joined, zip(*climates, strict=True))) or None
        spec, rows = _joined([each.spec for each in tasks]), _joined([each.rows for each in tasks])
        self._plant = spec, self.states, rows, climate
        self._extra = _joined([each.extra_values for each in tasks])
        self._step: Callable[[], int] | None = None  # bound, and compiled, by the first step

    def arrays(self, plan: tuple[Records, Ints] | None = None) -> tuple[Any, ...]:
        """The first arguments of each loop over episodes. `plan` is a compiled `EpisodePlan`."""
        return *self._plant, *(plan or (self.episodes, self.starts)), self.records, self.obs

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def seed(self, generator: np.random.Generator, sub_envs: slice = slice(None)) -> None:
        streams = self.records["random_state"][sub_envs]
        streams[:] = generator.integers(2**64, size=len(streams), dtype=np.uint64)

    def reset(self, options: Mapping[str, Any] | None = None, chosen: Flags | None = None) -> None:
        """Begin new episodes. `options` hold for these episodes alone."""
        plan = options and self.plan.with_options(options).compiled(self.tasks, self.autoreset)
        if chosen is None:
            chosen = np.ones(len(self.records), np.bool_)
        self._loops.reset_sub_envs(*self.arrays(plan or None), chosen)

    def reset_ended(self) -> Flags:
        """Begin new episodes where the last step ended one, and say where."""
        ended = self.truncated.copy()
        self.reset(chosen=ended)
        return ended

    def step(self, actions: Any) -> int:
        """Step every sub-env, and return how many episodes ended."""
        values: Floats32 = np.asarray(actions).ravel()
        if len(values) != len(self.actions):
            raise InputError(f"Got {len(values)} actions for {len(self.obs)} envs. Give one each.")
        self.actions[:] = values
        if (ended := self._step_all()) < 0:
            raise InputError(NAN_ACTION)
        return ended

    def _step_all(self) -> int:
        if self._step is None:
            arguments = *self.arrays(), self.reports, self.actions
            self._step = bound_call(self._loops.step_sub_envs, *arguments)
        return self._step()

    def observations(self) -> Floats32:
        """A copy of what each sub-env shows, the user's own columns included."""
        if self._extra is None:
            return self.obs_values.copy()
        return np.hstack([self.obs_values, self._extra[self.records["row"]]])

    def times(self, back: int | Flags = 0) -> np.ndarray:
        """When each sub-env's next step begins or, one `back`, when its last began."""
        return self._clock.at(self._sites, self._positions - back)

    def times_ahead(self, sub_env: int, back: int = 0) -> list[Any]:
        """The same for some of one sub-env's coming steps, last first."""
        return self._clock.ahead(self._sites.item(sub_env), self._positions.item(sub_env) - back)

    def kept_reports(self) -> Callable[[], dict[str, np.ndarray]]:
        """What gives each field of the last step's reports, whatever steps have come since."""
        # Copying bytes is many times faster than NumPy's field-by-field copy of records.
        reports = self.reports.view(np.uint8).copy().view(self.reports.dtype)
        return lambda: {name: reports[name] for name in reports.dtype.names or ()}

    def kept_infos(self, stepped: Flags) -> Callable[[], dict[str, np.ndarray]]:
        """The same, with the time at which the step began, and its constraint cost."""
        reports, tasks, clock = self.kept_reports(), self.tasks, self._clock
        sites, positions = self._sites.copy(), self._positions.copy()

        back = stepped.copy()

        def infos() -> dict[str, np.ndarray]:
            fields = reports()
            return fields | {
                "time": clock.at(sites, positions - back),
                "cost": _costs(tasks, sites, fields),
            }

        return infos

    def costs(self) -> Floats:
        """Each sub-env's constraint cost in the last step."""
        return _costs(self.tasks, self._sites, self.kept_reports()())

    def episode_info(self) -> dict[str, np.ndarray]:
        """Where each sub-env stands, and with what storage."""
        battery = self.states["battery"]
        info = {
            "row": self.records["position"].copy(),
            "capacity_kwh": battery["nameplate_kwh"].copy(),
            "power_kw": battery["power_kw"].copy(),
            "soc": battery["soc"].copy(),
            "soh": battery["soh"].copy(),
            "cost": np.zeros(len(battery)),
        }
        return info | {"site": self.records["site"].copy()} if len(self.tasks) > 1 else info

    def metrics(self, sub_envs: Sequence[int]) -> list[Metrics]:
        """The task's metrics over these sub-envs' episodes so far, worked out if they are read."""
        raw, found = self.states.view(np.uint8).reshape(len(self.states), -1), list[Metrics]()
        steps, rewards = self.records["steps"], self.records["total_reward"]
        for i in sub_envs:
            rest = partial(_metrics, self.tasks[self._sites.item(i)], raw[i].copy(), steps.item(i))
            found.append(LazyDict.of({"reward": rewards.item(i)}, rest))
        return found

    def step_info(self, sub_env: int) -> dict[str, Any]:
        """The report of a sub-env's last step."""
        return self._as_info(*self.reports.item(sub_env))

    def last_info(self, sub_env: int) -> dict[str, Any]:
        """A sub-env's last step or, after a reset, its starting charge and health."""
        return self._as_info(*self.states["now"].item(sub_env))


def _costs(tasks: list[Task[Any]], sites: Ints, reports: Mapping[str, np.ndarray]) -> Floats:
    if len(tasks) == 1:
        return tasks[0].constraint_cost(reports)
    return np.array([task.constraint_cost(reports) for task in tasks])[sites, np.arange(len(sites))]


def _metrics(task: Task[Any], raw_state: np.ndarray, steps: int) -> Metrics:
    kind = task.kernels.state
    return task.metrics(kind.at(raw_state.view(kind.dtype())), steps)


def _joined(arrays: Sequence[Any]) -> Any:
    if len(arrays) == 1 or arrays[0] is None:
        return arrays[0]
    return np.concatenate(arrays, dtype=arrays[0].dtype)


def bound_tasks(
    task: str | Task[Any], site: Site | Sequence[Site] | None, settings: Mapping[str, Any]
) -> list[Task[Any]]:
    """The task at each of an env's sites."""
    if not isinstance(site, list | tuple):
        return [episodic_task(task, site, settings)]  # type: ignore[arg-type]
    if not site or not isinstance(task, str):
        raise InputError("For several sites, give a task's name and a list of one Site or more.")
    return [episodic_task(task, each, settings) for each in site]


def first_observation(task: Task[Any], size: Size) -> Floats32:
    sub_envs = SubEnvs(task, 1, EpisodePlan(1, 0, size.as_dict()), Autoreset.DISABLED)
    sub_envs.reset()
    return sub_envs.obs_values[0]


def split_arguments(arguments: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Keyword arguments apart: the fields of a `Size`, and the task's settings."""
    sizes = {name: value for name, value in arguments.items() if name in size_keywords()}
    return sizes, {name: value for name, value in arguments.items() if name not in size_keywords()}
