"""Series from different files, on one grid over their common period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.site.grid import localised
from bessgym.site.reading.facts import ReadCaution, ReadNote
from bessgym.site.reading.options import Options
from bessgym.site.reading.overlay import laid_over, overlaid_sources
from bessgym.site.reading.picks import Pick
from bessgym.site.reading.sources import Source, refuse_rival_files, summed
from bessgym.site.reading.spans import Track, grid_over, without_thin_edges
from bessgym.site.reading.table import Log
from bessgym.site.reading.zones import Zone, standard_zone
from bessgym.units import duration_text

_GENERATION = ("pv_kw", "wind_kw", "ghi_wm2", "wind_ms")
# Generation is never held over steps shorter than this, where its edges would count as ramps.
SHORTEST_HELD_S = 900


def joined(
    sources: list[Source], across_files: set[str], options: Options, log: Log
) -> tuple[pd.DataFrame, float, dict[str, Pick], set[str]]:
    """The frame, its step, each series' columns, and the series that come from another year.

    `across_files` are the roles whose named sum has its terms in several files.
    """
    sources = _in_one_zone(sources, log)
    moved = overlaid_sources(sources, options)
    laid = {series for source in moved for series in source.tracks}
    tracks, picks = _by_series(sources, across_files, log)
    staying = {series: track for series, track in tracks.items() if series not in laid}
    step_s = _step_s(tracks, options)
    grid = _grid(staying, sources, step_s, options)
    columns = {}
    for series, track in tracks.items():
        if series in laid:
            columns[series] = laid_over(track, series, grid, step_s, log)
        else:
            columns[series] = track.snapped(grid[0], _slack(track, step_s)).on(grid, step_s)
    # A view of the table that was read would be read-only, and users edit a site in place.
    columns = {name: np.require(values, requirements="W") for name, values in columns.items()}
    frame = pd.DataFrame(columns, grid, copy=False)
    if options.step_s is not None and any(track.step_s < step_s for track in tracks.values()):
        log.tell(ReadNote.AVERAGED(step_s=step_s))
    if (
        len({frozenset(source.tracks) for source in sources}) > 1
        or len({t.step_s for t in tracks.values()}) > 1
    ):
        _tell_how(tracks, sources, frame, step_s, laid, log)
    return frame, step_s, picks, laid


def _in_one_zone(sources: list[Source], log: Log) -> list[Source]:
    def zone_of(source: Source) -> Zone | None:
        return next(iter(source.tracks.values())).values.index.tz

    zones = [zone for source in sources if (zone := zone_of(source))]
    if not zones or len(sources) == 1:
        return sources
    regions = [zone for zone in zones if "/" in str(zone)]
    zone, shown = (regions or zones)[0], []
    for source in sources:
        own = zone
        if zone_of(source) is None:
            if not regions:
                zoned = next(each.name for each in sources if zone_of(each))
                raise InputError(
                    f"The timestamps of {zoned} have a zone, and those of {source.name} have "
                    "none. Give the site's zone with --tz, such as Europe/Berlin."
                )
            log.tell(ReadCaution.ZONE_BORROWED(file=source.name, zone=str(zone)))
            own = standard_zone(zone) if source.is_typical else zone
        tracks = {s: _localised(track, own, zone) for s, track in source.tracks.items()}
        shown.append(replace(source, tracks=tracks))
    return shown


def _localised(track: Track, own: Zone, zone: Zone) -> Track:
    if track.values.index.tz is not None:
        return Track(track.values.tz_convert(zone), track.step_s)
    values = localised(track.values.to_frame(), own).iloc[:, 0].tz_convert(zone)
    end = values.index[-1] + pd.Timedelta(seconds=track.step_s)
    grid = grid_over(values.index[0], end, track.step_s, values.index[0])
    return Track(values.reindex(grid), track.step_s)


def _by_series(
    sources: list[Source], across_files: set[str], log: Log
) -> tuple[dict[str, Track], dict[str, Pick]]:
    """One track for each series, of which several sources may each hold a period or a part."""
    tracks, picks = {}, {}
    for series in dict.fromkeys(series for source in sources for series in source.tracks):
        givers = [source for source in sources if series in source.tracks]
        givers.sort(key=lambda source: (not source.picks[series].chosen, -len(source.tracks)))
        pick = picks[series] = givers[0].picks[series]
        parts = [source.tracks[series] for source in givers]
        if len(givers) == 1:
            tracks[series] = parts[0]
        elif pick.role in across_files or (givers[0].is_device and series.endswith("_kw")):
            tracks[series] = summed(parts, [1] * len(parts), series, log)
            terms = dict.fromkeys(term for source in givers for term in source.picks[series].terms)
            picks[series] = replace(pick, terms=tuple(terms))
        else:
            tracks[series] = _in_turn(series, givers, log)
    return tracks, picks


def _in_turn(series: str, givers: list[Source], log: Log) -> Track:
    """Each step from the first source that has it, at the longest of their steps."""
    first = givers[0]
    for other in list(givers[1:]):
        try:
            both = (source.tracks[series].values for source in (first, other))
            refuse_rival_files(series, first.name, other.name, *both)
        except InputError:
            if (
                series.endswith(("_kw", "_kwh"))
                and first.picks[series].chosen <= other.picks[series].chosen
            ):
                raise
            log.tell(ReadCaution.SECOND_SOURCE(series=series, file=other.name, taken=first.name))
            givers.remove(other)
    parts = [source.tracks[series] for source in givers]
    coarsest = max(parts, key=lambda track: track.step_s)
    step_s, origin = coarsest.step_s, coarsest.values.index[0]
    parts = [track.snapped(origin) for track in parts]
    start = min(track.values.index[0] for track in parts)
    grid = grid_over(start, max(track.end for track in parts), step_s, origin)
    values = np.full(len(grid), np.nan)
    for track in parts:
        values = np.where(np.isnan(values), track.on(grid, step_s), values)
    if any(track.step_s != step_s for track in parts):
        log.tell(ReadNote.STEPS_DIFFER(series=series, step_s=step_s))
    return Track(pd.Series(values, grid), step_s)


def _step_s(tracks: dict[str, Track], options: Options) -> float:
    """The finest step of a power series, unless generation is too coarse for it."""
    if options.step_s is not None:
        if min(track.step_s for track in tracks.values()) > 1.5 * options.step_s:
            raise InputError(
                f"Steps of {duration_text(options.step_s)} are finer than the data. Give --step-s "
                "a longer one."
            )
        return float(options.step_s)
    main = [t.step_s for s, t in tracks.items() if s.endswith("_kw") or s in _GENERATION]
    finest_s = min(main or [track.step_s for track in tracks.values()])
    generation = [t.step_s for s, t in tracks.items() if s in _GENERATION[:2]]
    generation = generation or [t.step_s for s, t in tracks.items() if s in _GENERATION]
    return max(finest_s, min(max(generation, default=0), SHORTEST_HELD_S))


def _slack(track: Track, step_s: float) -> float:
    """How far a track may be moved to meet the grid, as a share of its step."""
    return 0.2 * min(step_s / track.step_s, 1)


def _grid(
    tracks: dict[str, Track], sources: list[Source], step_s: float, options: Options
) -> pd.DatetimeIndex:
    """The period that all files cover. Within one file, each series may have gaps at its ends."""
    periods = {}
    for series in tracks:
        if series == "temp_c" and len(tracks) > 1:
            continue
        mates = {mate for s in sources if series in s.tracks for mate in s.tracks if mate in tracks}
        first = min(tracks[mate].values.index[0] for mate in mates)
        periods[series] = first, max(tracks[mate].end for mate in mates)
    first, end = max(p[0] for p in periods.values()), min(p[1] for p in periods.values())
    if end - first < pd.Timedelta(seconds=2 * step_s) and len(set(periods.values())) > 1:
        spans = "; ".join(f"{s} from {a:%Y-%m-%d} to {b:%Y-%m-%d}" for s, (a, b) in periods.items())
        movable = next((s for s in ("price_per_kwh", "ghi_wm2", "pv_kw") if s in periods), "load")
        raise InputError(
            f"The files share no period: {spans}. To lay a typical year or another year's series "
            f"over the rest, name it, as in --overlay {movable.partition('_')[0]}."
        )
    at_step = [t.values.index for t in tracks.values() if t.step_s == step_s]
    if options.step_s is None and len(sources) == 1 and at_step:
        if at_step[0][0] == first and at_step[0][-1] + pd.Timedelta(seconds=step_s) == end:
            return at_step[0]
        grid = grid_over(first, end, step_s, at_step[0][0])
    else:
        grid = grid_over(first, end, step_s)
    return grid[without_thin_edges(grid, step_s, first.timestamp(), end.timestamp())]


def _tell_how(
    tracks: dict[str, Track],
    sources: list[Source],
    frame: pd.DataFrame,
    step_s: float,
    laid: set[str],
    log: Log,
) -> None:
    if len(sources) > 1:
        log.tell(ReadNote.JOINED(first=frame.index[0], last=frame.index[-1], step_s=step_s))
    for series, track in tracks.items():
        if track.step_s != step_s:
            kind = ReadNote.HELD if track.step_s > step_s else ReadNote.MEANS
            log.tell(kind(series=series, step_s=track.step_s))
        outside = 1 - len(frame) * step_s / (len(track.values) * track.step_s)
        if outside > 0.01 and series not in laid and len(sources) > 1:
            log.tell(ReadCaution.OUTSIDE_PERIOD(series=series, share=outside))
