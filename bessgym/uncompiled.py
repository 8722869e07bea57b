"""Compiled code as plain Python, for `NUMBA_DISABLE_JIT=1`.

Python differs in two ways that matter, and both are evened out here. Its records have no
attributes, and it raises or warns where compiled arithmetic gives infinity, NaN or a wrapped sum.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import wraps
from types import SimpleNamespace
from typing import Any

import numpy as np

from bessgym.records import with_attributes

_MATH = SimpleNamespace(**vars(math) | {name: vars(np)[name] for name in ("log", "exp", "sqrt")})


def kernel(function: Any) -> Any:
    """The function itself. Its module's `math.log(0)` becomes minus infinity, as when compiled."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = _MATH
    function.py_func = function
    return function


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with its arrays of records read by attribute and its arithmetic silent."""

    @wraps(kernel(function))
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            found = function(*map(_view, arguments), **{k: _view(v) for k, v in keywords.items()})
        return found.item() if isinstance(found, np.number) else found

    return call


def callback(function: Callable[..., float], dtypes: Sequence[np.dtype[Any]]) -> Any:
    """The function, taking a pointer to each of its records as compiled code does."""
    act = entry_point(function)

    def record(pointer: Any, dtype: np.dtype[Any]) -> Any:
        memory: Any = (ctypes.c_char * dtype.itemsize).from_address(pointer.data)
        return _view(np.frombuffer(memory, dtype))[0]

    return lambda *pointers: np.float32(act(*map(record, pointers, dtypes)))


def fma(factor: Any, other: Any, addend: Any) -> np.float32:
    return np.float32(float(factor) * float(other) + float(addend))


def _view(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_view, value))
    return value.view(with_attributes(value.dtype)) if isinstance(value, np.ndarray) else value
