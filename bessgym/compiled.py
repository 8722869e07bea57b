"""How functions are compiled and cached. With `NUMBA_DISABLE_JIT=1` they run as plain Python."""

import ctypes
from collections.abc import Callable
from functools import cache, partial, wraps
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic, typeof_impl

from bessgym import uncompiled
from bessgym.records import Floats, Records
from bessgym.snapshot import Snapshot

F = TypeVar("F", bound=Callable[..., Any])

_JIT = not numba.config.DISABLE_JIT
# `_nrt` is our one use of Numba's private API. With its runtime on, each array that Python passes
# gets a reference count, and `env.step` takes 1.08 times as long. With it off, nothing allocates.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
# For users' policies: reordered sums let dot products use vector instructions.
_POLICY_MATH = {"reassoc", "contract", "nsz"}


class Callback(ctypes.CFUNCTYPE(ctypes.c_float)):  # type: ignore[misc]
    """A policy's body, called as `act(params.ctypes, memory.ctypes, obs.ctypes)`."""

    _flags_, _restype_ = ctypes.CFUNCTYPE(None)._flags_, ctypes.c_float
    _argtypes_ = (ctypes.c_void_p,) * 3


NO_CALLBACK = Callback(lambda *pointers: np.nan)  # Numba refuses a null pointer
# Left to itself, Numba works this type out again at every call.
_CALLBACK_TYPE = numba.typeof(NO_CALLBACK)
typeof_impl.register(Callback)(lambda value, context: _CALLBACK_TYPE)
_CALLBACKS: dict[Any, tuple[Snapshot, Callback]] = {}
_OVERLOADS: dict[Any, Callable[..., Any]] = {}


def kernel(function: F) -> F:
    """Compile a function that other compiled code calls. It is inlined there.

    Parameters
    ----------
    function : callable
        Works on numbers, records and arrays, and allocates nothing.

    Returns
    -------
    callable
        The compiled function. Its `py_func` is the original.
    """
    return (numba.njit(forceinline=True, **_OPTIONS) if _JIT else uncompiled.kernel)(function)


def in_lanes(function: F) -> F:
    """Mark a policy's body to run in SIMD lanes too. It then rounds just as it is written."""
    function.fastmath, function.in_lanes = False, True  # type: ignore[attr-defined]
    return function


def policy_kernel(function: Any) -> Any:
    """A policy's body as a `kernel`, which rounds as its `callback` does."""
    fastmath = getattr(function, "fastmath", _POLICY_MATH)
    function = getattr(function, "py_func", function)
    if not _JIT:
        return uncompiled.kernel(function)
    return numba.njit(forceinline=True, fastmath=fastmath, **_OPTIONS)(function)


def entry_point(function: Any) -> Any:
    """Compile a function that Python calls, cached on disk, with its callees as they are now."""
    if not _JIT:
        return uncompiled.entry_point(function)
    options = _OPTIONS | {"nogil": True}
    snapshot = Snapshot(function, options)
    if snapshot.complete:
        return _cached(numba.njit, snapshot, **options)
    # A callee is defined further down, so wait for the first call.
    later = cache(lambda: _cached(numba.njit, Snapshot(function, options), **options))
    return wraps(function)(lambda *arguments, **keywords: later()(*arguments, **keywords))


def bound_call(function: Any, *arguments: Any) -> Callable[[], Any]:
    """An entry point with its arrays, for calls so short that telling their types would show."""
    if not hasattr(function, "overloads"):
        return partial(function, *arguments)
    if (key := (function, _layout(arguments))) not in _OVERLOADS:
        _OVERLOADS[key] = function.compile(tuple(map(numba.typeof, arguments)))
    return partial(_OVERLOADS[key], *arguments)


def _layout(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return tuple(map(_layout, value)) if isinstance(value, tuple) else type(value)


def callback(function: Any, *records: np.dtype[Any]) -> Callback:
    """Compile `function(params, memory, obs) -> action`, given the dtypes of those records.

    A loop takes the result as an argument, so one compiled loop serves every policy. It is compiled
    again once its code, or anything that it reads, has changed.
    """
    if not _JIT:
        return uncompiled.callback(function, records)
    known = _CALLBACKS.get((function, records))
    if known and known[0].is_current():
        return known[1]
    options = _OPTIONS | {"fastmath": getattr(function, "fastmath", _POLICY_MATH)}
    snapshot = Snapshot(getattr(function, "py_func", function), options | {"records": records})
    signature = numba.float32(*map(numba.from_dtype, records))
    compiled = _cached(numba.cfunc, snapshot, signature, **options)
    pointer = Callback(compiled.address)
    pointer.code = compiled  # which must live as long as its address
    _CALLBACKS[function, records] = snapshot, pointer
    return pointer


def cached_cfunc(function: FunctionType, signature: Any, cacheable: bool) -> Any:
    """Compile a function whose name already digests all that it reaches."""
    named: Any = SimpleNamespace(function=function, cacheable=cacheable)
    return _cached(numba.cfunc, named, signature, **_OPTIONS)


def _cached(decorator: Any, snapshot: Snapshot, *signature: Any, **options: Any) -> Any:
    try:
        return decorator(*signature, cache=snapshot.cacheable, **options)(snapshot.function)
    except RuntimeError:  # no folder to write to, or a function typed at a prompt
        return decorator(*signature, **options)(snapshot.function)


def with_globals(function: Any, namespace: dict[str, Any]) -> FunctionType:
    """A copy of a function that looks its global names up in `namespace`."""
    return FunctionType(
        function.__code__, namespace, function.__name__, function.__defaults__, function.__closure__
    )


@kernel
def clear(records: Records, index: int) -> None:
    """Set every field of one record to zero."""
    raw = records[index : index + 1].view(np.uint8)
    for byte in range(len(raw)):
        raw[byte] = 0


@intrinsic
def _fma(typing: Any, factor: Any, other: Any, addend: Any) -> Any:
    signature = numba.float32(*[numba.float32] * 3)
    return signature, lambda context, builder, _, arguments: builder.fma(*arguments)


_fma.content_name = "fma"  # for `Snapshot`
if not _JIT:
    _fma = uncompiled.fma


@kernel
def fused(factor: Any, other: Any, addend: Any) -> Any:
    """`factor * other + addend` in float32, rounded once, and alike on every processor."""
    return _fma(factor, other, addend)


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
