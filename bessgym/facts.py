"""What a result must tell its reader, as data, and the one place that turns it into sentences.

A kind of fact is a member of an enum whose value is its wording. Calling it with the figures gives
a `Fact`. Code branches on `fact.kind` and `fact.values`, never on the words.

Beside Python's own formats, a wording may use:

    {step_s:duration}      10 min
    {size_kwh:number}      1,234, to four digits; `number3` gives three
    {share:percent}        98.5%, with as many digits as it needs
    {price:money}          12,345
    {count:times}          once, twice, 3 times
    {note:sentence}        a clause with a full stop
    {first:minute}         2024-06-01 12:00, of a timestamp
    {column:quoted}        a user's text in quotes, cut short
    {columns:and}          'Date' and 'Time'
    {flag:?yes|no}         one text or the other; the second may be left out

A value of None is left out, and a list is joined with commas. A value may itself be a `Fact`.
NumPy scalars are kept as Python numbers and timestamps as text, so that every fact can be JSON.
"""

import re
from collections.abc import Callable, Iterable
from copy import deepcopy
from datetime import datetime
from enum import Enum
from string import Formatter
from typing import Any, Self

import numpy as np

from bessgym.errors import shown
from bessgym.units import duration_text, money_text, number_text


class FactKind(Enum):
    def __call__(self, *sources: Any, **values: Any) -> "Fact":
        """The fact. A figure that is not given is the attribute of that name of a source."""
        for source in sources:
            named = re.findall(r"\{(\w+)", self.value)
            values = {n: getattr(source, n) for n in named if hasattr(source, n)} | values
        return Fact(self, {name: _plain(value) for name, value in values.items()})


class Note(FactKind):
    """Base of the kinds that say how a result was made, or how to read it."""


class Assumption(FactKind):
    """Base of the kinds that name a figure which was assumed, not measured or given."""


class Caution(FactKind):
    """Base of the kinds that warn that a result may mislead."""


class Fact(str):
    """A kind with its figures. It is also its own sentence, so `notes` are still lists of text."""

    kind: FactKind
    values: dict[str, Any]

    def __new__(cls, kind: FactKind, values: dict[str, Any]) -> Self:
        fact = super().__new__(cls, _Wording().format(kind.value, **values))
        fact.kind, fact.values = kind, values
        return fact

    def __reduce__(self) -> tuple[type, tuple[FactKind, dict[str, Any]]]:
        return Fact, (self.kind, self.values)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = str.__new__(type(self), self)  # its sentence need not be made again
        twin.kind, twin.values = self.kind, deepcopy(self.values, memo)
        return twin

    def to_dict(self) -> dict[str, Any]:
        level = next(b for b in (Assumption, Caution, Note) if isinstance(self.kind, b))
        values = {name: _as_data(value) for name, value in self.values.items()}
        return {"kind": self.kind.name.lower(), "level": level.__name__.lower(), "values": values}


def facts_among(notes: Iterable[str], level: type[FactKind] = FactKind) -> list[Fact]:
    """The facts of a level among notes, some of which may be a user's own plain text."""
    return [note for note in notes if isinstance(note, Fact) and isinstance(note.kind, level)]


def _as_data(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_as_data, value))
    return value.to_dict() if isinstance(value, Fact) else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, datetime) else value


_FORMATS: dict[str, Callable[[Any], str]] = {
    "duration": duration_text,
    "percent": lambda share: f"{100 * share:g}%",
    "money": money_text,
    "times": lambda count: {1: "once", 2: "twice"}.get(count, f"{count} times"),
    "sentence": lambda text: text.rstrip(".") + ".",
    "minute": lambda timestamp: timestamp[:16],
    "quoted": shown,
}


class _Wording(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("?"):
            return format_spec[1:].partition("|")[0 if value else 2]
        if value is None:
            return ""
        if format_spec == "and":
            return " and ".join(map(shown, value))
        if isinstance(value, list | tuple):
            return ", ".join(self.format_field(each, format_spec) for each in value)
        if format_spec in _FORMATS:
            return _FORMATS[format_spec](value)
        if format_spec.startswith("number"):
            return number_text(value, int(format_spec.removeprefix("number") or 4))
        return format(value, format_spec)
