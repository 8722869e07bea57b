"""A job run apart from the others, and how what it gives crosses from one process to another."""

import io
import pickle
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, Self

import numpy as np
import pandas as pd

from bessgym.sizing.results import SizeResult, Table
from bessgym.sizing.study import Job, Study

_KNOWN_PACKAGES = {"bessgym", "builtins", "copyreg", "functools", "numpy", "operator", "pandas"}


@dataclass
class Outcome:
    """A row, and what its job added to the study."""

    row: SizeResult
    notes: list[str]
    details: dict[str, Any]
    tables: list[Table]
    warned: list[Warning | str] = field(default_factory=list)

    @classmethod
    def of(cls, study: Study[Any], job: Job) -> Self:
        """Run a job, and leave the study as it was."""
        before = study.notes, study.details, study.tables
        study.notes, study.details, study.tables = [], {}, []
        try:
            return cls(job.run(), study.notes, study.details, study.tables)
        finally:
            study.notes, study.details, study.tables = before

    def add_to(self, study: Study[Any]) -> SizeResult:
        study.notes += self.notes
        study.details |= self.details
        study.tables += self.tables
        for warning in self.warned:
            warnings.warn(warning, stacklevel=2)
        return self.row


def may_travel(job: Job) -> bool:
    """Whether it holds no code of the user's, which may count its calls or keep a GPU busy."""
    if (candidate := job.candidate) is None:
        return True
    policy = candidate.policy
    if candidate.cross_validated or not (policy.compiled or policy.kind in ("mpc", "optimum")):
        return False
    try:
        _OwnCodeOnly(io.BytesIO()).dump(policy)
    except Exception:  # pickle has many ways to refuse
        return False
    return True


class _OwnCodeOnly(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        is_code = isinstance(value, type | FunctionType)
        if is_code and value.__module__.partition(".")[0] not in _KNOWN_PACKAGES:
            raise pickle.PicklingError
        return NotImplemented


class Errands:
    """Jobs by their place in the table. An outcome only refers to data that both sides have."""

    def __init__(self, study: Study[Any], jobs: Mapping[int, Job]) -> None:
        self._study, self._jobs = study, jobs
        self._shared: list[Any] = [study]
        for task in (study.task, *study.tuning_tasks):
            self._shared += [task, task.site, task.rows]
            self._shared += [v for v in vars(task).values() if isinstance(v, np.ndarray | pd.Index)]

    def __call__(self, place: int) -> bytes:
        """The outcome or, after any error, nothing: the parent then meets that error itself."""
        packed, places = io.BytesIO(), {id(each): at for at, each in enumerate(self._shared)}

        class Packer(pickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                return places.get(id(value))

        try:
            with warnings.catch_warnings(record=True) as caught:
                outcome = Outcome.of(self._study, self._jobs[place])
            outcome.warned = [each.message for each in caught]
            Packer(packed, pickle.HIGHEST_PROTOCOL).dump(outcome)
        except Exception:
            return b""
        return packed.getvalue()

    def unpack(self, packed: bytes) -> Outcome:
        shared = self._shared

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, place: int) -> Any:
                return shared[place]

        return Unpacker(io.BytesIO(packed)).load()
