"""A function with all that it reaches, copied as it stands in memory and named by its content.

Numba files cached code by a function's name and its source file's date. That misses callees,
constants, and a file that was edited after its import. So it is given a copy whose name digests
the code and values themselves. Callees are copied too, since Numba keeps what it compiled for the
originals, whatever has changed since.
"""

import builtins
import dis
import hashlib
import sys
from collections.abc import Callable
from enum import Enum, EnumMeta
from functools import cache
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# What these hold changes only with their versions.
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba"}
_PLAIN = (int, float, complex, str, bytes, type(None), type(...), slice, np.dtype, numba.types.Type)
_ABSENT = object()
_CALLEES: dict[str, Any] = {}


class Snapshot:
    """The copy of `function`. `options` is whatever else decides the compiled code."""

    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        self.cacheable = True
        """False if it reaches something whose content cannot be read, such as an overload."""
        self.complete = True
        """False if it uses a name that is not defined yet."""
        self._checks: list[Callable[[], bool]] = []
        self._open: list[FunctionType] = []
        self._done: dict[tuple[Any, str], tuple[Any, str]] = {}
        self.function = self._function(function, options, "")

    def is_current(self) -> bool:
        """Whether the originals are still as they were copied."""
        return all(check() for check in self._checks)

    def _read(self, get: Callable[..., Any], *arguments: Any) -> Any:
        value = get(*arguments)
        self._checks.append(lambda: get(*arguments) is value)
        return value

    def _function(self, function: Any, options: dict[str, Any], fastmath: str) -> FunctionType:
        # A callee inherits its caller's rounding, so it is compiled once for each kind.
        fastmath = _text(options["fastmath"]) if "fastmath" in options else fastmath
        code = self._read(getattr, function, "__code__")
        code_digest, global_names, names = _read_code(code)
        parts = [function.__qualname__, code_digest, _text(options), fastmath, np.__version__]

        def copied(value: Any) -> Any:
            copy, text = self._value(value, names, fastmath)
            parts.append(text)
            return copy

        self._open.append(function)
        namespace = {"__name__": function.__module__, "__builtins__": builtins}
        for name in global_names:
            parts.append(name)
            if (value := self._read(function.__globals__.get, name, _ABSENT)) is not _ABSENT:
                namespace[name] = copied(value)
            elif not hasattr(builtins, name):
                self.complete = False
        defaults = copied(self._read(getattr, function, "__defaults__"))
        cells = [self._read(getattr, cell, "cell_contents") for cell in function.__closure__ or ()]
        closure = tuple(CellType(copied(value)) for value in cells)
        copy = FunctionType(code, namespace, function.__name__, defaults, closure)
        if keywords := self._read(getattr, function, "__kwdefaults__"):
            copy.__kwdefaults__ = {name: copied(value) for name, value in keywords.items()}
        self._open.pop()
        copy.__qualname__ = f"{function.__qualname__}_{_digest(repr(parts).encode())}"
        return copy

    def _value(self, value: Any, names: tuple[str, ...], fastmath: str) -> tuple[Any, str]:
        """A value's copy, and a text that tells it from any other."""
        if is_jitted(value) and value.py_func not in self._open:
            if (value, fastmath) not in self._done:
                self._done[value, fastmath] = self._callee(value, fastmath)
            return self._done[value, fastmath]
        if isinstance(value, Enum | EnumMeta):
            kind: Any = value if isinstance(value, EnumMeta) else type(value)
            return value, f"{value!r} {dict(kind.__members__)} {issubclass(kind, int)}"
        if isinstance(value, np.ndarray | np.generic):
            content = value.tobytes()
            if isinstance(value, np.ndarray | np.void):
                self._checks.append(lambda: value.tobytes() == content)
            return value.copy("K"), f"{value.dtype} {value.shape} {_digest(content)}"
        if isinstance(value, _PLAIN):
            return value, repr(value)
        if isinstance(value, tuple):
            items = [self._value(each, names, fastmath) for each in value]
            text = f"{getattr(value, '_fields', '')} {[text for _, text in items]}"
            return getattr(value, "_make", tuple)(copy for copy, _ in items), text
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            return value, f"{value.__name__} {value._fields} {value.__new__.__defaults__}"
        if isinstance(value, ModuleType):
            return self._module(value, names, fastmath)
        if name := getattr(value, "content_name", None):
            return value, name
        if isinstance(value, np.ufunc) or (
            isinstance(value, FunctionType | BuiltinFunctionType | type | type(np.sum))
            and str(value.__module__).partition(".")[0] in _LIBRARIES
        ):
            return value, f"{getattr(value, '__module__', '')}.{value.__name__}"
        self.cacheable = False
        return value, f"object {id(value)}"

    def _callee(self, original: Any, fastmath: str) -> tuple[Any, str]:
        options = original.targetoptions | {"locals": original.locals}
        fixed = [] if getattr(original, "_can_compile", True) else original.nopython_signatures
        copy = self._function(original.py_func, options | {"signatures": fixed}, fastmath)
        if copy.__qualname__ not in _CALLEES:
            _CALLEES[copy.__qualname__] = numba.jit(fixed or None, **options)(copy)
        return _CALLEES[copy.__qualname__], copy.__qualname__

    def _module(self, module: ModuleType, names: tuple[str, ...], fastmath: str) -> tuple[Any, str]:
        """A module with those of its attributes that have one of these names."""
        if module.__name__.partition(".")[0] in _LIBRARIES:
            return module, module.__name__
        copy, parts = ModuleType(module.__name__), []
        for name in names:
            if (value := self._read(vars(module).get, name, _ABSENT)) is not _ABSENT:
                others = tuple(each for each in names if each != name)
                vars(copy)[name], text = self._value(value, others, fastmath)
                parts.append((name, text))
        return copy, repr(parts)


@cache
def _read_code(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """A digest of what code does, wherever it stands; its global names; and all its names."""
    inner = {each: _read_code(each) for each in code.co_consts if isinstance(each, CodeType)}
    constants = [inner[c][0] if isinstance(c, CodeType) else _text(c) for c in code.co_consts]
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames
    parts = code.co_code, code.co_exceptiontable, constants, code.co_names, code.co_freevars
    loaded = {each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"}
    loaded = loaded.union(*(each[1] for each in inner.values()))
    names = set(code.co_names).union(*(each[2] for each in inner.values()))
    return _digest(repr((arguments, parts)).encode()), tuple(sorted(loaded)), tuple(sorted(names))


def _text(value: Any) -> str:
    """`repr`, but the same in every process, which a set's is not."""
    if isinstance(value, dict):
        return repr(sorted((name, _text(each)) for name, each in value.items()))
    return repr(sorted(map(repr, value)) if isinstance(value, set | frozenset) else value)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
