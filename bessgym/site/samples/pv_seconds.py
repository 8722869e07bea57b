"""A synthetic day of a PV plant under broken cloud at one-second steps."""

import numpy as np

from bessgym.site.seconds import DAY_STEPS, coloured_noise, lagged, synthetic_day
from bessgym.site.site import Site

RATED_KW = 500.0


def build(seed: int = 0, cloud_s: float = 120.0, cover: float = -0.3, lag_s: float = 6.0) -> Site:
    """A twelve-hour arch, shaded wherever a random cloud field passes a threshold.

    `cloud_s` is the field's time scale, `cover` its mean in standard deviations, and `lag_s` the
    smoothing that the plant's area gives.
    """
    random = np.random.default_rng(seed)
    sun = np.maximum(-np.cos(2 * np.pi * np.arange(DAY_STEPS) / DAY_STEPS), 0.0)
    spells = coloured_noise(random, lambda hz: 1 / (1 + (hz * 2e4) ** 2) ** 1.5)
    clouds = coloured_noise(random, lambda hz: 1 / (1 + (2 * np.pi * hz * cloud_s) ** 2) ** 1.15)
    shade = 0.7 / (1 + np.exp(-4 * (clouds + 0.8 * spells + cover)))
    power_kw = RATED_KW * lagged(sun * (1 - shade), lag_s)
    how = "seeded clouds over a twelve-hour arch of sun"
    return synthetic_day("pv_kw", power_kw, RATED_KW, f"PV, seed {seed}", how)
