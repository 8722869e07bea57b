"""The moves among which a network chooses, and how a task is learned by value iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from bessgym.compiled import kernel
from bessgym.policies.learned.recipe import Recipe
from bessgym.records import Floats32
from bessgym.settings import Fraction


@kernel
def no_cost(constants: Floats32, left: Any) -> float:
    return 0.0


@dataclass(frozen=True)
class Moves:
    """A task's own moves, which may depend on the observation, and the features to choose by.

    The kernels see the observation and `constants`, and nothing else. Policy files refer to
    all this by `name`, so moves that change need a new name, and the old ones must stay.

    Parameters
    ----------
    name : str
        What a policy file calls them.
    count, features : int
        How many moves and how many features there are.
    constants : callable
        `constants(task)` gives a few numbers that follow from the task's settings.
    action : kernel
        `action(constants, obs, move)` is the task's action for a move. Move 0 is the plain one.
    describe : kernel
        `describe(constants, obs, features)` writes the features, each of about unit size.
    is_idle : kernel
        `is_idle(constants, obs)` is true where move 0 will do, so that no network need run.
    cost : kernel, optional
        `cost(constants, left)` is taken off the reward in training, given the observation that a
        move leaves. It stands for what is too rare or too far ahead to learn from the data.
    notes : callable, optional
        `notes(task)` says what a reader of any result must know of these moves.
    rests : bool
        Whether `is_idle` holds through the task's idle steps, so that those can be skipped.
    """

    name: str
    count: int
    features: int
    constants: Callable[[Any], Floats32]
    action: Any
    describe: Any
    is_idle: Any
    cost: Any = no_cost
    notes: Callable[[Any], list[str]] | None = None
    rests: bool = False


@kernel
def listed_action(actions: Floats32, obs: Any, move: int) -> float:
    """Without moves of the task's own, each move is one fixed action."""
    return actions[np.uint64(move)]


class ValueRecipe(Recipe):
    """How a task is learned by value iteration. `--set train.FIELD=VALUE` changes a field."""

    moves: ClassVar[tuple[Moves, ...]] = ()
    """The task's own moves: all that were ever released, and last those to train with."""

    actions: tuple[Annotated[float, Field(ge=-1, le=1)], ...] = Field(
        default=(0.0, -1.0, -0.5, -0.25, -0.1, 0.1, 0.25, 0.5, 1.0), min_length=2, max_length=64
    )
    """The actions to choose among, for a task without moves of its own."""
    conditions: tuple[dict[str, Any], ...] = Field(default=({},), min_length=1)
    """Changes to the task's settings that the features tell apart. Each variant meets all."""
    value_steps: PositiveInt = 3_000_000
    """Steps of value iteration. At each, every move is tried."""
    value_hidden: tuple[Annotated[int, Field(ge=2, le=512)], ...] = Field(
        default=(64, 64), min_length=1
    )
    """Widths of the value network's ReLU layers."""
    value_learning_rate: PositiveFloat = 0.003
    exploration: Fraction = 0.1
    """The share of moves that are drawn at random, so that many battery states are met."""
    trace_decay: Fraction = 0.5
    """How far a value's target looks along the episode: 0 is one step, and 1 is to its end."""

    def moves_for(self, task: Any) -> Moves | None:
        """The moves to train with on a `task`, or None for the fixed `actions`."""
        return self.moves[-1] if self.moves else None
