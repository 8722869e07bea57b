"""A year of PV, wind and a commercial load from SimBench, scaled to the microgrid paper's plant."""

from pathlib import Path

import pandas as pd

from bessgym.site.site import Site

FILE = Path(__file__).with_name("simbench_2016.parquet")
FULL_SCALE = 10_000
PV_PEAK_KW, WIND_PEAK_KW, LOAD_MEAN_KW = 8500.0, 13200.0, 4900.0


def build() -> Site:
    return from_profiles("built-in sample (SimBench 2016)", "PV3", "WP4", "mv_comm")


def from_profiles(name: str, pv: str, wind: str, load: str) -> Site:
    counts = pd.read_parquet(FILE).astype(float)
    counts.index = pd.date_range(
        "2016-01-01", periods=len(counts), freq="15min", tz="Europe/Berlin", name="time"
    )
    demand = counts[f"{load}_pload"]
    series = {
        "pv_kw": counts[pv] * (PV_PEAK_KW / FULL_SCALE),
        "wind_kw": counts[wind] * (WIND_PEAK_KW / FULL_SCALE),
        "load_kw": demand * (LOAD_MEAN_KW / demand.mean()),
    }
    note = (
        f"The series are the benchmark profiles {pv}, {wind} and {load} of SimBench (Meinecke et "
        f"al., ODbL 1.0), scaled to peaks of {PV_PEAK_KW:.0f} and {WIND_PEAK_KW:.0f} kW and a mean "
        f"load of {LOAD_MEAN_KW:.0f} kW. They are not one site's measurements, and PV and wind are "
        "hourly values joined by lines."
    )
    return Site(pd.DataFrame(series), step_s=900.0, name=name, notes=(note,), synthetic=True)
