"""What a controller can know of the hours ahead: published prices, and the days gone by."""

import numpy as np
import pandas as pd

from bessgym.records import Flags, Floats, Ints, Records
from bessgym.site.clock import day_starts, since_midnight_s
from bessgym.tasks.bill.meter import NO_RATE
from bessgym.tasks.bill.step import LEVEL_POINTS, LEVEL_RATIO, LEVEL_START, Outlook
from bessgym.units import DAY_S, HOUR_S

MOST_LEADS = 96
# Prices that differ by less than this share would not pay for the losses.
SPREAD = 0.15
HISTORY_DAYS = 14
# The energies at which each day's level is worked out. They do not depend on the data.
_ENERGIES_KWH = 2.0 ** np.arange(-8, 28)


def steps_a_day(step_s: float) -> int:
    return round(DAY_S / step_s)


def forecast_kw(load_kw: Floats, generation_kw: Floats, step_s: float) -> Floats:
    """Each step's net load as it could be told a day before. It is NaN on the first day.

    The load is last week's, or yesterday's until there is one. Generation is three days' mean.
    """
    day, load, made = steps_a_day(step_s), pd.Series(load_kw), pd.Series(generation_kw)
    usual = pd.concat([made.shift(day * back) for back in (1, 2, 3)], axis=1).mean(axis=1)
    return (load.shift(7 * day).fillna(load.shift(day)) - usual).to_numpy()


def published_steps(index: pd.DatetimeIndex, step_s: float, published_h: float | None) -> Ints:
    """How many later steps' prices are known, up to a day. None is for a fixed schedule."""
    known = np.full(len(index), steps_a_day(step_s))
    if published_h is not None:
        rows, ends = np.arange(len(index)), np.r_[day_starts(index), len(index), len(index)]
        has_tomorrow = since_midnight_s(index) >= published_h * HOUR_S
        known = np.minimum(
            known, ends[np.searchsorted(ends, rows, "right") + has_tomorrow] - rows - 1
        )
    return np.minimum(known, np.arange(len(index))[::-1])


def outlook_of(
    index: pd.DatetimeIndex,
    step_s: float,
    net_kw: Floats,
    expected_kw: Floats,
    prices: Floats,
    known_steps: Ints,
    tou_rate: Ints,
) -> Records:
    outlook, angle = Outlook.zeros(len(index)), 2 * np.pi * since_midnight_s(index) / DAY_S
    outlook["hour_sin"], outlook["hour_cos"] = np.sin(angle), np.cos(angle)
    outlook["weekend"] = index.day_of_week >= 5
    outlook["month_left"] = 1 - (index.day - 1) / index.days_in_month
    outlook["price_per_kwh"], outlook["published_h"] = prices, known_steps * step_s / HOUR_S
    outlook["surprise_kw"] = np.nan_to_num(net_kw - expected_kw)
    _look_ahead(outlook, step_s, net_kw, expected_kw, prices, known_steps)
    _look_back(outlook, index, step_s, net_kw, tou_rate)
    return outlook


def _look_ahead(
    outlook: Records, step_s: float, net_kw: Floats, expected_kw: Floats, now: Floats, known: Ints
) -> None:
    day, stride = steps_a_day(step_s), -(-steps_a_day(step_s) // MOST_LEADS)
    count, later = len(now), np.r_[now, np.zeros(day)]
    expected_kw = np.r_[expected_kw, np.full(day, np.nan)]
    hours, spread = stride * step_s / HOUR_S, SPREAD * np.abs(now) + 1e-9
    much_above, much_below, above, below = now + spread, now - spread, now + 1e-9, now - 1e-9
    counts = {name: np.zeros(count, np.uint8) for name in ("cheaper_h", "dearer_h", "dear_h")}
    sums = {name: np.zeros(count) for name in ("dearer_kwh", "dear_kwh", "surplus_kwh")}
    highest, lowest, most_kw = now.copy(), now.copy(), net_kw.copy()
    until_cheap, until_dear = np.ones(count, bool), np.ones(count, bool)
    # What does not depend on the lead is worked out once, and mended where the forecast is missing.
    ahead, instead = (
        (kw, np.maximum(kw, 0) * hours, np.maximum(-kw, 0) * hours) for kw in (expected_kw, net_kw)
    )
    missing = np.flatnonzero(np.isnan(expected_kw))
    for lead in range(stride, day + 1, stride):
        price = np.where(lead <= known, later[lead : lead + count], now)
        gaps = missing[(lead <= missing) & (missing < lead + count)] - lead
        later_kw, used_kwh, surplus_kwh = (each[lead : lead + count] for each in ahead)
        for values, others in zip((later_kw, used_kwh, surplus_kwh), instead, strict=True):
            values[gaps] = others[gaps]
        dear = price > much_above
        until_cheap &= price >= much_below
        until_dear &= ~dear
        dearer = until_cheap & (price > above)
        counts["cheaper_h"] += until_dear & (price < below)
        counts["dearer_h"] += dearer
        counts["dear_h"] += dear
        np.add(sums["dearer_kwh"], used_kwh, out=sums["dearer_kwh"], where=dearer)
        np.add(sums["dear_kwh"], used_kwh, out=sums["dear_kwh"], where=dear)
        sums["surplus_kwh"] += surplus_kwh
        if 2 * lead <= day:
            np.maximum(most_kw, later_kw, out=most_kw)
        np.maximum(highest, price, out=highest)
        np.minimum(lowest, price, out=lowest)
    for name, values in (sums | {name: hours * leads for name, leads in counts.items()}).items():
        outlook[name] = values
    outlook["rise_kw"] = most_kw - net_kw
    outlook["highest_per_kwh"], outlook["lowest_per_kwh"] = highest, lowest
    for place, lead_h in enumerate((1, 3, 6, 12)):
        steps = np.minimum(max(round(lead_h * HOUR_S / step_s), 1), known)
        outlook["later_per_kwh"][:, place] = now[np.arange(count) + steps]


def _look_back(
    outlook: Records, index: pd.DatetimeIndex, step_s: float, net_kw: Floats, tou_rate: Ints
) -> None:
    """The lowest import that a full battery could have held on each of the last days."""
    starts, step_h = day_starts(index), step_s / HOUR_S
    day = np.searchsorted(starts, np.arange(len(index)), "right") - 1
    of_day = np.arange(len(index)) - starts[day]
    used_kwh = pd.Series(np.add.reduceat(np.maximum(net_kw, 0), starts) * step_h)
    usual_kwh = used_kwh.rolling(HISTORY_DAYS, min_periods=1).mean().shift().fillna(0).round(6)
    least_kwh = np.maximum(usual_kwh.to_numpy() * LEVEL_START, _ENERGIES_KWH[0])
    wanted = np.log(least_kwh[:, None] * LEVEL_RATIO ** np.arange(LEVEL_POINTS))

    def levels_kw(counted: Flags) -> Floats:
        by_day_kw = np.full((len(starts), of_day.max() + 2), np.nan)
        by_day_kw[day[counted], of_day[counted]] = net_kw[counted]
        daily = pd.DataFrame(_shaved_to(by_day_kw, step_h))
        worst = daily.rolling(HISTORY_DAYS, min_periods=1).max().shift().to_numpy()
        known = np.log(_ENERGIES_KWH)
        return np.array([np.interp(at, known, row) for at, row in zip(wanted, worst, strict=True)])

    whole_kw = np.nan_to_num(levels_kw(np.ones(len(index), bool)))
    outlook["least_kwh"], outlook["monthly_level_kw"] = least_kwh[day], whole_kw[day]
    for rate in set(np.unique(tou_rate).tolist()) - {NO_RATE}:
        own_kw, holds = levels_kw(tou_rate == rate), tou_rate == rate
        outlook["tou_level_kw"][holds] = np.where(np.isnan(own_kw), whole_kw, own_kw)[day[holds]]


def _shaved_to(by_day_kw: Floats, step_h: float) -> Floats:
    """The level above which each day has each of the `_ENERGIES_KWH`. NaN pads every day."""
    steps = np.count_nonzero(~np.isnan(by_day_kw), axis=1)
    levels_kw = np.sort(np.fmax(by_day_kw, 0))[:, ::-1]
    above_kwh = np.zeros(levels_kw.shape)
    above_kwh[:, 1:] = np.cumsum(-np.diff(levels_kw) * np.arange(1, levels_kw.shape[1]), axis=1)
    found = np.full((len(steps), len(_ENERGIES_KWH)), np.nan)
    for day in np.flatnonzero(steps):
        own = day, slice(steps[day] + 1)
        found[day] = np.interp(_ENERGIES_KWH, above_kwh[own] * step_h, levels_kw[own])
    return found
