"""The parts of an `info` that would cost more than the step, were they built anew each time."""

from collections.abc import Callable, Container, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from bessgym.records import Flags, Ints
from bessgym.tasks.base import Task

_BLOCK_BITS = 9
_BLOCK = 1 << _BLOCK_BITS
# Beyond this many blocks, a clock forgets them and begins again.
_MOST_BLOCKS = 8000


class Clock:
    """The time of each step at each site, made in blocks when it is first asked for.

    The sites' blocks take turns in one array, so that it can grow at its end.
    """

    def __init__(self, tasks: Sequence[Task[Any]]) -> None:
        self._tasks = tasks
        self._times, self._known = np.empty(_BLOCK, object), np.zeros(1, np.bool_)

    def ahead(self, site: int, position: int) -> list[datetime]:
        """The times from a position to the end of its block, last first."""
        block, within = divmod(position, _BLOCK)
        block = block * len(self._tasks) + site
        if block >= len(self._known) or not self._known[block]:
            self._fill([block])
        return self._times[block * _BLOCK + within : (block + 1) * _BLOCK][::-1].tolist()

    def at(self, sites: Ints, positions: Ints) -> np.ndarray:
        """An array of `datetime`."""
        blocks, places = positions >> _BLOCK_BITS, positions
        if len(self._tasks) > 1:
            blocks = blocks * len(self._tasks) + sites
            places = blocks * _BLOCK + positions % _BLOCK
        # The last block is never made, so one beyond the end is not known either.
        if not self._known.take(blocks, mode="clip").all():
            self._fill(np.unique(blocks).tolist())
        return self._times.take(places)

    def _fill(self, blocks: list[int]) -> None:
        if self._known.sum() > _MOST_BLOCKS + len(blocks):
            self._times[:], self._known[:] = None, False
        if blocks[-1] + 1 >= len(self._known):
            more = blocks[-1] + 2 - len(self._known) // 2
            self._times = np.r_[self._times, np.empty(more * _BLOCK, object)]
            self._known = np.r_[self._known, np.zeros(more, np.bool_)]
        for block in blocks:
            if not self._known[block]:
                own, site = divmod(block, len(self._tasks))
                times = self._tasks[site].timestamps(own * _BLOCK, _BLOCK).to_pydatetime()
                self._times[block * _BLOCK : (block + 1) * _BLOCK] = times
                self._known[block] = True


@cache
def dict_maker(names: tuple[str, ...]) -> Callable[..., dict[str, Any]]:
    """From values to a dict with these keys, in half the time of `dict(zip(names, values))`."""
    values = [f"v{place}" for place in range(len(names))]
    items = (f"{name!r}: {value}" for name, value in zip(names, values, strict=True))
    return eval(f"lambda {', '.join(values)}: {{{', '.join(items)}}}")


class LazyDict(dict[str, Any]):
    """A dict that works out most of its items when it is first read. It pickles as a plain one."""

    _rest: Callable[[], dict[str, Any]] | None = None
    _later: Container[str] | None = None

    @classmethod
    def of(
        cls,
        known: dict[str, Any],
        rest: Callable[[], dict[str, Any]],
        later: Container[str] | None = None,
    ) -> "LazyDict":
        """If the keys that come `later` are given, a look at any other costs nothing."""
        found = cls(known)  # not empty, or `json` would write it without looking
        found._rest, found._later = rest, later
        return found

    def filled(self) -> "LazyDict":
        if rest := self._rest:
            self._rest = None
            self.update(rest())
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)


def _after_filling(name: str) -> Callable[..., Any]:
    def method(*arguments: Any, **keywords: Any) -> Any:
        filled = (each.filled() if isinstance(each, LazyDict) else each for each in arguments)
        return getattr(dict, name)(*filled, **keywords)

    return method


def _after_filling_for_a_key(name: str) -> Callable[..., Any]:
    def method(self: LazyDict, key: Any, *arguments: Any) -> Any:
        is_known = self._later is not None and key not in self._later
        return getattr(dict, name)(self if is_known else self.filled(), key, *arguments)

    return method


for _name in (
    "__getitem__",
    "__setitem__",
    "__delitem__",
    "__contains__",
    "get",
    "pop",
    "setdefault",
):
    setattr(LazyDict, _name, _after_filling_for_a_key(_name))
for _name in (
    *("__iter__", "__reversed__", "__len__", "__eq__", "__ne__", "__repr__", "__or__", "__ror__"),
    *("__ior__", "keys", "values", "items", "copy", "popitem", "update", "clear"),
):
    setattr(LazyDict, _name, _after_filling(_name))


def masked(values: dict[str, Any], valid: Flags) -> dict[str, Any]:
    """Gymnasium marks the sub-envs for which `key` holds under `_key`."""
    return values | masks(tuple(values), valid)


def masks(names: tuple[str, ...], valid: Flags) -> dict[str, Any]:
    return dict.fromkeys(_masks(names), valid)


@cache
def _masks(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"_{name}" for name in names)


def stacked(by_sub_env: dict[int, dict[str, Any]], count: int) -> dict[str, Any]:
    """Some sub-envs' dicts as a vector env gives them: one array for each key, and its mask."""
    found: dict[str, Any] = {}
    for name in dict.fromkeys(name for each in by_sub_env.values() for name in each):
        values = {i: each[name] for i, each in by_sub_env.items() if name in each}
        if all(isinstance(value, dict) for value in values.values()):
            found[name] = stacked(values, count)
        else:
            are_numbers = all(isinstance(value, int | float) for value in values.values())
            kind = np.array(list(values.values())).dtype if are_numbers else None
            found[name] = np.full(count, None) if kind is None else np.zeros(count, kind)
            for sub_env, value in values.items():
                found[name][sub_env] = value
        found[f"_{name}"] = np.isin(np.arange(count), list(values))
    return found
