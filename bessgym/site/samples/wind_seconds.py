"""A synthetic day of one wind turbine at one-second steps."""

import numpy as np

from bessgym.site.seconds import coloured_noise, lagged, synthetic_day
from bessgym.site.site import Site
from bessgym.site.wind import PowerCurve

RATED_KW = 800.0
KAIMAL_LENGTH_M = 340.0
DISC_LAG_S = 4.0  # a rotor's disc averages small gusts
ROTOR_LAG_S = 6.0


def build(seed: int = 0, mean_ms: float = 8.5, turbulence: float = 0.16) -> Site:
    """Kaimal turbulence on a wandering mean, through a rotor's lag and a generic power curve."""
    random = np.random.default_rng(seed)
    weather = coloured_noise(random, lambda hz: 1 / (1 + (hz * 4e4) ** 2) ** 1.5)
    gusts = coloured_noise(random, lambda hz: (1 + 6 * hz * KAIMAL_LENGTH_M / mean_ms) ** (-5 / 3))
    wind_ms = mean_ms * np.exp(0.18 * weather) * (1 + turbulence * gusts)
    power_kw = RATED_KW * lagged(PowerCurve().output(lagged(wind_ms, DISC_LAG_S)), ROTOR_LAG_S)
    how = f"seeded gusts of {turbulence:.0%} around {mean_ms:.3g} m/s on a generic turbine"
    return synthetic_day("wind_kw", power_kw, RATED_KW, f"wind, seed {seed}", how)
