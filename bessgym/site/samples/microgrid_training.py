"""Other SimBench profiles than those of `microgrid-year`, to train and tune on."""

from bessgym.site.samples.microgrid_year import from_profiles
from bessgym.site.site import Site


def build() -> Site:
    return from_profiles("built-in training sample (SimBench 2016)", "PV1", "WP8", "mv_urban")
