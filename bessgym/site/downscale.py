"""Synthetic one-minute PV that keeps the energy of each coarse interval."""

import numpy as np
import pandas as pd

from bessgym.records import Floats
from bessgym.units import DAY_S

CLOUD_MEMORY_MIN = 4.0
SWING_PER_ROOT_CHANGE = 0.62
CALM_CHANGE = 0.03
BRIGHTEST = 1.15


def synthetic_minutes(means: Floats, step_s: float, seed: int) -> Floats:
    """Minutes whose mean over each interval is `means`; gaps stay gaps.

    Clouds switch on and off at random, and swing further where the coarse series is unsteady.
    """
    per_step = round(step_s / 60)
    known = np.nan_to_num(np.maximum(means, 0.0))
    clear = _clear_sky(known, round(DAY_S / step_s))
    clearness = known / np.maximum(clear, 0.05 * clear.max())
    change = pd.Series(np.abs(np.diff(clearness, 2, prepend=0, append=0))).rolling(
        3, center=True, min_periods=1
    )
    swing = SWING_PER_ROOT_CHANGE * np.sqrt(np.maximum(change.mean().to_numpy() - CALM_CHANGE, 0))
    swing = np.minimum(swing * clear, 0.8 * known)

    def by_minute(coarse: Floats) -> Floats:
        centres = (np.arange(len(coarse)) + 0.5) * per_step - 0.5
        return np.interp(np.arange(len(coarse) * per_step), centres, coarse)

    noise = pd.Series(np.random.default_rng(seed).standard_normal(len(known) * per_step))
    clouds = noise.ewm(alpha=1 / CLOUD_MEMORY_MIN, adjust=False).mean().to_numpy()
    minutes = by_minute(known) + by_minute(swing) * np.tanh(1.5 * clouds / clouds.std())
    ceiling = np.minimum(BRIGHTEST * by_minute(np.maximum(clear, known)), 1.05 * known.max())
    for _ in range(12):
        missing = known - minutes.reshape(-1, per_step).mean(axis=1)
        minutes = np.clip(minutes + by_minute(missing), 0.0, ceiling)
    blocks = minutes.reshape(-1, per_step) + 1e-12
    return (blocks * (np.maximum(means, 0.0) / blocks.mean(axis=1))[:, None]).ravel()


def _clear_sky(means: Floats, per_day: int) -> Floats:
    """A high quantile of the same time of day over the three weeks around."""
    days = np.pad(means, (0, -len(means) % per_day)).reshape(-1, per_day)
    high = pd.DataFrame(days).rolling(21, center=True, min_periods=1).quantile(0.9)
    return high.to_numpy().ravel()[: len(means)]
