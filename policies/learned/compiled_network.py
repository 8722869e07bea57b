"""A small network as a function for the compiled loop.

Each shape gets its own source, in which a layer's inputs are local variables and its sum is written
out. The loop over outputs then runs in SIMD lanes, with the sums in registers. Plain nested loops
keep them in memory, and make a run 2.5 to 3.6 times as long.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from bessgym.compiled import clamp, fused, in_lanes, kernel, policy_kernel
from bessgym.policies.learned.moves import Moves, listed_action
from bessgym.simd.source import generated

Activation = Literal["relu", "tanh", "none"]
_ZERO, _ONE, _TANH_SATURATES = map(np.float32, (0, 1, 9))


class Shape(NamedTuple):
    widths: tuple[int, ...]
    """Of the input and of each layer; the last is 1, or the number of moves."""
    activations: tuple[Activation, ...]


@cache
def network_function(shape: Shape, observation: np.dtype[Any], rule: Any) -> Any:
    """`act(params, memory, obs)` for the records of `Network.controller`, plus `rule` if given."""
    corrected = "np.float32(rule(params.rule, memory.rule, obs))" if rule else "_ZERO"
    lines = [*_observed(shape, observation), *_layers(shape)]
    lines.append(f"return fused(params.gain, clamp(x0, -_ONE, _ONE), {corrected})")
    act = _function(lines, rule=rule and policy_kernel(rule))
    act.in_lanes = not rule or getattr(rule, "in_lanes", False)
    return act


@cache
def choosing_function(shape: Shape, observation: np.dtype[Any], moves: Moves | None) -> Any:
    """The same for a network that makes the move with the highest output, the first of equals."""
    lines = [
        "if is_idle(params.constants, obs): return action(params.constants, obs, 0)",
        "describe(params.constants, obs, values)",
        *(f"x{i} = values[{i}]" for i in range(shape.widths[0])),
    ]
    lines = [*(lines if moves else _observed(shape, observation)), *_layers(shape), "move = 0"]
    for j in range(1, shape.widths[-1]):
        lines += [f"move = {j} if x{j} > x0 else move", f"x0 = max(x0, x{j})"]
    lines.append("return action(params.constants, obs, move)")
    if moves is None:
        return _function(lines, action=listed_action)
    return _function(lines, action=moves.action, describe=moves.describe, is_idle=moves.is_idle)


def _observed(shape: Shape, observation: np.dtype[Any]) -> list[str]:
    paths = enumerate([*observation_paths(observation, "obs")][: shape.widths[0]])
    return [f"x{i} = clamp({path}, params.floors[{i}], params.ceilings[{i}])" for i, path in paths]


def _layers(shape: Shape) -> list[str]:
    lines, at, (widths, activations) = [], 0, shape
    for inputs, width, activation in zip(widths, widths[1:], activations, strict=False):
        # Four sums side by side, so that no addition waits for the one before it.
        lines += [f"for j in range({width}):", f"    s0 = w[{at} + j]"]
        for i in range(inputs):
            term, total = f"x{i}, w[{at + (i + 1) * width} + j]", f"s{(i + 1) % 4}"
            added = f"fused({term}, {total})" if i > 2 else term.replace(",", " *")
            lines.append(f"    {total} = {added}")
        total = " + ".join(f"s{k}" for k in range(min(inputs + 1, 4)))
        lines.append(f"    values[j] = _{activation}({total})")
        lines += [f"x{j} = values[{j}]" for j in range(width)]
        at += (inputs + 1) * width
    return lines


def _function(body: list[str], **kernels: Any) -> Any:
    head = ["def act(params, memory, obs):", "w, values = params.weights, params.values"]
    source = "\n    ".join(head + body)
    names: dict[str, Any] = globals() | {"clamp": clamp, **kernels}
    # Under this file's name, since Numba caches only what has a file.
    exec(compile(source, __file__, "exec"), names)
    generated(names["act"], source)
    return in_lanes(names["act"])


def observation_paths(record: np.dtype[Any], path: str) -> Iterator[str]:
    if not record.names:
        yield path
    for name in record.names or ():
        yield from observation_paths(record[name], f"{path}.{name}")


def _tanh_fraction(depth: int = 15) -> tuple[Any, ...]:
    """tanh(x) / x as a ratio of polynomials in x², from Lambert's 1 / (1 + x² / (3 + x² / ...))."""
    above, below = Polynomial([1.0]), Polynomial([2.0 * depth + 1])
    for level in range(depth - 1, -1, -1):
        above, below = below, (2 * level + 1) * below + Polynomial([0, 1]) * above
    return tuple((part.coef[::-1] / below.coef[0]).astype(np.float32) for part in (above, below))


_ABOVE, _BELOW = _tanh_fraction()


@kernel
def simd_tanh(x: Any) -> Any:
    """Unlike `math.tanh`, this runs in SIMD lanes."""
    x = min(max(x, -_TANH_SATURATES), _TANH_SATURATES)
    above = below = _ZERO
    for i in range(len(_ABOVE)):
        above = fused(above, x * x, _ABOVE[i])
    for i in range(len(_BELOW)):
        below = fused(below, x * x, _BELOW[i])
    return x * above / below


_tanh = simd_tanh  # the name by which `_layers` writes it


@kernel
def _relu(x: Any) -> Any:
    return max(x, _ZERO)


@kernel
def _none(x: Any) -> Any:
    return x
