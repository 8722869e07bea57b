"""Frozen, checked settings, and how `KEY=VALUE` changes reach them."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bessgym.errors import InputError, unknown_name

Fraction = Annotated[float, Field(ge=0, le=1)]
PositiveFraction = Annotated[float, Field(gt=0, le=1)]
FractionBelowOne = Annotated[float, Field(ge=0, lt=1)]
# Marks a field that `repr` leaves out while it has its default. Checkpoints are found by a digest
# of the settings' `repr`, so every field that is newer than a release needs it.
QUIET = object()


class Settings(BaseModel):
    """Base of all settings. A field's docstring is what the manual says of it."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
    )

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        fields = type(self).model_fields
        for name, value in super().__repr_args__():
            field = fields[name or ""]
            if QUIET not in field.metadata or value != field.default:
                yield name, value

    def changed(self, changes: Mapping[str, Any], prefix: str = "") -> Self:
        """A checked copy with `changes` made. `battery.soc_min` reaches a nested field.

        A part given by name (`battery="ideal"`) is swapped before its own fields change.
        """
        own: dict[str, Any] = {}
        nested: dict[str, dict[str, Any]] = {}
        for key, value in changes.items():
            name, _, rest = key.partition(".")
            if name not in type(self).model_fields:
                raise unknown_name("setting", prefix + key, self.names_like(key, prefix))
            if rest:
                nested.setdefault(name, {})[rest] = value
            elif isinstance(value, Mapping) and isinstance(getattr(self, name), Settings):
                fields = dict(value)
                for selector in ("preset", "law"):
                    if selector in fields:
                        own[name] = fields.pop(selector)
                nested.setdefault(name, {}).update(fields)
            elif value is None and "none" in get_args(type(self).model_fields[name].annotation):
                own[name] = "none"  # a choice of that name, which text cannot tell from None
            elif _is_none_by_name(value, type(self).model_fields[name].annotation):
                own[name] = None
            else:
                own[name] = value
        parts = self._checked({key: own[key] for key in nested if key in own}, prefix)
        for name, fields in nested.items():
            part = getattr(parts, name)
            if not isinstance(part, Settings):
                raise InputError(f"Setting {prefix}{name} has no parts: give it one value.")
            own[name] = part.changed(fields, f"{prefix}{name}.")
        return self._checked(own, prefix)

    def flat(self, prefix: str = "") -> dict[str, Any]:
        """Every value by its dotted name."""
        found: dict[str, Any] = {}
        for name, value in self:
            if isinstance(value, Settings):
                found |= value.flat(f"{prefix}{name}.")
            else:
                found[prefix + name] = value
        return found

    def names_like(self, key: str, prefix: str) -> list[str]:
        """This level's names, and nested ones that end as `key` does."""
        nested = [name for name in self.flat(prefix) if name.endswith("." + key)]
        return nested or [prefix + name for name in type(self).model_fields]

    def _checked(self, changes: Mapping[str, Any], prefix: str) -> Self:
        if not changes:
            return self
        try:
            return self.model_validate(dict(self) | dict(changes))
        except ValidationError as error:
            first = error.errors()[0]
            if isinstance(own := first.get("ctx", {}).get("error"), InputError):
                raise own from None
            cause = first["msg"].removeprefix("Value error, ").rstrip(".")
            if not first["loc"]:
                where = f" of {prefix.rstrip('.')}" if prefix else ""
                raise InputError(f"Settings{where} do not fit together: {cause}.") from None
            name = str(first["loc"][0])
            value = changes.get(name, first["input"])
            raise InputError(f"Setting {prefix}{name}={value!r} is not valid. {cause}.") from None


def _is_none_by_name(value: Any, annotation: Any) -> bool:
    """The command line's `none` means the same in Python, for a setting that is no text."""
    kinds = get_args(annotation)
    return isinstance(value, str) and value == "none" and type(None) in kinds and str not in kinds


def dotted(changes: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested changes by their dotted names."""
    found: dict[str, Any] = {}
    for key, value in changes.items():
        found |= (
            dotted(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {prefix + key: value}
        )
    return found


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. A value is JSON if it can be, `none` is None, else text."""
    parsed: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"Cannot read the setting {assignment!r}. Write it as KEY=VALUE.")
        try:
            parsed[key] = None if text.lower() == "none" else json.loads(text)
        except ValueError:
            parsed[key] = text
    return parsed
