"""Work that another process does, and how its result comes back without the data that it used."""

import io
import pickle
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from bessgym.tasks.base import Task

R = TypeVar("R")


@dataclass(frozen=True)
class Finished(Generic[R]):
    value: R
    warned: Sequence[Warning | str] = ()

    def delivered(self) -> R:
        """The value, after the warnings that came with it."""
        for warning in self.warned:
            warnings.warn(warning, stacklevel=2)
        return self.value


class Errands(Generic[R]):
    """Works by their numbers. Both sides have `tasks`, so a result only refers to their data."""

    def __init__(self, works: dict[int, Callable[[], R]], tasks: Iterable[Task[Any]]) -> None:
        self._works, self._shared = works, list[Any]()
        for task in tasks:
            self._shared += [task, task.site, task.rows]
            self._shared += [v for v in vars(task).values() if isinstance(v, np.ndarray | pd.Index)]

    def __call__(self, number: int) -> bytes:
        """The result or, after any error, nothing: the parent then meets that error itself."""
        packed, places = io.BytesIO(), {id(each): at for at, each in enumerate(self._shared)}

        class Packer(pickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                return places.get(id(value))

        with suppress(Exception):
            with warnings.catch_warnings(record=True) as caught:
                value = self._works[number]()
            finished = Finished(value, [each.message for each in caught])
            Packer(packed, pickle.HIGHEST_PROTOCOL).dump(finished)
            return packed.getvalue()
        return b""

    def unpack(self, packed: bytes | None) -> Finished[R] | None:
        """None if the work must be done again."""
        shared = self._shared

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, place: int) -> Any:
                return shared[place]

        with suppress(Exception):
            return Unpacker(io.BytesIO(packed or b"")).load()
        return None
