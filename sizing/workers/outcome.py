"""A job that runs apart from the others, out of turn or in another process."""

import io
import pickle
from dataclasses import dataclass
from types import FunctionType
from typing import Any, Self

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
