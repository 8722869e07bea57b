"""Whole runs in one compiled loop."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bessgym.envs.advance import advance, advance_all, begin, begin_all
from bessgym.envs.agent import Agent
from bessgym.envs.control import (
    Interpreted,
    Policy,
)
from bessgym.envs.interpreted import run_interpreted
from bessgym.envs.offline import to_minari, transitions
from bessgym.envs.sub_envs import split_arguments
from bessgym.errors import InputError
from bessgym.facts import Caution
from bessgym.records import Floats32, Records
from bessgym.registry import task_entry
from bessgym.site.site import Site
from bessgym.tasks.base import Metrics, Task, make_task
from bessgym.tasks.climate import heat_cautions
from bessgym.tasks.prepared import only_reading
from bessgym.tasks.size import Size, size_keywords


class RunCaution(Caution):
    POWER_UNUSED = (
        "The converter has {power_kw:number} kW, but this task asks for at most "
        "{most_power_kw:number} kW. The rest is paid for and never used; power_kw sets it."
    )
    POWER_CAPPED = (
        "The cells of {capacity_kwh:number} kWh give at most {most_kw:number} kW, so that is the "
        "power of this run, not the {power_kw:number} kW that was asked for."
    )


class Run:
    """One policy at one size over a task's whole data, as `simulate` returns it.

    Parameters
    ----------
    task : Task
        The task, bound to its site and settings.
    policy : Policy
        What decided.
    size : Size
        The storage that the run starts with.
    state : structured array
        The task's state after the last step.
    steps : int
        How many steps were taken.
    reward : float
        The sum of the steps' rewards.
    reports : structured array, optional
        One record per step. Without them, `trace` runs the policy again.
    actions : array, optional
        One per step. Without them, `transitions` runs the policy again.
    """

    def __init__(
        self,
        task: Task[Any],
        policy: Policy,
        size: Size,
        state: Records,
        steps: int,
        reward: float,
        reports: Records | None = None,
        actions: Floats32 | None = None,
    ) -> None:
        self.task, self.policy, self.size = task, policy, size
        self.state, self.steps, self._reward, self._reports = state, steps, reward, reports
        self._actions = actions

    @cached_property
    def metrics(self) -> Metrics:
        """The task's figures and the battery's. Shares are fractions."""
        state = self.task.kernels.state.at(self.state)
        with only_reading():
            return self.task.metrics(state, self.steps) | {"reward": self._reward}

    @property
    def failure(self) -> str | None:
        """The constraint that the run broke, in words, or None."""
        return self.task.failure(self.metrics)

    @property
    def feasible(self) -> bool:
        """Whether the run met the task's constraint."""
        return not self.state["failed"][0] and self.failure is None

    @property
    def foresight(self) -> bool:
        """Whether the policy or the observation knew the future."""
        return self.policy.foresight_on(self.task) or self.task.foresight

    @property
    def notes(self) -> list[str]:
        """The data, assumptions and caveats behind the figures."""
        return [*self.task.notes, *self.own_notes]

    @property
    def own_notes(self) -> list[str]:
        """Those of `notes` that are about this policy and size."""
        notes = [*self.policy.notes(self.task, self.size)]
        asked_kw, power_kw = self.size.power_kw or 0.0, float(self.state["battery"]["power_kw"][0])
        if 0 < power_kw < asked_kw * (1 - 1e-6):
            notes.append(RunCaution.POWER_CAPPED(self.size, most_kw=power_kw))
        if power_kw > 1.01 * self.task.most_power_kw:
            notes.append(RunCaution.POWER_UNUSED(self.task, power_kw=power_kw))
        if self.task.climate and power_kw:
            notes += heat_cautions(self.task.kernels.state.at(self.state).battery.heat)
        return notes

    @property
    def warnings(self) -> list[str]:
        """What in the data may make the figures mislead."""
        return self.task.warnings

    @property
    def reports(self) -> Records:
        """One record per step, which `trace` shows as a table."""
        if self._reports is None:
            return run_sizes(self.task, self.policy, [self.size], traced=True)[0].reports
        return self._reports

    @cached_property
    def trace(self) -> pd.DataFrame:
        """Every step, indexed by its start; `soc`, `soh` and `cell_temp_c` are those at its end."""
        frame = self.task.trace(self.reports)
        frame.attrs["notes"] = self.notes
        return frame

    def transitions(self) -> dict[str, np.ndarray]:
        """The run as offline data, in the task's own observations and actions.

        `observations` has one row more than `actions`, `rewards` and `costs`: that after the last
        step. The actions have their meaning under `task.settings`.
        """
        return transitions(self.task, self.policy, self.size, self.steps, self._actions)

    def to_minari(self, dataset_id: str, episode_steps: int | str | None = None) -> Any:
        """Store the run among Minari's local datasets. It needs the `offline` extra.

        Parameters
        ----------
        dataset_id : str
            A new id for `minari.load_dataset`, such as "plant/optimum-v0".
        episode_steps : int or "all", optional
            The run is cut into episodes of this length [steps], by default a day.

        Returns
        -------
        minari.MinariDataset
        """
        return to_minari(self, dataset_id, episode_steps)

    def forget_trace(self) -> None:
        """Free the trace's memory; it is built again on request."""
        vars(self).pop("trace", None)

    def _repr_html_(self) -> str:
        return task_entry(self.task.name).load("figures")().run_in_notebook(self)

    def __repr__(self) -> str:
        headline = self.task.headline
        return (
            f"Run({self.policy.name} at {self.size.capacity_kwh:g} kWh on {self.task.site.name}: "
            f"{headline}={self.metrics[headline]:.6g})"
        )


def simulate(
    task: str | Task[Any],
    policy: Any,
    site: Site | None = None,
    *,
    wrappers: Sequence[Any] = (),
    **arguments: Any,
) -> Run:
    """Run a policy over a site's whole data.

    Parameters
    ----------
    task : str or Task
        The name of a task, such as "ramp", or one that is bound to a site.
    policy : str, Policy, callable or model
        A policy or its name, a policy file, a function from observation to action, a model with
        `predict`, a torch module, or an `Agent`. A model runs as it was trained, or is refused.
    site : Site, optional
        The data. By default, the task's built-in sample.
    wrappers : sequence
        What the model was trained in, unless it still holds its env: innermost first, functions
        from an env to that env wrapped, and a `VecNormalize` or its file.
    **arguments
        The storage: `capacity_kwh` [kWh], the converter's `power_kw` [kW], the cells' `c_rate`
        [1/h], which caps that power, `life_used` and `soc` [fractions], and
        the task's further sizes. Any other keyword is a setting of the task.

    Returns
    -------
    Run
        Its `metrics`, its `trace` and its `notes`.
    """
    given, settings = split_arguments(arguments)
    return _simulated(task, site, settings, policy, wrappers, [given])[0]


def sweep(
    task: str | Task[Any],
    policy: Any,
    site: Site | None = None,
    *,
    wrappers: Sequence[Any] = (),
    **arguments: Any,
) -> list[Run]:
    """Run a policy over a site's whole data at many sizes, side by side.

    Each run is exactly what `simulate` gives for its size, in a fraction of the time.

    Parameters
    ----------
    task : str or Task
        As for `simulate`.
    policy : str, Policy, callable or model
        As for `simulate`.
    site : Site, optional
        The data. By default, the task's built-in sample.
    wrappers : sequence
        As for `simulate`.
    **arguments
        As for `simulate`, but `capacity_kwh` [kWh], `power_kw` [kW] and the storage's other values
        may be lists of one length, with an entry for each run. A single number holds for all.

    Returns
    -------
    list of Run
        In the order of the lists.
    """
    given, settings = split_arguments(arguments)
    lists = {
        name: [each.item() if isinstance(each, np.generic) else each for each in values]
        for name, values in given.items()
        if isinstance(values, Iterable)
        and not isinstance(values, str)
        and getattr(values, "shape", None) != ()
    }
    if len(lengths := {len(values) for values in lists.values()}) != 1 or 0 in lengths:
        found = ", ".join(f"{len(values)} for {name}" for name, values in lists.items())
        raise InputError(
            f"A sweep needs lists of one length, and got {found or 'no list of sizes'}. Only these "
            f"may vary between its runs: {', '.join(size_keywords())}. Give, for example, "
            "capacity_kwh=[100, 200, 400]."
        )
    sizes = [
        given | dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True)
    ]
    return _simulated(task, site, settings, policy, wrappers, sizes)


def _simulated(
    task: str | Task[Any],
    site: Site | None,
    settings: dict[str, Any],
    policy: Any,
    wrappers: Sequence[Any],
    given: list[dict[str, Any]],
) -> list[Run]:
    with only_reading():
        bound = make_task(task, site, settings)
    usual = bound.default_size().as_dict()
    sizes = [Size(**usual | {k: v for k, v in each.items() if v is not None}) for each in given]
    policy = Agent(policy, wrappers) if wrappers else policy
    chosen = task_entry(bound.name).load("catalogue")(policy, bound)
    # With no other policy to be fair to, a model from an older env keeps that env's physics.
    bound = bound.changed(getattr(chosen, "older_env_settings", {}))
    is_built_in = type(chosen).__module__.startswith("bessgym.")
    # Runs of Python code that cannot be copied would share its memory, so they take turns.
    at_once = len(sizes) if chosen.compiled else chosen.batch
    with only_reading(is_built_in and chosen.compiled and chosen.kind in ("rule", "learned")):
        # Python code is slow and may be random, so its trace is kept instead of run again.
        return [
            run
            for first in range(0, len(sizes), at_once)
            for run in run_sizes(
                bound, chosen, sizes[first : first + at_once], traced=not chosen.compiled
            )
        ]


def run_sizes(
    task: Task[Any],
    policy: Policy,
    sizes: Sequence[Size],
    *,
    stop_on_failure: bool = False,
    traced: bool = False,
) -> list[Run]:
    """One whole run per size. With `stop_on_failure`, a failed run's metrics cover only a part."""
    return run_all(
        task, [(policy, size) for size in sizes], stop_on_failure=stop_on_failure, traced=traced
    )


def run_all(
    task: Task[Any],
    designs: Sequence[tuple[Policy, Size]],
    *,
    stop_on_failure: bool = False,
    traced: bool = False,
) -> list[Run]:
    """One whole run for each policy with its size, side by side as far as they allow."""
    task.check_whole_run()
    alike: dict[str, list[int]] = {}
    for place, (policy, _) in enumerate(designs):
        # Python code and planners run their own sizes together, and share no loop with others.
        shares = policy.compiled and type(policy).played is Policy.played
        key = repr(dict(policy.task_settings)) if shares else str(id(policy))
        alike.setdefault(key, []).append(place)
    runs: dict[int, Run] = {}
    for places in alike.values():
        policies = [designs[place][0] for place in places]
        sizes = [designs[i][1] if designs[i][0].uses_storage else Size(0.0) for i in places]
        own_task = task.changed(policies[0].task_settings)
        runs.update(
            zip(places, _run_alike(own_task, policies, sizes, stop_on_failure, traced), strict=True)
        )
    return [runs[place] for place in range(len(designs))]


def _run_alike(
    task: Task[Any], policies: list[Policy], sizes: list[Size], stop_on_failure: bool, traced: bool
) -> list[Run]:
    for size in sizes:
        task.check_size(size)
    designs, steps = list(zip(policies, sizes, strict=True)), task.total_steps
    if not traced and (ends := policies[0].played(task, sizes, stop_on_failure)):
        return [
            Run(task, *designs[i], state, n, reward) for i, (state, n, reward) in enumerate(ends)
        ]
    controllers: list[Any] = [policy.controller(task, size) for policy, size in designs]
    if any(isinstance(controller, Interpreted) for controller in controllers):
        outcomes = run_interpreted(task, policies[0], sizes, controllers, stop_on_failure, traced)
        return [
            Run(task, *design, **vars(each)) for design, each in zip(designs, outcomes, strict=True)
        ]
    if traced:
        runs = []
        for (policy, size), controller in zip(designs, controllers, strict=True):
            state = begin(task, size)
            reports = np.zeros(steps, state.dtype["now"])
            count, reward = advance(task, state, controller, 0, steps, reports, stop_on_failure)
            runs.append(Run(task, policy, size, state, count, reward, reports))
        return runs
    states = begin_all(task, sizes)
    taken, rewards = advance_all(task, states, controllers, 0, steps, stop_on_failure)
    return [
        Run(task, *design, states[i : i + 1], int(taken[i]), float(rewards[i]))
        for i, design in enumerate(designs)
    ]
