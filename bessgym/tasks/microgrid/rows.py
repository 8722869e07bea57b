"""A site's series as the rows that the microgrid step reads: power, history, and whole years."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.records import Floats, Ints, Records
from bessgym.site.gaps import FILL_RULE, typical_fill
from bessgym.site.site import Site
from bessgym.site.source import Source
from bessgym.tasks.microgrid.settings import MicrogridSettings
from bessgym.tasks.microgrid.step import MicrogridRow
from bessgym.units import DAY_S, HOUR_S, YEAR_S, duration_text

Kind = Literal["pv", "wind"]
COLUMNS: dict[Kind, tuple[str, str]] = {"pv": ("pv_kw", "ghi_wm2"), "wind": ("wind_kw", "wind_ms")}
# Irradiance and wind speed carry no rating; these are the paper's 10 MW and four turbines.
PAPER_RATED_KW = {"pv": 10_000.0, "wind": 4 * 3300.0}
# With more of a series missing, the fill rule would decide the answer.
MAX_MISSING = 0.25


@dataclass
class Plant:
    """Power in kW at each of a site's steps, and the ratings that are paid for."""

    power_kw: dict[str, Floats] = field(default_factory=dict)
    rated_kw: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_plant(site: Site, settings: MicrogridSettings) -> Plant:
    plant, frame = Plant(), site.frame
    if "load_kw" not in frame or not frame["load_kw"].max() > 0:
        raise InputError(
            f"{site.name} has no load. Supply its power in a column load_kw, or name one with "
            "--load."
        )
    columns = {
        kind: min(present, key=lambda column: column not in site.chosen)
        for kind, names in COLUMNS.items()
        if (present := [name for name in names if name in frame and frame[name].max() > 0])
    }
    if not columns:
        raise InputError(
            f"{site.name} has neither PV nor wind. Supply pv_kw, ghi_wm2, wind_kw or wind_ms, or "
            "name a column with --pv, --ghi or --wind."
        )
    if site.rated_kw and len(columns) > 1:
        raise InputError(
            "--rated-kw cannot tell PV from wind. Leave it out, and give --set pv.rated_kw=... "
            "and --set wind.rated_kw=... instead."
        )
    for kind in COLUMNS:
        if kind in columns:
            _add_generator(plant, site, settings, kind, columns[kind])
        else:
            plant.power_kw[kind], plant.rated_kw[kind] = np.zeros(len(frame)), 0.0
            plant.warnings.append(
                f"{site.name} has no {kind} output, so the plant has none. If it should, supply "
                f"{' or '.join(COLUMNS[kind])}, or name a column with --{kind}."
            )
    load_kw = _filled(plant, site, "load_kw")
    if load_kw.min() < 0:
        plant.warnings.append(
            f"load_kw is below zero in {np.sum(load_kw < 0):,} steps, which count as no load. If "
            "it is net of generation, supply the gross load."
        )
    load_kw = np.maximum(load_kw, 0.0)
    if settings.load_mean_kw:
        load_kw *= settings.load_mean_kw / load_kw.mean()
    plant.power_kw["load"] = load_kw
    plant.notes.append(f"Load: a mean of {load_kw.mean():,.5g} kW.")
    return plant


def _add_generator(
    plant: Plant, site: Site, settings: MicrogridSettings, kind: Kind, column: str
) -> None:
    generator, values = getattr(settings, kind), _filled(plant, site, column)
    rated_kw, origin = generator.rated_kw or site.rated_kw, "as given"
    if column.endswith("_kw"):
        if generator.peak_kw:
            values *= generator.peak_kw / values.max()
        if not rated_kw:
            rated_kw = values.max() / generator.peak_share
            origin = f"assumed from a peak of {generator.peak_share:.0%} of it"
    elif generator.peak_kw:
        raise InputError(f"{kind}.peak_kw scales power, not {column}. Give {kind}.rated_kw.")
    elif not rated_kw:
        rated_kw, origin = PAPER_RATED_KW[kind], "assumed"
    alone = replace(site, frame=pd.DataFrame({column: values}, site.frame.index), rated_kw=rated_kw)
    generation = Source(kind=kind, power_curve=settings.power_curve).generation(alone, rated_kw)
    plant.power_kw[kind], plant.rated_kw[kind] = generation.share * rated_kw, float(rated_kw)
    plant.notes += [
        note.replace("as given", f"{origin} ({kind}.rated_kw)") for note in generation.notes
    ]
    plant.warnings += generation.warnings


def _filled(plant: Plant, site: Site, column: str) -> Floats:
    values, measured = typical_fill(site, column)
    if 1 - measured.mean() > MAX_MISSING:
        raise InputError(
            f"{site.gap_text(column)} Island hours need at least {1 - MAX_MISSING:.0%} of the "
            "year measured. Supply fuller data."
        )
    if not measured.all():
        plant.warnings.append(f"{site.gap_text(column)} {FILL_RULE}")
    return values


def year_edges(site: Site) -> Ints:
    """The steps at which the data's whole years begin, and where the last one ends."""
    if site.step_s > HOUR_S:
        raise InputError(
            f"Steps of {duration_text(site.step_s)} cannot count island hours. Supply data at "
            "steps of an hour or less."
        )
    index, edges = site.frame.index, [0]
    clock = index.tz_localize(None)
    # 365 days serve for a leap year too, and an hour may be lost to a change of clocks.
    while (len(index) - edges[-1]) * site.step_s >= YEAR_S - HOUR_S:
        end = clock[0] + pd.DateOffset(years=len(edges))
        edges.append(int(np.sum(clock < end)))
    if len(edges) == 1:
        raise InputError(
            f"{site.name} covers only {site.duration_s / DAY_S:.5g} days. Island hours are counted "
            "by the year: supply at least 365 days of load, with PV or wind."
        )
    return np.array(edges)


def build_rows(plant: Plant, index: pd.DatetimeIndex, edges: Ints, merged: int) -> Records:
    """Rows of `merged` steps each, at the times `index`, with years that begin at `edges`."""
    rows, rated_kw = MicrogridRow.zeros(len(index)), sum(plant.rated_kw.values())
    history = rows["history"]
    for name, power_kw in plant.power_kw.items():
        rows[f"{name}_kw"] = power_kw[: len(rows) * merged].reshape(-1, merged).mean(axis=1)
        history[name] = np.minimum(rows[f"{name}_kw"] / rated_kw, 3)
    net_kw = rows["net_kw"] = rows["pv_kw"] + rows["wind_kw"] - rows["load_kw"]
    hour = pd.Series(net_kw, index).rolling("1h", closed="left").mean().fillna(net_kw[0])
    rows["trend_kw"] = net_kw - hour.to_numpy()
    day_angle = 2 * np.pi * (index.hour + index.minute / 60) / 24
    history["day_sin"], history["day_cos"] = np.sin(day_angle), np.cos(day_angle)
    history["year_share"] = np.concatenate([np.arange(n) / n for n in np.diff(edges)])
    rows["ends_year"][edges[1:] - 1] = True
    return rows
