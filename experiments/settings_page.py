"""The manual's page of settings, made from the code.

python -m bessgym.experiments.settings_page > docs/settings.md
"""

import ast
import inspect
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any, get_args

from bessgym.economics.project import Project
from bessgym.policies.learned.recipe import Recipe
from bessgym.registry import TASKS
from bessgym.settings import Settings
from bessgym.storage.datasheet import Datasheet
from bessgym.storage.design import Battery
from bessgym.storage.presets import PRESETS
from bessgym.storage.thermal import Thermal

_UNITS = {
    "_wh_per_k_kwh": "Wh/K per kWh",
    "_w_per_k_kwh": "W/K per kWh",
    "_w_per_kwh": "W per kWh",
    "_per_kwh": "per kWh",
    "_per_kw": "per kW",
    "_per_mwh": "per MWh",
    "_kwh": "kWh",
    "_kw": "kW",
    "_s": "s",
    "_h": "h",
    "_years": "years",
    "temp_c": "°C",
    "_v": "V",
    "_ah": "Ah",
    "_ohm": "Ω",
    "_ha": "ha",
    "_ms": "m/s",
    "c_rate": "1/h",
    "_j_per_mol": "J/mol",
    "_scans": "scans",
}
_HEAD = """# Settings

Made from the code by `python -m bessgym.experiments.settings_page`. Change one with
`--set KEY=VALUE`, or as a keyword in Python. Shares are fractions; money is in one currency.
"""
_PROJECT = """These price the [recommended design](recommendation.md). Where a task has an older
name for a figure, it stands in brackets, and either name sets both.
"""


def page() -> str:
    parts = [_HEAD]
    for name, entry in TASKS.items():
        parts += [
            f"## {name}\n",
            _table(entry.load("task").defaults, skipped=("project", "given", "thermal")),
        ]
    parts += ["## Project\n", _PROJECT, _project_table()]
    example = PRESETS["second-life-nmc"]
    parts += ["## Battery\n", f"The values are those of `{example.name}`.\n"]
    parts.append(
        _table(example, "battery.", skipped=("name", "sources", "assumptions", "datasheet"))
    )
    for part in ("cycling", "calendar"):
        for law in get_args(Battery.model_fields[part].annotation):
            if len(law.model_fields) > 1:
                parts += [
                    f"### battery.{part}={law().law}\n",
                    _table(law(), f"battery.{part}.", ("law",)),
                ]
    parts += ["## Temperature\n", "Every task has these.\n", _table(Thermal(), "thermal.")]
    parts += ["## Datasheet\n", _datasheet_table(), "## Presets\n"]
    for battery in PRESETS.values():
        power = f"{battery.c_rate:g} C" if battery.c_rate else "the plant's power"
        parts.append(
            f"- **{battery.name}**: {power}, SOC {battery.soc_min:.0%} to {battery.soc_max:.0%}, "
            f"health {battery.soh_start:.0%} to {battery.soh_end:.0%}. {battery.sources} "
            f"Assumed: {battery.assumptions}.\n"
        )
    parts += ["## Training\n", "A task's own recipe may differ.\n", _table(Recipe(), "train.")]
    return "\n".join(parts)


def _meaning(kind: type[Settings], name: str) -> str:
    """A field's docstring. Pydantic could read them all, but would do so at every import."""
    if description := kind.model_fields[name].description:
        return description
    owner = next(each for each in kind.__mro__ if name in inspect.get_annotations(each))
    return " ".join(_docstrings(owner).get(name, "").split())


@cache
def _docstrings(kind: type) -> dict[str, str]:
    definition: Any = ast.parse(inspect.getsource(kind)).body[0]
    return {
        ast.unparse(field.target): ast.literal_eval(after.value)
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _project_table() -> str:
    defaults = [entry.load("task").defaults for entry in TASKS.values()]
    rows = [["Setting", "Meaning", *TASKS], ["---"] * (2 + len(TASKS))]
    for name in Project.model_fields:
        rows.append([f"`project.{name}`", _meaning(Project, name)])
        for settings in defaults:
            value, alias = getattr(settings.project, name), settings.aliases.get(name)
            shown = _shown(round(value, 4) if isinstance(value, float) else value)
            rows[-1].append(f"{shown} (`{alias}`)" if alias else shown)
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _datasheet_table() -> str:
    rows = [["Figure", "Needed", "Meaning"], ["---"] * 3]
    for name, field in Datasheet.model_fields.items():
        rows.append([f"`{name}`", "yes" if field.is_required() else "no", field.description or ""])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _table(settings: Settings, prefix: str = "", skipped: tuple[str, ...] = ()) -> str:
    rows = ["| Setting | Unit | Default | Meaning |", "|---|---|---|---|"]
    return "\n".join([*rows, *_rows(settings, prefix, skipped), ""])


def _rows(settings: Settings, prefix: str, skipped: tuple[str, ...] = ()) -> Iterator[str]:
    for name, value in settings:
        if name in skipped:
            continue
        chosen = (
            getattr(value, "name", None)
            if isinstance(value, Battery)
            else getattr(value, "law", None)
        )
        if isinstance(value, Settings) and chosen is None:
            yield from _rows(value, f"{prefix}{name}.")
            continue
        unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
        meaning = _meaning(type(settings), name)
        cells = f"`{prefix}{name}`", unit, _shown(chosen or value), meaning.replace("|", "/")
        yield f"| {' | '.join(cells)} |"


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        plain = len(value) <= 6 and not any(isinstance(each, Settings | tuple) for each in value)
        return f"[{', '.join(map(_shown, value))}]" if plain else f"{len(value)} entries"
    if isinstance(value, float):
        return f"{value:.10g}"
    text = str(value)
    return text.lower() if value is None or isinstance(value, bool) else text[:60]


if __name__ == "__main__":
    print(page(), end="")
