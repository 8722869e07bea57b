"""What the synthetic one-second samples are made of."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bessgym.records import Floats
from bessgym.site.site import Site

DAY_STEPS = 86400


def coloured_noise(random: np.random.Generator, spectrum: Callable[[Floats], Floats]) -> Floats:
    """A day of noise with zero mean and unit variance, whose power at each Hz is `spectrum`."""
    gain = np.sqrt(spectrum(np.fft.rfftfreq(DAY_STEPS).astype(float)))
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(DAY_STEPS)) * gain)
    return (noise - noise.mean()) / noise.std()


def lagged(series: Floats, lag_s: float) -> Floats:
    return pd.Series(series).ewm(alpha=1 - np.exp(-1 / lag_s), adjust=False).mean().to_numpy()


def synthetic_day(column: str, power_kw: Floats, rated_kw: float, what: str, how: str) -> Site:
    index = pd.date_range("2020-03-20", periods=DAY_STEPS, freq="s", name="time")
    return Site(
        # Whole watts, so that the sample is the same whichever FFT made it.
        pd.DataFrame({column: power_kw.round(3)}, index),
        step_s=1.0,
        name=f"built-in sample (synthetic {what})",
        rated_kw=rated_kw,
        notes=(f"The data is wholly synthetic: {how}. Its date is a placeholder.",),
        synthetic=True,
    )
