"""How functions are compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bessgym.records import Floats

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime an allocation is a compile error, and arrays are not reference-counted.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that other compiled code calls. It is inlined there."""
    return numba.njit(forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def entry_point(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that Python calls, cached on disk. Call it once its callees exist."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(
        _named_by_content(function)
    )
    with contextlib.suppress(RuntimeError):  # no folder to write to: compile each time
        compiled.enable_caching()
    return compiled


@cache
def callback(function: Callable[..., float], *arguments: np.dtype[Any]) -> Any:
    """Compile `function(params, memory, obs) -> action` so that a loop can call it by address.

    A structured dtype arrives as a record; a plain one as a pointer to index.
    """
    types = [numba.from_dtype(dtype) for dtype in arguments]
    signature = numba.float32(
        *(t if d.names else numba.types.CPointer(t) for t, d in zip(types, arguments, strict=True))
    )
    named = _named_by_content(getattr(function, "py_func", function), repr(arguments))
    # Reordered sums let dot products use vector instructions.
    options = {"fastmath": {"reassoc", "contract", "nsz"}, **_OPTIONS}
    try:
        return numba.cfunc(signature, cache=True, **options)(named)
    except RuntimeError:  # no folder to write to, or a function typed at a prompt
        return numba.cfunc(signature, **options)(named)


def with_globals(function: Any, namespace: dict[str, Any]) -> FunctionType:
    """A copy of a function that looks its global names up in `namespace`."""
    return FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, function.__closure__
    )


def _named_by_content(function: Any, extra: str = "") -> FunctionType:
    # Numba's cache misses an edit to a callee in another file, but files entries by name.
    copy = with_globals(function, function.__globals__)
    parts = [extra, _file_digest(__file__), *_ingredients(function, set())]
    copy.__qualname__ = (
        f"{function.__qualname__}_" + hashlib.sha256("".join(parts).encode()).hexdigest()[:12]
    )
    return copy


def _ingredients(function: Any, seen: set[Any]) -> list[str]:
    """Digests of the source files and constants that `function` reaches."""
    if function in seen:
        return []
    seen.add(function)
    names = function.__code__.co_names
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        values += [vars(module)[name] for name in names if name in vars(module)]
    found = [function.__qualname__, _file_digest(function.__code__.co_filename)]
    for value in values:
        if hasattr(value, "py_func"):
            found += _ingredients(value.py_func, seen)
        elif isinstance(value, EnumMeta):
            found.append(repr(dict(value.__members__)))
        elif isinstance(value, np.ndarray):
            found.append(value.tobytes().hex())
        elif isinstance(value, int | float | tuple | np.generic):
            found.append(repr(value))
    return found


@cache
def _file_digest(path: str) -> str:
    source = Path(path)
    return hashlib.sha256(source.read_bytes()).hexdigest() if source.is_file() else path


@intrinsic
def call_policy(_: Any, address: Any, params: Any, memory: Any, obs: Any) -> Any:
    """Call a `callback` by its address, with the first elements of three arrays."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = [
            builder.bitcast(
                context.make_array(kind)(context, builder, array).data, cgutils.voidptr_t
            )
            for kind, array in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        function = ir.FunctionType(ir.FloatType(), [cgutils.voidptr_t] * 3)
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)

    return numba.float32(address, params, memory, obs), build


@intrinsic
def clear(_: Any, record: Any) -> Any:
    """Set every field of a record to zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.memset(builder, arguments[0], cgutils.intp_t(record.size), 0)
        return context.get_dummy_value()

    return numba.void(record), build


@kernel
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def look_up(table: Floats, share: float) -> float:
    """Interpolate a table whose points lie evenly from a share of 0 to 1."""
    position = share * (len(table) - 1)
    # An unsigned index spares the check for counting from the end.
    below = np.uint32(min(np.int32(position), np.int32(len(table) - 2)))
    return table[below] + (position - below) * (table[below + np.uint32(1)] - table[below])
