"""How other years may differ from the data, judged from its weeks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bessgym.records import Flags, Floats, Ints, Records

WEEKS_A_YEAR = 365 / 7
# With fewer weeks than this, which is three months, nothing is estimated.
LEAST_WEEKS = 13
# The hardest weeks of one year, to which the tail is fitted.
TAIL_WEEKS = 6
# A plant's rating bounds what a week can need, so the tail is exponential only in this power of
# the size. Both figures were chosen on Lyngby, Golden and Bangkok.
TAIL_POWER = 4.0
SCALE_STEP = 1.04
SCALES = (1 / 50, 50)


@dataclass(frozen=True)
class Weeks:
    """The weeks of a task's rows."""

    of_row: Ints
    """Each row's week, or -1 if it counts in none."""

    @cached_property
    def counted(self) -> Ints:
        return np.flatnonzero(np.bincount(self.of_row + 1)[1:])

    def __len__(self) -> int:
        return len(self.counted)

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self.of_row + 1, values).astype(float)[1:][self.counted]

    def half(self, which: int) -> Flags:
        """Every other week."""
        return np.arange(len(self)) % 2 == which

    def only(self, rows: Records, kept: Flags) -> tuple[Records, Ints]:
        """Rows in which each other week is a copy of the nearest kept one, and the seams."""
        firsts = np.searchsorted(np.maximum.accumulate(self.of_row), self.counted)
        lengths, seams = self.sums(np.ones(len(rows))).astype(int), []
        whole = rows.view(f"V{rows.itemsize}")  # NumPy would copy records field by field
        copied = whole.copy()
        for week in np.flatnonzero(~kept):
            source = np.flatnonzero(kept)[np.abs(self.counted[kept] - self.counted[week]).argmin()]
            first, stop = firsts[week], firsts[week] + lengths[week]
            # A week in which the clocks change is an hour longer or shorter.
            copied[first:stop] = whole[firsts[source] + np.arange(stop - first) % lengths[source]]
            seams += [first, stop % len(rows)]
        return copied.view(rows.dtype), np.array(seams, np.int64)


def weekly_needs(fails_at: Callable[[float], Flags]) -> tuple[Floats, float]:
    """The scale of a design that each week needs, and the scale below which needs are not known.

    `fails_at` says which weeks fail at a scale. A week that fails at every scale needs infinity.
    """
    failing = {1.0: fails_at(1.0)}
    wanted = tail_weeks(len(failing[1.0]))

    def step(scale: float) -> float:
        return SCALE_STEP ** (1 + abs(math.log(scale)) * 2)

    while failing[top := max(failing)].any() and top < SCALES[1]:
        failing[top * step(top)] = fails_at(top * step(top))
    while np.any(list(failing.values()), axis=0).sum() < wanted and min(failing) > SCALES[0]:
        lower = min(failing) / step(min(failing))
        failing[lower] = fails_at(lower)
    scales, needs = sorted(failing), np.zeros(len(failing[1.0]))
    for scale, above in zip(scales, [*scales[1:], math.inf], strict=True):
        needs[failing[scale]] = math.sqrt(scale * above)
    return needs, max(
        (scale for scale in scales if np.sum(needs > scale) >= wanted), default=scales[0]
    )


def tail_weeks(weeks: int) -> int:
    return round(TAIL_WEEKS * math.sqrt(weeks / WEEKS_A_YEAR))


def yearly_most(values: Floats, threshold: float, confidence: float) -> float:
    """What a new year's highest week stays below with this chance, by an exponential tail.

    With k of n weeks above the threshold by m on average, a year has (52 k / n) (1 + x / k)^-k
    weeks above threshold + m x. That form, unlike exp(-x), allows for m being uncertain.
    """
    excess = values[values > threshold] - threshold
    count, allowed = len(excess), -math.log(confidence)
    if not count:
        return threshold
    a_year = count * WEEKS_A_YEAR / len(values)
    return threshold + float(excess.mean()) * count * ((a_year / allowed) ** (1 / count) - 1)


def needed_scale(needs: Floats, threshold: float, confidence: float) -> float:
    """The scale of the design that passes every week of a new year with this chance."""
    most = yearly_most(needs**TAIL_POWER, threshold**TAIL_POWER, confidence)
    return float(max(most, 0.0) ** (1 / TAIL_POWER))


def yearly_spread(weekly: Floats) -> tuple[float, float]:
    """The standard deviation of a year's sum, and its degrees of freedom.

    Neighbouring fortnights share their season, so they differ by weather alone. Where the data
    has several years and those differ by more, their spread is taken.
    """
    fortnights = weekly[: len(weekly) // 2 * 2].reshape(-1, 2).sum(axis=1)
    variance = np.mean(np.diff(fortnights) ** 2) / 2 * WEEKS_A_YEAR / 2
    if (years := len(weekly) // 52) > 1:
        variance = max(variance, weekly[: 52 * years].reshape(years, 52).sum(axis=1).var(ddof=1))
    return math.sqrt(variance), 2 * (len(fortnights) - 1) / 3


def yearly_reserve(weekly: Floats, confidence: float) -> float:
    """By how much a new year's sum stays, with this chance, below that of the data's mean year."""
    from scipy.special import stdtrit

    deviation, freedom = yearly_spread(weekly)
    both = math.sqrt(1 + WEEKS_A_YEAR / len(weekly))  # the data's own year is a draw too
    return max(float(stdtrit(freedom, confidence)) * deviation * both, 0.0)


def present_value_error(weekly: Floats, discounts: Floats, confidence: float) -> float:
    """Half the range, at this confidence, of the present value of yearly sums like these."""
    from scipy.special import stdtrit

    deviation, freedom = yearly_spread(weekly)
    # An error in the data's mean lasts through all years; each year's own averages out.
    weight = discounts.sum() ** 2 * WEEKS_A_YEAR / len(weekly) + (discounts**2).sum()
    return float(stdtrit(freedom, (1 + confidence) / 2)) * deviation * math.sqrt(weight)
