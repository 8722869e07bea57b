"""What a task gives the drivers. They, the sweep and the command line know nothing else of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np
import pandas as pd

from bessgym.errors import InputError, unknown_name
from bessgym.facts import Caution, Fact
from bessgym.records import Between, Floats32, Ints, Record, Records
from bessgym.registry import Dimension, known_dimensions, task_entry
from bessgym.site import clock
from bessgym.site.extra import last_known
from bessgym.site.samples import sample
from bessgym.site.site import Site
from bessgym.storage.battery import BatterySpec, BatteryState, Limit
from bessgym.storage.heat import Climate
from bessgym.storage.life import yearly_fade
from bessgym.storage.presets import battery_note
from bessgym.tasks.climate import air_temperatures, frost_cautions, thermal_facts, thermal_metrics
from bessgym.tasks.prepared import CopiedOnUse, load_or_reuse
from bessgym.tasks.settings import TaskSettings
from bessgym.tasks.size import Size
from bessgym.units import HOUR_S, YEAR_S, duration_text

Metrics = dict[str, Any]

# The usual bounds of observed values.
Share = Annotated[float, Between(0, 1)]
Signed = Annotated[float, Between(-1, 1)]
Level = Annotated[float, Between(0, 3)]
Swing = Annotated[float, Between(-3, 3)]
Logarithm = Annotated[float, Between(-10, 10)]


class TaskSpec(Record):
    """A task's constants. Subclasses add their own."""

    battery: BatterySpec


class TaskState(Record):
    """A task's state. Subclasses add their own, and `now`: a `BatteryReport` of the last step."""

    battery: BatteryState
    failed: bool  # a constraint is broken for good, so a sweep may stop the run


@dataclass(frozen=True)
class Idling:
    """The kernels that take a task through its idle steps at once, with the very same result."""

    is_quiet: Callable[..., bool]
    """`is_quiet(row)` tells whether a row gives the storage nothing to do."""
    is_idle: Callable[..., bool]
    """`is_idle(spec, state, action)` tells whether a step on such a row only lets time pass."""
    rest: Callable[..., tuple[int, float]]
    """`rest(spec, state, steps, total_reward)` takes up to `steps` such steps. It returns their
    number, and the total with their rewards added."""


@dataclass(frozen=True)
class Kernels:
    """A task's compiled functions and the records that they take."""

    state: type[TaskState]
    observation: type[Record]
    start: Callable[..., None]
    """`start(spec, state, row, install)` sets up a state that is all zeros."""
    observe: Callable[..., None]
    """`observe(spec, state, row, obs)` writes what a policy sees before it acts on `row`."""
    step: Callable[..., float]
    """`step(spec, state, row, action)` fills `state.now` and returns the reward."""
    in_lanes: bool = False
    """Whether many runs may go side by side in SIMD lanes; `docs/speed.md` says what that takes."""
    idling: Idling | None = None
    """How stretches in which nothing happens are skipped, if the task has them."""


S = TypeVar("S", bound=TaskSettings)


class Task(ABC, Generic[S]):
    """A task bound to a site and settings.

    Parameters
    ----------
    site : Site
        The data.
    settings : TaskSettings
        The task's own kind of settings, such as its `defaults`.
    """

    name: ClassVar[str]
    kernels: ClassVar[Kernels]
    defaults: ClassVar[TaskSettings]
    sample_name: ClassVar[str]
    default_policy: ClassVar[str]
    """What `bessgym simulate` runs unless told otherwise."""
    headline: ClassVar[str]
    """The metric by which a run is rated."""
    observation_version: ClassVar[int] = 0
    """Raised when the meaning of an observation changes, so that old policies are refused."""
    plotted: ClassVar[tuple[str, ...]] = ("storage_kw",)
    """Power columns of the trace that `render` draws."""
    spec_only: ClassVar[frozenset[str]] = frozenset({"battery"})
    """Settings that change the spec but not the rows, so that `changed` can share those."""
    action_settings: ClassVar[frozenset[str]] = frozenset()
    """Settings that give an action its meaning. A model must run under those of its training."""
    learning_settings: ClassVar[frozenset[str]] = frozenset()
    """Settings that shape only observations and rewards. A model keeps those of its training."""

    # `load_rows` sets these.
    rows: Records = cast(Records, CopiedOnUse())
    """One record per step of data: all that the step needs of the site."""
    index: pd.DatetimeIndex
    step_s: float
    rated_kw: float
    climate: Climate | None = None
    """What the thermal model reads, or None while it is off."""
    extra_values: Floats32 | None = None
    """For each row, the columns that the setting `observe` adds to the observation."""

    def __init__(self, site: Site, settings: S) -> None:
        self.site, self.settings = site, settings
        self.data_notes: list[str] = [site.describe(), *site.notes]
        self.warnings = list(site.warnings)
        load_or_reuse(self)
        self.tell(*self.cautions())
        self.spec = self.build_spec()
        if settings.thermal.on:
            air_c = air_temperatures(site, settings, self.index, self.step_s, self.tell)
            self.climate = settings.thermal.spec(settings.battery, self.step_s), air_c
            self.tell(*frost_cautions(settings, air_c))
        if settings.observe:
            self.extra_values = np.column_stack(list(map(self._observed, settings.observe)))

    def _observed(self, name: str) -> Floats32:
        tables = [table for table in (self.site.frame, self.site.extra) if table is not None]
        for table in tables:
            if name in table:
                return last_known(table[name], self.index)
        error = unknown_name("column to observe", name, [c for table in tables for c in table])
        raise InputError(f"{error} Site.with_columns adds others.")

    @abstractmethod
    def load_rows(self) -> None:
        """Check the site, set the attributes above, and `tell` what a reader must know."""

    @abstractmethod
    def build_spec(self) -> Records:
        """The task's constants, as an array of one `TaskSpec`."""

    @abstractmethod
    def default_size(self) -> Size:
        """A size that serves a typical site."""

    @abstractmethod
    def episode_ranges(self) -> dict[str, tuple[float, float]]:
        """Ranges of the fields of `Size` that episodes draw from unless told otherwise."""

    @abstractmethod
    def task_metrics(self, state: Any, steps: int) -> Metrics:
        """The task's own metrics after `steps` steps."""

    @abstractmethod
    def failure(self, metrics: Metrics) -> str | None:
        """The constraint that a run broke, in words, or None."""

    def constraint_cost(self, report: Any) -> Any:
        """A step's part in breaking the constraint, from its report or from an array of them."""
        return 0.0 * report["soc"]

    def tell(self, *facts: Fact) -> None:
        """Add each `Caution` to `warnings`, and any other fact to `data_notes`."""
        for fact in facts:
            (self.warnings if isinstance(fact.kind, Caution) else self.data_notes).append(fact)

    def new_spec(self, kind: type[TaskSpec]) -> tuple[Records, Any]:
        """An array of one spec with the battery filled in, and a view of it to write to."""
        records = kind.zeros()
        self.settings.battery.write(kind.at(records).battery, self.step_s, self.rated_kw)
        return records, kind.at(records)

    @property
    def total_steps(self) -> int:
        """Steps of a whole run; past the last row the data begins again."""
        return len(self.rows)

    @property
    def most_power_kw(self) -> float:
        """Where the task prices the converter: the most power that an action can ask of it."""
        return math.inf

    @property
    def foresight(self) -> bool:
        """Whether the settings put true future values into the observation."""
        return False

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        """The sizes that the design has beside the battery's energy."""
        return task_entry(self.name).dimensions

    def check_size(self, size: Size) -> None:
        """Refuse storage that the task would silently leave out."""
        for name, _ in size.others:
            if (dimension := known_dimensions()[name]) not in self.dimensions:
                raise InputError(
                    f"{name} is given, but the {self.name} task has no {dimension.device}. "
                    "Leave it out."
                )

    def check_whole_run(self) -> None:
        """Refuse data that serves for episodes, but is too short for the task's metrics."""

    @property
    def notes(self) -> list[str]:
        """What a reader of any result must know."""
        battery = [battery_note(self.settings.battery, follows_air=bool(self.climate))]
        if self.climate:
            battery += thermal_facts(self.settings, self.climate[1])
        return [*self.data_notes, *battery, *self.assumptions()]

    def assumptions(self) -> list[Fact]:
        """Notes on settings in `spec_only`, which would go stale if `load_rows` told them."""
        return []

    def cautions(self) -> list[Fact]:
        """Warnings on the battery or its price, with which `load_rows` would serve no other."""
        return []

    def periods(self) -> Ints:
        """First rows of stretches that can fail alone, which lets a tuner try the hardest first."""
        return np.zeros(0, np.int64)

    def day_starts(self) -> Ints:
        """The first row of each local day."""
        return clock.day_starts(self.index)

    def busy_starts(self, episode_steps: int) -> Ints:
        """First rows of episodes in which the policy has most to do."""
        return self.day_starts()

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """The same task on the same site with some settings changed."""
        settings = self.settings.changed(changes)
        differing = {name for name, value in settings if value != getattr(self.settings, name)}
        if differing <= {"given"}:
            return self
        if "thermal" in differing or not differing <= self.spec_only | {"project", "given"}:
            return type(self)(self.site, settings)
        return self.with_devices(settings)

    def with_devices(self, settings: S) -> Self:
        """The task on these very rows under other settings, even if they would give other rows."""
        twin = copy(self)
        twin.settings = settings
        twin.spec = twin.build_spec()
        if self.climate:
            twin.climate = settings.thermal.spec(settings.battery, self.step_s), self.climate[1]
        return twin

    def metrics(self, state: Any, steps: int) -> Metrics:
        battery = state.battery
        years, heat = steps * self.step_s / YEAR_S, battery.heat
        steady_kw = heat.controls_kw if self.climate else battery.auxiliary_kw
        thermostat_kwh = heat.heating_kwh + heat.cooling_kwh
        metrics = self.task_metrics(state, steps) | {
            "usable_kwh": battery.nameplate_kwh * self.settings.battery.usable_share,
            "power_kw": battery.power_kw,
            "charged_kwh": battery.charged_kwh,
            "discharged_kwh": battery.discharged_kwh,
            "loss_kwh": battery.lost_kwh,
            "auxiliary_kwh": steady_kw * steps * self.step_s / HOUR_S + thermostat_kwh,
            "wear": battery.fade * TaskSpec.at(self.spec).battery.life_per_fade,
            "fade_per_year": yearly_fade(TaskSpec.at(self.spec).battery, battery, years),
            "soh_end": battery.soh,
            "replacements": battery.replacements,
            "years": years,
        }
        if self.climate:
            metrics |= thermal_metrics(heat, steps)
        return {k: v.item() if isinstance(v, np.generic) else v for k, v in metrics.items()}

    def timestamps(self, first: int, steps: int) -> pd.DatetimeIndex:
        """Times of `steps` steps from step `first`, counting on where the data begins again."""
        if first + steps <= len(self.index):
            return self.index[first : first + steps]
        since = np.arange(first, first + steps) * pd.Timedelta(seconds=self.step_s)
        return self.index[0] + pd.to_timedelta(since).rename("time")

    def trace(self, reports: Records, first: int = 0) -> pd.DataFrame:
        frame = pd.DataFrame(reports, self.timestamps(first, len(reports)))
        frame["limit"] = pd.Categorical.from_codes(frame["limit"], [x.name.lower() for x in Limit])
        return frame

    def require_duration(self, least_s: float, wanted: str) -> None:
        if self.site.duration_s < least_s:
            raise InputError(
                f"{self.site.name} covers only {duration_text(self.site.duration_s)}. "
                f"The {self.name} task needs at least {wanted} of data."
            )


def make_task(
    task: str | Task[Any], site: Site | None = None, changes: Mapping[str, Any] | None = None
) -> Task[Any]:
    """Bind a task, by name, to a site (default: its sample) with some settings changed."""
    bound = episodic_task(task, site, changes)
    bound.check_whole_run()
    return bound


def episodic_task(
    task: str | Task[Any], site: Site | None = None, changes: Mapping[str, Any] | None = None
) -> Task[Any]:
    """As `make_task`, but the data need only be long enough for episodes."""
    if isinstance(task, Task):
        return task.changed(changes or {})
    kind = task_entry(task).load("task")
    if site is not None and not isinstance(site, Site):
        raise InputError(
            f"site is a {type(site).__name__}. Pass a Site: bessgym.read(path) or "
            "bessgym.Site.from_frame(frame)."
        )
    settings = kind.defaults.changed(changes or {})
    return kind(site or sample(task), settings)
