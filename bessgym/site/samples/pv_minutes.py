"""A year of measured PV in Golden, Colorado, with synthetic minutes."""

from pathlib import Path

import pandas as pd

from bessgym.site.downscale import synthetic_minutes
from bessgym.site.site import Site

FILE = Path(__file__).with_name("pvdaq_system_50_2013.parquet")
RATED_KW = 1900.0
CREDIT = "NREL's PVDAQ system 50, Golden, Colorado, 2013, from the MIT-licensed pvanalytics package"


def build() -> Site:
    measured = pd.read_parquet(FILE)["ac_power_w"].astype(float)
    minutes = synthetic_minutes(measured.to_numpy(), step_s=900, seed=0)
    index = pd.date_range(measured.index[0], periods=len(minutes), freq="min", name="time")
    frame = pd.DataFrame({"pv_kw": minutes}, index)
    return Site(
        frame * (RATED_KW / frame["pv_kw"].max()),
        step_s=60.0,
        name="built-in sample (synthetic minutes)",
        rated_kw=RATED_KW,
        notes=(
            "The minutes are synthetic: seeded clouds laid over measured 15-minute PV "
            f"({CREDIT}), scaled from 3.4 kW to {RATED_KW:.0f} kW.",
        ),
        synthetic=True,
    )
