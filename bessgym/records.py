"""Plain structs that compiled code, NumPy and mypy all read by field name."""

from functools import cache
from operator import itemgetter
from typing import Annotated, Any, Self, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]

Float32 = Annotated[float, np.float32]
Bits64 = Annotated[Any, np.uint64]


class Between:
    """Marks a field of an observation: a float32 that stays within these bounds."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high


class Record:
    """Base of a struct declared by annotations alone.

    A field is a `float`, `int`, `bool`, `Float32`, another `Record`, an array of fixed shape
    (`Annotated[Floats, 8]`) or an observed value (`Annotated[float, Between(0, 1)]`).
    """

    @classmethod
    def dtype(cls) -> np.dtype[Any]:
        return _dtype(cast(Any, cls))

    @classmethod
    def zeros(cls, count: int = 1) -> Records:
        return np.zeros(count, cls.dtype())

    @classmethod
    def at(cls, records: Records, index: int = 0) -> Self:
        """One element of an array of these records, to read or write by attribute."""
        dtype = with_attributes(records.dtype)
        # A view checks the fields in Python, which takes ten times as long.
        is_plain = records.ndim == 1 and records.flags.c_contiguous
        return (np.frombuffer(records, dtype) if is_plain else records.view(dtype))[index]

    @classmethod
    def bounds(cls) -> dict[str, Between]:
        """The bounds of each observed value, in memory order, with nested records flattened."""
        found: dict[str, Between] = {}
        for name, hint in get_type_hints(cls, include_extras=True).items():
            found |= {name: get_args(hint)[1]} if get_origin(hint) else hint.bounds()
        return found


@cache
def _dtype(record: Any) -> np.dtype[Any]:
    hints = get_type_hints(record, include_extras=True)
    hidden = [name for name in hints if hasattr(np.record, name)]
    if hidden:
        raise TypeError(f"{record.__name__}: NumPy's own attributes would hide the fields {hidden}")
    return np.dtype([(name, *_field(hint)) for name, hint in hints.items()], align=True)


@cache
def with_attributes(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same layout, with elements whose fields are properties. A recarray's are far slower."""
    if not (dtype.names and dtype.fields):
        return dtype
    kinds, offsets = zip(*(dtype.fields[name][:2] for name in dtype.names), strict=True)
    layout = {"names": dtype.names, "formats": [*map(with_attributes, kinds)], "offsets": offsets}
    layout |= {"itemsize": dtype.itemsize, "aligned": dtype.isalignedstruct}
    attributes = {name: _attribute(name) for name in dtype.names} | {"__slots__": ()}
    return np.dtype((type("Fields", (np.void,), attributes), np.dtype(cast(Any, layout))))


def _attribute(name: str) -> Any:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))


def _field(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) is not Annotated:
        return (hint.dtype() if issubclass(hint, Record) else _SCALARS[hint],)
    base, detail = get_args(hint)
    if isinstance(detail, Between):
        return (np.float32,)
    if isinstance(detail, int | tuple):
        return (np.float32 if base == Floats32 else np.float64, detail)
    return (detail,)


_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}
