"""A trained network as a policy. It runs inside the compiled loop, without torch."""

import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from bessgym.envs.control import Compiled, Policy
from bessgym.envs.sub_envs import first_observation
from bessgym.errors import InputError
from bessgym.facts import Fact
from bessgym.policies.facts import PolicyCaution, PolicyNote
from bessgym.policies.learned.compiled_network import (
    Activation,
    Shape,
    choosing_function,
    network_function,
)
from bessgym.policies.learned.file import Input, Layer, PolicyFile
from bessgym.policies.learned.fingerprint import shares_data
from bessgym.policies.learned.moves import Moves, ValueRecipe
from bessgym.policies.learned.recipe import Recipe
from bessgym.records import Between, Floats32, Records
from bessgym.registry import task_entry
from bessgym.site.site import Site
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size

# Fade moves a size a little past the edge of its range without changing the problem.
RANGE_SLACK = 0.02
# The network that a task was first released with. It never changes, though `learned` may.
FIRST_NETWORK = "learned-v1"


class Network(Policy):
    """A trained network, from `train` or `Network.load`. It needs no torch.

    The action is gain × clip(network(observation), -1, 1), plus that of a rule if it corrects one.
    A network from value iteration instead scores a few moves, and makes the best.
    `for_env(env)` gives a function that acts on an env's observations.

    Parameters
    ----------
    content : PolicyFile
        The layers, the scaling of the inputs, and how it was trained.
    name : str
        What tables call it.
    """

    name, kind = "trained", "learned"

    def __init__(self, content: PolicyFile, name: str = "trained") -> None:
        self.content, self.name = content, name

    def __getstate__(self) -> dict[str, Any]:
        # Moves hold compiled code, and are found again by their name.
        return {name: value for name, value in vars(self).items() if name != "moves"}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a policy file. It is plain JSON, so loading runs no code.

        Parameters
        ----------
        path : path-like
            The file, or a folder that holds policy.json or fitted.json.

        Returns
        -------
        Network
            The network, named after the path.
        """
        file = Path(path)
        if file.is_dir():
            is_fitted = (file / "fitted.json").exists() and not (file / "policy.json").exists()
            file /= "fitted.json" if is_fitted else "policy.json"
        return cls(PolicyFile.read(file), str(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a policy file.

        Parameters
        ----------
        path : path-like
            The file. An older one stays whole until the new one is complete.
        """
        self.content.write(Path(path))

    @property
    def task_settings(self) -> Mapping[str, Any]:
        return self.content.task_settings

    def on(self, task: Task[Any]) -> "Network":
        """Give the network that acts on a task.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.

        Returns
        -------
        Network
            This one, unless a shipped policy has another for such settings.
        """
        return self

    def check_task(self, task: Task[Any]) -> None:
        content = self.content
        if task.name != content.task:
            raise InputError(
                f"The policy {self.name} was trained for the {content.task} task, not for "
                f"{task.name}. Train one with: bessgym train {task.name}"
            )
        names = [each.name for each in content.inputs]
        # A setting may add values after those that the network reads.
        same_version = content.observation_version == task.observation_version
        if not same_version or names != list(_bounds(task.kernels))[: len(names)]:
            raise InputError(
                f"The policy {self.name} was trained on other observations (version "
                f"{content.observation_version}) than the {task.name} task gives (version "
                f"{task.observation_version}). Train it again."
            )

    @cached_property
    def weights(self) -> Floats32:
        """Every layer's biases, then its weights, as one vector."""
        parts = [np.vstack([layer.biases, layer.weights]).ravel() for layer in self.content.layers]
        return np.concatenate(parts).astype(np.float32)

    @cached_property
    def shape(self) -> Shape:
        """The widths of the input and of each layer, and the layers' activations."""
        layers = self.content.layers
        widths = (len(layers[0].weights), *(len(layer.biases) for layer in layers))
        return Shape(widths, tuple(each.activation for each in layers))

    @cached_property
    def moves(self) -> Moves | None:
        """The task's own moves, if the network chooses among such."""
        content, widths = self.content, self.shape.widths
        if not (content.choice and content.choice.moves):
            return None
        for moves in task_entry(content.task).load("value_recipe", ValueRecipe).moves:
            if (moves.name, moves.features, moves.count) == (
                content.choice.moves, widths[0], widths[-1]
            ):  # fmt: skip
                return moves
        raise InputError(
            f"The policy {self.name} chooses among the moves {content.choice.moves!r}, which the "
            f"{content.task} task does not have in that form. Upgrade bessgym, or train again."
        )

    def constants(self, task: Task[Any]) -> Floats32:
        """Give the numbers that the moves need beside the observation.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.

        Returns
        -------
        array
            The constants of the task's own moves, or else each move's action.
        """
        choice = self.content.choice
        assert choice
        return np.array(self.moves.constants(task) if self.moves else choice.actions, np.float32)

    def with_weights(
        self, weights: Floats32, last: Activation | None = None, **changes: Any
    ) -> "Network":
        """Copy the network with other weights.

        Parameters
        ----------
        weights : array
            Laid out like `weights`.
        last : {"relu", "tanh", "none"}, optional
            Another activation for the last layer.
        **changes
            Other fields of the policy file.

        Returns
        -------
        Network
            The copy.
        """
        activations = (*self.shape.activations[:-1], last or self.shape.activations[-1])
        layers = layers_of(weights, self.shape.widths, activations)
        return Network(self.content.model_copy(update={"layers": layers, **changes}), self.name)

    def rule_controller(self, task: Task[Any], size: Size | None = None) -> Compiled | None:
        """Make the controller of the rule that this network corrects.

        Parameters
        ----------
        task : Task
            The task, bound to its site and settings.
        size : Size, optional
            The storage. By default, the task's own.

        Returns
        -------
        Compiled or None
            None if the network acts alone.
        """
        if self.content.rule is None:
            return None
        rule = task_entry(task.name).load("catalogue")(self.content.rule, task)
        controller = rule.controller(task, size or task.default_size())
        if not isinstance(controller, Compiled):
            raise InputError(f"{rule.name} is not a compiled rule, so no network can correct it.")
        return controller

    def packed(
        self, population: Floats32, rule: Compiled | None, task: Task[Any] | None = None
    ) -> Records:
        """Lay weights out as the compiled network reads them, with the inputs' scaling folded in.

        Parameters
        ----------
        population : array
            Rows that are each like `weights`.
        rule : Compiled or None
            What `rule_controller` gives.
        task : Task, optional
            The task, which only a network that chooses among moves needs.

        Returns
        -------
        structured array
            One record of parameters per row.
        """
        floors, ceilings, centres, scales = input_arrays(self.content.inputs)
        own = {"gain": self.content.gain, "floors": floors, "ceilings": ceilings}
        # With the layers' values beside the weights, the compiler knows that they do not overlap.
        own |= {"weights": population[0], "values": np.zeros(max(self.shape.widths))}
        if self.content.choice:
            assert task
            own["constants"] = self.constants(task)
        packed = _records(len(population), rule and rule.params, **own)
        packed["weights"] = population
        if self.moves:  # their features need no scaling
            return packed
        inputs, width = self.shape.widths[:2]
        first = packed["weights"][:, : (1 + inputs) * width].reshape(-1, 1 + inputs, width)
        first[:, 1:] *= scales[:, None]
        first[:, 0] -= centres @ first[:, 1:]
        return packed

    def runs_ahead(self, task: Task[Any]) -> bool:
        return True

    def controller(self, task: Task[Any], size: Size | None = None) -> Compiled:
        self.check_task(task)
        rule, observation = self.rule_controller(task, size), task.kernels.observation.dtype()
        if self.content.choice:
            act = choosing_function(self.shape, observation, self.moves)
        else:
            act = network_function(self.shape, observation, rule and rule.act)
        memory = _records(1, rule and rule.memory, unused=0.0)  # a record needs a field
        params = self.packed(self.weights[None], rule, task)
        controller = Compiled(act, params, memory, observation)
        controller.settling_steps = int(bool(self.moves and self.moves.rests))
        return controller.needing(self.task_settings, task)

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        data = self.content.origin.data
        notes: list[str] = []
        if has_seen(self, task.site):
            notes.append(PolicyCaution.SCORED_ON_TRAINING_DATA())
        elif data:
            names = list(dict.fromkeys(each.name for each in data))
            notes.append(PolicyNote.TRAINED_ON_OTHER_DATA(sites=names))
        if self.moves and self.moves.notes:
            notes += self.moves.notes(task)
        if size.capacity_kwh:
            observed = zip(
                self.content.inputs, first_observation(task, size).tolist(), strict=False
            )
            notes += filter(None, (_if_outside(task, each, value) for each, value in observed))
        return notes


def has_seen(network: Network, site: Site) -> bool:
    """Whether any of a site's data was among the network's training data."""
    data = network.content.origin.data
    return any(d.fingerprint == site.fingerprint or shares_data(site, d.landmarks) for d in data)


def _records(count: int, rule: Any, **floats: Any) -> Records:
    """Equal records with these float32 fields and, if there is one, a rule's own record."""
    fields: list[Any] = [(name, np.float32, np.shape(value)) for name, value in floats.items()]
    if rule is not None:
        fields.append(("rule", rule.dtype))
        floats["rule"] = rule
    records = np.zeros(count, np.dtype(fields, align=True))
    for name, value in floats.items():
        records[name] = value
    return records


def _if_outside(task: Task[Any], observed: Input, value: float) -> Fact | None:
    name, (low, high) = observed.name, observed.trained_range or (-math.inf, math.inf)
    slack = RANGE_SLACK * (high - low) + 1e-6
    if low - slack <= value <= high + slack:
        return None
    ratings = task_entry(task.name).load("recipe", Recipe).ratings
    subject, unit = ratings.get(name, ("run", f"in the observation {name}"))
    # An observation is clipped at its ceiling, unless it is a share.
    at_least = 1 < _bounds(task.kernels)[name].high <= value
    if name in ratings and name.startswith("log_"):
        floor = _bounds(task.kernels)[name].low
        value, low, high = (math.exp(each) * (each > floor) for each in (value, low, high))
    span = {"low": low, "high": high if high > low else None, "is_span": high > low}
    return PolicyCaution.OUTSIDE_TRAINED_RANGE(
        observation=name, subject=subject, value=value, at_least=at_least, unit=unit, **span
    )


@cache
def _bounds(kernels: Any) -> dict[str, Between]:
    return kernels.observation.bounds()


def input_arrays(inputs: Sequence[Input]) -> Floats32:
    """Four rows: the inputs' floors, ceilings, centres and scales."""
    rows = [
        (*(each.trained_range or (-np.inf, np.inf)), each.centre, each.scale) for each in inputs
    ]
    return np.array(rows, np.float32).T


def matrices(weights: Floats32, widths: Sequence[int]) -> list[Floats32]:
    """Each layer's part of a vector of weights: its biases, above one row per input."""
    shapes = [(1 + inputs, width) for inputs, width in itertools.pairwise(widths)]
    parts = np.split(weights, np.cumsum([rows * width for rows, width in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def layers_of(
    weights: Floats32, widths: Sequence[int], activations: Sequence[Activation]
) -> tuple[Layer, ...]:
    # Through text, so that a file holds the nine digits of a float32 and not seventeen.
    short = np.asarray(weights, np.float32).astype(str).astype(float)
    return tuple(
        Layer(biases=matrix[0].tolist(), weights=matrix[1:].tolist(), activation=activation)
        for matrix, activation in zip(matrices(short, widths), activations, strict=True)
    )


@cache
def shipped(beside: str, name: str = "learned") -> Network:
    """A network that comes with a task: NAME.json beside a module's file, or else learned.json."""
    path = Path(beside).with_name(f"{name}.json")
    return Network(PolicyFile.read(path if path.exists() else path.with_stem("learned")), name)


class ShippedPair(Network):
    """A task's `learned`, which gives way to a second network where `applies(task)`."""

    def __init__(self, beside: str, second: str, applies: Callable[[Any], bool]) -> None:
        super().__init__(shipped(beside).content, "learned")
        self._first, self._second, self._applies = shipped(beside), shipped(beside, second), applies

    def on(self, task: Task[Any]) -> Network:
        self.check_task(task)
        return self._second if self._applies(task) else self._first

    def controller(self, task: Task[Any], size: Size | None = None) -> Compiled:
        return self.on(task).controller(task, size)

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        return self.on(task).notes(task, size)
