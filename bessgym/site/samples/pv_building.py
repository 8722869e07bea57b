"""A made-up building: measured PV from Colorado beside a German benchmark load."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bessgym.site.gaps import typical_fill
from bessgym.site.samples import pv_minutes
from bessgym.site.site import Site

FILE = Path(__file__).with_name("simbench_g3a_2016.parquet")
PV_KW = 150.0
PEAK_LOAD_KW = 180.0


def build() -> Site:
    measured = pd.read_parquet(pv_minutes.FILE)["ac_power_w"].astype(float)
    frame = pd.DataFrame({"pv_kw": measured * (PV_KW / measured.max())})
    frame["load_kw"] = PEAK_LOAD_KW * pd.read_parquet(FILE)["load_pu"].to_numpy(float)
    site = Site(
        frame,
        step_s=900.0,
        name="built-in sample (composite building)",
        rated_kw=PV_KW,
        notes=(
            f"No real building: measured PV ({pv_minutes.CREDIT}; {measured.isna().mean():.1%} "
            f"missing and filled) scaled to {PV_KW:.0f} kW, beside the commercial benchmark load "
            f"G3-A of SimBench (Meinecke et al. 2020, ODbL) scaled to {PEAK_LOAD_KW:.0f} kW.",
        ),
        synthetic=True,
    )
    return replace(site, frame=frame.assign(pv_kw=typical_fill(site, "pv_kw")[0]))
