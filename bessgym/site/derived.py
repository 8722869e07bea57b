"""What was worked out from a site's data, kept while the site lives and its data is unchanged.

A user may edit a site's tables in place, so every use first compares them with what they were.
Nothing is stored on the site itself, so its pickles and copies carry none of this.
"""

import hashlib
import itertools
import threading
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from bessgym.site.site import Site

T = TypeVar("T")

# For all sites together. A task's rows for a year of minutes take 30 to 50 MB.
MOST_BYTES = 200_000_000
MOST_ENTRIES = 8
# A longer series is known by its digest, which is slower to check than a copy, but takes no room.
MOST_COPIED_BYTES = 10_000_000

_stores: "WeakKeyDictionary[Site, Store]" = WeakKeyDictionary()
_lock, _clock = threading.RLock(), itertools.count()


@dataclass(eq=False)
class _Entry:
    value: Any
    nbytes: int
    used: int


class Store:
    """Values that follow from one content of a site. None of them may refer to the site."""

    def __init__(self) -> None:
        self._content: list[Any] = []
        self._entries: list[_Entry] = []
        self.used = 0

    @property
    def nbytes(self) -> int:
        copies = (each.nbytes for each in self._content if isinstance(each, np.ndarray))
        return sum(copies) + sum(entry.nbytes for entry in self._entries)

    def find(self, kind: type[T], fits: Callable[[T], bool]) -> T | None:
        for entry in list(self._entries):
            if isinstance(entry.value, kind) and fits(entry.value):
                entry.used = next(_clock)
                return entry.value
        return None

    def keep(self, value: Any, nbytes: int = 0) -> None:
        """Store a value, and make room by dropping whatever has gone unused for longest."""
        with _lock:
            self._entries.sort(key=lambda entry: entry.used)
            self._entries.append(_Entry(value, nbytes, next(_clock)))
            del self._entries[:-MOST_ENTRIES]
            _make_room(self)

    def _describes(self, content: list[Any]) -> bool:
        return len(content) == len(self._content) and all(map(_same, self._content, content))


def store_of(site: "Site") -> Store:
    """The store for the site's data as it is now."""
    content = list(_content(site))
    with _lock:
        store = _stores.get(site)
        if store is None or not store._describes(content):
            store = _stores[site] = Store()
            store._content = [
                c.copy() if isinstance(c, np.ndarray) else deepcopy(c) for c in content
            ]
        store.used = next(_clock)
    return store


def share_store(original: "Site", twin: "Site") -> None:
    """Let a copy use its original's store, until either is edited."""
    with _lock:
        _stores[twin] = _stores.get(original) or store_of(original)


@dataclass(frozen=True)
class _Answer:
    function: Callable[..., Any]
    value: Any


def remembered(site: "Site", function: Callable[["Site"], T]) -> T:
    """`function(site)`, which must be small and immutable."""
    store = store_of(site)
    if not (answer := store.find(_Answer, lambda each: each.function is function)):
        store.keep(answer := _Answer(function, function(site)))
    return answer.value


def _make_room(newest: Store) -> None:
    others = sorted({*_stores.values()} - {newest}, key=lambda store: store.used)
    excess = sum(store.nbytes for store in (newest, *others)) - MOST_BYTES
    while excess > 0 and others:
        excess -= (oldest := others.pop(0)).nbytes
        for site in [site for site, store in _stores.items() if store is oldest]:
            del _stores[site]
    while excess > 0 and len(newest._entries) > 1:
        excess -= newest._entries.pop(0).nbytes


def _content(site: "Site") -> Iterator[Any]:
    for field in fields(site):
        value = getattr(site, field.name)
        if isinstance(value, pd.DataFrame):
            index = value.index
            yield [*value.columns], [*value.dtypes], index.dtype, str(index.dtype), index.names[:]
            yield _bits(index.asi8 if isinstance(index, pd.DatetimeIndex) else index.to_numpy())
            yield from (_bits(series.to_numpy()) for _, series in value.items())
        elif field.name == "parent" and value is not None:
            yield from _content(value)
        else:
            yield value


def _bits(values: np.ndarray) -> np.ndarray | bytes:
    """Values in a form in which NaN equals itself."""
    if values.dtype.kind not in "biuf":
        return repr(values.tolist()).encode()
    if values.nbytes > MOST_COPIED_BYTES:
        return hashlib.sha256(np.ascontiguousarray(values).data).digest()
    return values.view(f"u{values.itemsize}")


def _same(old: Any, new: Any) -> bool:
    if type(old) is not type(new):
        return False
    return np.array_equal(old, new) if isinstance(old, np.ndarray) else old == new
