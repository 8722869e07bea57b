"""What a driver needs of a policy, and the ways in which one can act."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import gymnasium
import numpy as np

from bessgym.compiled import Callback, callback
from bessgym.errors import InputError
from bessgym.records import Floats32, Records
from bessgym.simd import LANES as LANES
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size

if TYPE_CHECKING:
    from bessgym.envs.in_env import EnvActor

_USE_FOR_ENV = "Use act = policy.for_env(env), which sees to that."
# Enough sizes side by side for all the fine steps of a search, where a call costs more than a size.
WIDE_BATCH = 96


class Compiled:
    """A function `act(params, memory, obs) -> action` that runs inside the compiled loop.

    Parameters
    ----------
    act : callable
        Code that Numba can compile. It returns an action from -1 to 1.
    params, memory : structured array
        One record each. `act` may change `memory`.
    observation : dtype
        That of the task's observation.
    """

    unmet: tuple[str, ...] = ()
    """Settings that give its actions their meaning, and that the task it was made for lacks."""
    settling_steps = 0
    """Once it has left the storage idle for this many of the task's idle steps, it will for the
    rest of them, and need not see them. Zero makes no such promise."""

    def __init__(
        self, act: Any, params: Records, memory: Records, observation: np.dtype[Any]
    ) -> None:
        self.act, self.params, self.memory = act, params, memory
        self.callback: Callback = callback(act, params.dtype, memory.dtype, observation)

    @property
    def in_lanes(self) -> bool:
        """Whether the body itself runs in SIMD lanes. Any other is called lane by lane."""
        return getattr(self.act, "in_lanes", False)

    def __call__(self, obs: Floats32) -> Floats32:
        """The action for one observation of an env."""
        if self.unmet:
            warnings.warn(
                f"This policy's actions mean something else unless the env has "
                f"{', '.join(self.unmet)}. {_USE_FOR_ENV}",
                stacklevel=2,
            )
        values = np.ascontiguousarray(obs, np.float32)
        action = self.callback(self.params.ctypes, self.memory.ctypes, values.ctypes)
        return np.array([action], np.float32)

    def needing(self, settings: Mapping[str, Any], task: Task[Any]) -> "Compiled":
        """Have it warn, if it is called by hand, of those `settings` that the task lacks."""
        differing = (name for name, value in settings.items() if _setting(task, name) != value)
        self.unmet = tuple(f"{name}={settings[name]!r}" for name in differing)
        return self


def _setting(task: Task[Any], name: str) -> Any:
    return reduce(lambda part, key: getattr(part, key, None), name.split("."), task.settings)


class _ByPosition:
    def __call__(self, obs: Floats32) -> NoReturn:
        raise InputError(f"This policy needs to know where the env stands. {_USE_FOR_ENV}")


@dataclass(frozen=True)
class Playback(_ByPosition):
    """Actions fixed beforehand, one per step of the run; they repeat if the run is longer."""

    actions: Floats32


@dataclass(frozen=True)
class Interpreted:
    """Python code, called at every step with one observation, or a batch if `batched`."""

    act: Callable[[Any], Any]
    batched: bool = False
    wrap: Callable[[gymnasium.Env[Any, Any]], gymnasium.Env[Any, Any]] | None = None
    """Puts around an env the wrappers through which `act` must see it, and act on it."""


@dataclass(frozen=True)
class Replanning(_ByPosition):
    """`plan(step, state)` gives the next actions, one or more, and is asked again when they end."""

    plan: Callable[[int, Records], Floats32]


@dataclass(frozen=True)
class InTurns:
    """Controllers that take turns by blocks of rows, each with the task as it must be set for it.

    A block of the first one starts at the row `first`.
    """

    turns: Sequence[tuple[Task[Any], Compiled]]
    first: int
    block_rows: int

    def at(self, row: int) -> tuple[Task[Any], Compiled, int]:
        """Whose turn a row is, and how many rows are left of that turn."""
        block, done = divmod(row - self.first, self.block_rows)
        return *self.turns[block % len(self.turns)], self.block_rows - done


Controller = Compiled | Playback | Interpreted | Replanning | InTurns
IDLE = Playback(np.zeros(1, np.float32))


class Policy(ABC):
    """A way to run storage. It holds no state itself: each run gets a fresh controller.

    Subclass `Rule` for compiled speed. A direct subclass needs only `controller`.
    """

    task_name: ClassVar[str | None] = None
    """The one task that it serves, or None for any."""

    @property
    def name(self) -> str:
        """What tables call it."""
        return type(self).__name__.lower()

    @property
    def reference(self) -> str:
        """What to give `--policy` to get this policy again."""
        return self.name

    @property
    def kind(self) -> str:
        """rule, learned, mpc or optimum."""
        return "rule"

    @property
    def foresight(self) -> bool:
        """Whether it knows the future, on any data."""
        return False

    def foresight_on(self, task: Task[Any]) -> bool:
        """Tell whether it knows the future on this data, as one that learns from a loop does.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.

        Returns
        -------
        bool
            True if tables must mark its results as made with foresight.
        """
        return self.foresight

    @property
    def task_settings(self) -> Mapping[str, Any]:
        """Settings of the task that give this policy's actions their meaning."""
        return {}

    @property
    def compiled(self) -> bool:
        """Whether it runs inside the compiled loop, so that runs are cheap."""
        return True

    @property
    def batch(self) -> int:
        """How many sizes it pays to run side by side."""
        return 1

    def runs_ahead(self, task: Task[Any]) -> bool:
        """Tell whether a search may fill spare SIMD lanes with runs that it might not need.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.

        Returns
        -------
        bool
            True if its controllers are cheap to make, and run side by side in compiled code.
        """
        return False

    @property
    def uses_storage(self) -> bool:
        """False for a baseline that runs the plant alone."""
        return True

    @abstractmethod
    def controller(self, task: Task[Any], size: Size) -> Controller:
        """Make what acts in one run.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.
        size : Size
            The storage that the run starts with.

        Returns
        -------
        Compiled, Playback, Interpreted or Replanning
            A controller with fresh memory.
        """

    def played(
        self, task: Task[Any], sizes: Sequence[Size], stop_on_failure: bool
    ) -> Sequence[tuple[Records, int, float]] | None:
        """Give the ends of whole runs, if making their controllers would play them anyway.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.
        sizes : sequence of Size
            The storage that each run starts with.
        stop_on_failure : bool
            Whether a run may end once it has failed.

        Returns
        -------
        sequence or None
            Each run's last state, steps and reward. None, as for most policies, has them run.
        """
        return None

    def for_env(self, env: gymnasium.Env[Any, Any]) -> "EnvActor":
        """Make what acts in your own loop over an env, with the result that `simulate` gives.

        From its first call until the env's next reset, the env has this policy's `task_settings`.

        Parameters
        ----------
        env : gymnasium.Env
            A single env of the policy's task, with its own observations and actions.

        Returns
        -------
        callable
            `act(obs)` gives the action. `act.reset()` clears its memory, as a new episode does.
        """
        from bessgym.envs.in_env import EnvActor

        return EnvActor(self, env)

    def check_task(self, task: Task[Any]) -> None:
        """Raise an `InputError` for a task that this policy was not made for.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.
        """
        if self.task_name not in (None, task.name):
            raise InputError(
                f"The policy {self.name} is for the {self.task_name} task, not for {task.name}. "
                f"Give one that was made for {task.name}."
            )

    def seeded(self, seed: int) -> "Policy":
        """Set the seed of a policy that draws random numbers.

        Parameters
        ----------
        seed : int
            The seed, from 0 up.

        Returns
        -------
        Policy
            A copy with that seed, or this policy if it draws none.
        """
        return self

    def seconds_per_run(self, task: Task[Any], size: Size) -> float | None:
        """Estimate how long a whole run will take.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.
        size : Size
            The storage that the run starts with.

        Returns
        -------
        float or None
            Processor time [s], or None if that is too short to tell the user.
        """
        return None

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        """Say what a reader must know about a result of this policy.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.
        size : Size
            The storage that the run starts with.

        Returns
        -------
        list of str
            Sentences. Those of the built-in policies are facts.
        """
        return []


class PythonPolicy(Policy):
    """A user's `act(obs) -> action`, called at every step."""

    name, kind, compiled, batch = "", "rule", False, 32

    def __init__(self, actor: Any, name: str | None = None) -> None:
        self.actor = actor
        self.name = name or getattr(actor, "__name__", type(actor).__name__)
        if getattr(actor, "batched", False):
            self.batch = WIDE_BATCH
        elif fresh(actor) is actor and hasattr(actor, "reset"):
            self.batch = 1  # runs side by side would share its memory

    def controller(self, task: Task[Any], size: Size) -> Interpreted:
        return Interpreted(fresh(self.actor), batched=getattr(self.actor, "batched", False))

    def seconds_per_run(self, task: Task[Any], size: Size) -> float | None:
        from bessgym.envs.interpreted import seconds_per_pass

        return seconds_per_pass(task.changed(self.task_settings), self, size)


def fresh(actor: Any) -> Any:
    """An object may remember, so each run gets a copy if it can, and that is reset."""
    with suppress(Exception):  # it holds a session, a lock or a file
        actor = copy.deepcopy(actor)
    if callable(getattr(actor, "reset", None)):
        actor.reset()
    return actor
