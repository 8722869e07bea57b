"""A kernel compiled for all lanes, cached on disk like any other, and its arguments."""

import ctypes
import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, typeof_impl

from bessgym.compiled import cached_cfunc, with_globals
from bessgym.simd import LANES
from bessgym.simd.arithmetic import INT64, Number
from bessgym.simd.blocks import layout_of
from bessgym.simd.memory import BYTES, Place
from bessgym.simd.source import NotVectorisable
from bessgym.simd.translate import Translator
from bessgym.snapshot import Snapshot

_emit: Any = None  # `vectorised` binds this


@dataclass(frozen=True)
class Shared:
    """An argument that is a plain array, which all lanes see."""

    dtype: np.dtype[Any]


@dataclass(frozen=True)
class Block:
    """An argument that is one record for each lane."""

    dtype: np.dtype[Any]
    shared: tuple[str, ...] = ()
    """Fields that hold one plain value for all lanes."""
    handed_on: bool = False
    """Whether code that is called by its address reaches it too."""


class Program(ctypes.CFUNCTYPE(ctypes.c_float)):  # type: ignore[misc]
    """Called with the address of an int64 array that has each argument's address, or its value."""

    _flags_, _restype_ = ctypes.CFUNCTYPE(None)._flags_, ctypes.c_float
    _argtypes_ = (ctypes.c_void_p,)


_PROGRAM_TYPE = numba.typeof(Program(lambda arguments: 0.0))
typeof_impl.register(Program)(lambda value, context: _PROGRAM_TYPE)


def vectorised(function: Any, parameters: Sequence[Any], afresh: bool = False) -> Program:
    """Compile a function for all lanes. A parameter is `Shared`, `Block`, `int`, None or a tuple.

    Raises `NotVectorisable` for code that uses more of Python than `translate.py` knows. Only a
    program that is compiled `afresh`, past the cache, can show its machine code.
    """
    if numba.config.DISABLE_JIT:
        raise NotVectorisable("compilation is off")
    for block in (each for each in parameters if isinstance(each, Block)):
        layout_of(block.dtype)
    options = {"parameters": parameters, "lanes": LANES, "translator": _own_digest()}
    snapshot, refusals = Snapshot(function, options | {"fastmath": False}), []

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        try:
            _call_translated(context, builder, snapshot.function, parameters, arguments[0])
        except NotVectorisable as error:
            refusals.append(error)
            raise

    typed = intrinsic(lambda typing, addresses: (types.none(addresses), emit))
    entry = with_globals(_entry, {"_emit": typed, "__name__": __name__})
    entry.__qualname__ = snapshot.function.__qualname__
    try:
        compiled = cached_cfunc(
            entry, types.float32(types.CPointer(types.int64)), snapshot.cacheable and not afresh
        )
    except Exception:
        if refusals:  # Numba may have wrapped it in an error of its own
            raise refusals[0] from None
        raise
    program = Program(compiled.address)
    program.code = compiled  # which must live as long as its address
    return program


def program_or_none(
    function: Any, parameters: Sequence[Any], afresh: bool = False
) -> Program | None:
    """The same, or None where each run must go alone, which is slower but gives the same."""
    try:
        return vectorised(function, parameters, afresh)
    except NotVectorisable as error:
        logging.getLogger(__name__).info("%s runs in no lanes: %s", function.__name__, error)
        return None


def _entry(addresses: Any) -> float:
    _emit(addresses)
    return 0.0


def _call_translated(
    context: Any, builder: Any, function: Any, parameters: Sequence[Any], addresses: Any
) -> None:
    """The body is a function of its own, since only arguments can be marked as not overlapping."""
    flat, convention = list(_flattened(parameters)), context.call_conv
    kinds = [types.int64 if each is int else types.voidptr for each in flat]
    signature = convention.get_function_type(types.none, kinds)
    body = builder.module.declare_intrinsic(f"{function.__qualname__}.lanes", fnty=signature)
    body.linkage = "internal"
    body.attributes.add("noinline")
    given = iter(convention.get_arguments(body))

    def bound(parameter: Any) -> Any:
        if parameter is None or isinstance(parameter, tuple):
            return parameter and tuple(map(bound, parameter))
        argument = next(given)
        if parameter is int:
            return Number(argument, types.int64)
        if not getattr(parameter, "handed_on", False):
            argument.add_attribute("noalias")
        if isinstance(parameter, Shared):
            return Place(argument, parameter.dtype, (None,))
        return Place(argument, parameter.dtype, in_block=True, shared=parameter.shared)

    inner = type(builder)(body.append_basic_block())
    Translator(context, inner).inline(function, *map(bound, parameters))
    convention.return_native_none(inner)
    values = [builder.load(builder.gep(addresses, [INT64(i)])) for i in range(len(flat))]
    values = [
        v if p is int else builder.inttoptr(v, BYTES) for v, p in zip(values, flat, strict=True)
    ]
    convention.call_function(builder, body, types.none, kinds, values)


def _flattened(values: Sequence[Any]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, tuple):
            yield from _flattened(value)
        elif value is not None:
            yield value


def addresses_of(*arguments: Any) -> np.ndarray:
    """What a program is called with. The arrays must be contiguous, and outlive the call."""
    flat = list(_flattened(arguments))
    assert all(isinstance(each, int) or each.flags.c_contiguous for each in flat)
    return np.array(
        [each if isinstance(each, int) else address_of(each) for each in flat], np.int64
    )


def address_of(array: np.ndarray) -> int:
    return array.view(np.uint8).ctypes.data


@cache
def _own_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()
