"""Built-in data: the files, each with its credit in a `.md`, and every task's samples by name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from bessgym.errors import unknown_name
from bessgym.facts import Fact
from bessgym.registry import TASKS
from bessgym.site.derived import share_store
from bessgym.site.facts import SiteAssumption, SiteNote
from bessgym.site.sample_clouds import sample_minutes
from bessgym.site.samples.measured import SAMPLES as MEASURED
from bessgym.site.site import Site

FOLDER = Path(__file__).parent
PV_FILE = FOLDER / "pvdaq_system_50_2013.parquet"
PV_CREDIT = (
    "NREL's PVDAQ system 50, Golden, Colorado, 2013, from the MIT-licensed pvanalytics package"
)
RATED_KW = 1900.0
GRAZ_FILE = FOLDER / "graz_2017.parquet"


def synthetic_site(
    what: str, frame: pd.DataFrame, note: Fact, rated_kw: float | None = None
) -> Site:
    """A built-in sample whose rows are evenly spaced. `note` says what in it is made up."""
    name, step_s = f"built-in {what}", (frame.index[1] - frame.index[0]).total_seconds()
    return Site(frame, step_s, name, rated_kw=rated_kw, notes=(note,), synthetic=True)


def pv_minutes() -> Site:
    """A year of measured PV in Golden, Colorado, with synthetic minutes. Several tasks share it."""
    measured = pd.read_parquet(PV_FILE)["ac_power_w"].astype(float)
    minutes = sample_minutes(measured.to_numpy())
    index = pd.date_range(measured.index[0], periods=len(minutes), freq="min", name="time")
    frame = pd.DataFrame({"pv_kw": minutes}, index)
    frame *= RATED_KW / frame["pv_kw"].max()
    note = SiteAssumption.SAMPLE_MINUTES(credit=PV_CREDIT, rated_kw=RATED_KW)
    return synthetic_site("sample (synthetic minutes)", frame, note, RATED_KW)


def graz_2017() -> Site:
    """A year of measured one-minute irradiance and air temperature in Graz, Austria."""
    stored = pd.read_parquet(GRAZ_FILE)
    index = pd.date_range(
        "2017-01-01", periods=len(stored), freq="min", tz="Etc/GMT-1", name="time"
    )
    frame = pd.DataFrame({"ghi_wm2": stored["ghi_wm2"], "temp_c": stored["temp_decidegrees"] / 10})
    name, note = "built-in sample (Graz 2017)", SiteNote.GRAZ()
    return Site(frame.astype(float).set_axis(index), 60.0, name, notes=(note,))


def _builders(task: str | None = None) -> Iterator[Mapping[str, Callable[[], Site]]]:
    """A task's own samples, the shared ones, then every task's, each imported only if reached."""
    if task:
        yield TASKS[task].load("samples", {})
    yield {"pv-minutes": pv_minutes, "graz-2017": graz_2017, **MEASURED}
    yield from (entry.load("samples", {}) for entry in TASKS.values())


def sample_names() -> list[str]:
    """The names of the shared samples and of those that the registered tasks bring, sorted."""
    return sorted({name for builders in _builders() for name in builders})


@cache
def _built(build: Callable[[], Site]) -> Site:
    return build()


def sample(name: str = "pv-minutes") -> Site:
    """Load built-in data.

    Parameters
    ----------
    name : str
        A sample's own name, or the name of the task that it serves.

    Returns
    -------
    Site
        A copy of the sample. Its `notes` say what is measured and what is synthetic.
    """
    task = name if name in TASKS else None
    if task:
        name = TASKS[task].load("task").sample_name
    build = next((builders[name] for builders in _builders(task) if name in builders), None)
    if build is None:
        raise unknown_name("sample", name, [*sample_names(), *TASKS])
    site = _built(build)
    own = replace(site, frame=site.frame.copy())  # a caller's edits must not reach the next one
    share_store(site, own)
    return own
