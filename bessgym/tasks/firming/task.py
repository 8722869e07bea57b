"""The firming task: its data, constants and metrics."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.facts import Fact
from bessgym.records import Floats, Ints, Records
from bessgym.site.clock import since_midnight_s
from bessgym.site.gaps import GapFiller
from bessgym.site.means import scan_means
from bessgym.tasks.base import Metrics, Task
from bessgym.tasks.firming.facts import (
    FirmingAssumption,
    FirmingCaution,
    FirmingFailure,
    FirmingNote,
)
from bessgym.tasks.firming.revenue import revenue_metrics
from bessgym.tasks.firming.rows import build_rows, residential_load
from bessgym.tasks.firming.settings import (
    PAPER_PRICE_PER_KWH,
    PAPER_RATED_KW,
    RAW_POWER,
    FirmingSettings,
)
from bessgym.tasks.firming.step import KERNELS, FirmingSpec
from bessgym.tasks.origins import origin_facts
from bessgym.tasks.size import Size
from bessgym.units import DAY_S, HOUR_S, YEAR_S, duration_text

MINUTE_S = 60.0
# The paper's search, in hours of its plant's rating.
SIZE_RANGE_H = (500 / PAPER_RATED_KW, 15_000 / PAPER_RATED_KW)


class FirmingTask(Task[FirmingSettings]):
    """`bessgym/Firming-v1`: fluctuate no more than a curtailed PV plant, and earn more.

    Description
    -----------
    A fluctuation is a change of output by more than `fluctuation_limit` of the rating per minute.
    The baseline is the same plant without a battery, curtailed to `curtailed_to` of its rating. The
    plant earns from energy sold, from battery power in the evening peak, and from lower line
    losses, and pays for the battery's auxiliary energy. The battery does not charge from the grid,
    unless `recharge="grid"`.

    While the price is negative, neither plant exports: the PV is shed, and the battery may store it
    but not discharge. Those steps and the first one after them count in neither fluctuation rate.
    `bessgym/Firming-v0` exports at any price, as `export_at_negative_price=True` does.

    Action
    ------
    One number from -1 to 1. Times `action_scale`, it is battery power as a share of the plant's
    rating, positive to discharge. If a power within `reach` of it avoids a fluctuation, that is
    taken, so zero already absorbs small swings. With `action="reach"` it scales the reach when a
    fluctuation looms, and otherwise trims the charge; that is far easier to learn, but cannot
    support the peak.

    Observation
    -----------
    Power is a share of the plant's rating, unless it is in fluctuation limits. In order:

    - `source`: the PV's power.
    - `gap`: the last output less the source; zero at a negative price and one step after it.
    - `excess`, `looming`: the least battery power that avoids a fluctuation, in limits, and its
      sign.
    - `lead`: how many fewer fluctuations the plant has had than the baseline, in hundreds.
    - `soc`: the state of charge.
    - `fullness`: the usable state of charge, from 0 at the floor to 1 at the ceiling.
    - `capacity_h`, `log_capacity_h`: the faded capacity in hours of rated power, and the natural
      logarithm of the nameplate in such hours.
    - `idle_ageing_tilt`: above zero where a full battery ages faster than an empty one.
    - `forecast_peak`: the day's predicted PV peak.
    - `in_day`: 1 within the day window, and otherwise 0.
    - `peak_left_h`: the time until the evening peak ends [h]; zero outside it.
    - `clock_sin`, `clock_cos`: the local time of day.
    - `price_ratio`: the price over its mean size in the last 24 hours.
    - `change`, `above_mean`, `variability`: the PV's last change, its excess over its running mean,
      and the running mean of the size of its changes, all in limits.

    Reward
    ------
    What the battery adds to the revenue, and a price on fluctuations. One unit is worth
    `fluctuation_price_per_kw` times the rating.

    - `reward_energy`: the sales that the battery adds, and the value of the energy that it gains,
      less the cost of its auxiliary energy.
    - `reward_line`: the line losses that it saves.
    - `reward_peak`: its power in the evening peak, at a gas turbine's price.
    - `reward_wear`: minus the investment times the share of life used.
    - `reward_spare_life`: gives back the wear that does not shorten the service life below
      `max_life_years`, and the fast early fade of a square-root law.
    - `reward_fluctuation`: -1 where only the plant fluctuates, and 1 where only the baseline does,
      halved for every `lead_half_life` fluctuations that the plant is ahead. While it is behind,
      each counts `excess_weight` times, so that breaking the constraint does not pay.
    - `reward_final`: zero, except at the last step of a whole run. There it brings the return to a
      score that rises with `revenue_change`, and is lower for any run that fails.

    With `reward="priced"` there is no spare life and no final term. `bessgym/Firming-v0` has that
    reward, with an `excess_weight` of 1.

    Starting state
    --------------
    Unless they are given, the day is random, and so are the capacity, from 0.24 to 7.3 hours of
    rated power, and the life used, up to 90%. The charge is the battery's `soc_start`, or random
    with `random_soc`. The lead is `head_start`. Without one, an episode that starts later than the
    data does has a lead of up to 1,000, as in the course of a year; under the priced reward, none.

    Episode end
    -----------
    An episode is truncated after `episode_steps`, by default a day, and never terminates. Stored
    energy is valued, so emptying the battery earns nothing.

    Arguments
    ---------
    Those of `StorageEnv`, and any field of `FirmingSettings`, such as `price_per_kwh`, `day`,
    `peak` and `battery`. `docs/settings.md` lists them all.

    References
    ----------
    Yang et al., Integrated Size and Energy Management Design of Battery Storage to Enhance Grid
    Integration of Large-scale PV Power Plants.
    """

    name = "firming"
    kernels = KERNELS
    defaults = FirmingSettings()
    sample_name = "pv-minutes"
    default_policy = "d-ratio"
    headline = "revenue_change"
    plotted = ("source_kw", "output_kw", "storage_kw")
    action_settings = frozenset({"action", "action_scale", "reach"})
    learning_settings = frozenset(
        {
            "reward",
            "fluctuation_price_per_kw",
            "lead_half_life",
            "excess_weight",
            "head_start",
            "random_soc",
        }
    )
    spec_only = frozenset(
        {"battery", "rival", "battery_price_per_kwh", "rival_price_per_kwh", "curtail", *RAW_POWER}
        | {"head_start", "random_soc", "fluctuation_price_per_kw", "recharge", "day_floor_soc"}
        | {"excess_weight", "reward", "reach", "action_scale", "lead_half_life"}
    )

    def load_rows(self) -> None:
        site, settings = self.site, self.settings
        self.require_duration(DAY_S, "one day")
        fill = GapFiller(site, self.tell)
        fill_pv = partial(fill, warning=FirmingCaution.PV_GAPS_FILLED)
        pv = settings.source.generation(site, PAPER_RATED_KW, fill_pv)
        self.rated_kw = pv.rated_kw
        self.tell(*pv.facts)
        series = {"source": pv.share, "load": self._load(fill), "price_per_kwh": self._price(fill)}
        steps = MINUTE_S / site.step_s
        self.step_s = MINUTE_S if steps > 1 and math.isclose(steps, round(steps)) else site.step_s
        for name, values in series.items():
            series[name], whole, self.index = scan_means(
                values, pv.measured, site.frame.index, site.step_s, scan_s=self.step_s
            )
        self.limit_per_step = settings.fluctuation_limit * self.step_s / MINUTE_S
        frame = pd.DataFrame(series, self.index)
        self.rows = build_rows(frame, whole, self.step_s, self.limit_per_step, settings)
        self.mean_price_per_kwh = float(self.rows["price_per_kwh"].mean())
        self.peak_share = float(self.rows["in_peak"].mean())
        self._check_rows()
        if shut_steps := self.rows["shut"].sum():
            self.tell(FirmingNote.NEGATIVE_PRICES(hours=shut_steps * self.step_s / HOUR_S))
        baseline = FirmingNote.BASELINE(
            self,
            curtailed_to=settings.curtailed_to,
            limit_kw=self.limit_per_step * self.rated_kw,
            day=str(settings.day),
            peak=str(settings.peak),
            noisy=settings.forecast == "noisy",
        )
        self.tell(baseline)

    def _load(self, fill: GapFiller) -> Floats:
        feeder = self.settings.feeder
        scale = feeder.scale(self.rated_kw)
        if has_load := "load_kw" in self.site.frame:
            load_kw = fill("load_kw")
        else:
            load_kw = residential_load(self.site.frame.index) * feeder.peak_load_kw * scale
        load = {"has_load": has_load, "peak_kw": load_kw.max()}
        assumed = self.settings.assumes("feeder.ohm_per_mile")
        self.tell(FirmingAssumption.LINE(feeder, scaled=scale != 1, assumed=assumed, **load))
        lost = feeder.loss_per_kw_squared(self.rated_kw) * max(load_kw.max(), self.rated_kw)
        if lost > 0.15:
            self.tell(FirmingCaution.LINE_OVERLOADED(share=lost))
        return load_kw / self.rated_kw

    def _price(self, fill: GapFiller) -> Floats:
        given = self.settings.price_per_kwh
        if given is None and "price_per_kwh" in self.site.frame:
            prices = fill("price_per_kwh")
            self.tell(FirmingNote.DATA_PRICES(mean_per_kwh=prices.mean()))
            return prices
        kind = FirmingNote.GIVEN_PRICE if given else FirmingAssumption.PAPER_PRICE
        self.tell(kind(price_per_kwh=given or PAPER_PRICE_PER_KWH))
        return np.full(len(self.site.frame), given or PAPER_PRICE_PER_KWH)

    def _check_rows(self) -> None:
        rows, settings, name = self.rows, self.settings, self.site.name
        if not (rows["in_peak"].any() and rows["outlook"]["in_day"].any()):
            raise InputError(
                f"At steps of {duration_text(self.step_s)}, none begins within {settings.day} or "
                f"none within {settings.peak}. Supply finer data, or widen the settings day and "
                "peak."
            )
        if not (rows["generating"].any() or rows["shut"].any()):
            raise InputError(
                f"No two steps in a row of {name} are measured while the plant generates. Supply "
                "data with fewer gaps, and check --rated-kw and --unit."
            )
        baseline = np.minimum(rows["source"], settings.curtailed_to) * ~rows["shut"]
        if min(baseline @ rows["price_per_kwh"], self.mean_price_per_kwh) <= 0:
            raise InputError(
                f"At the prices in {name} the curtailed plant earns nothing, so there is no "
                "revenue to compare with. Check that column, or --set price_per_kwh=0.08."
            )
        if (peak := rows["source"].max()) < 0.95:
            self.tell(FirmingCaution.LOW_PEAK(share=peak))
        if self.step_s > MINUTE_S:
            self.tell(FirmingCaution.COARSE_STEPS(step_s=self.step_s))
        if self.site.duration_s < 0.95 * YEAR_S:
            self.tell(FirmingCaution.PART_YEAR(duration_s=self.site.duration_s))
        phase = rows["source"] @ np.exp(2j * np.pi / DAY_S * since_midnight_s(self.index))
        noon_s = np.angle(phase) / (2 * np.pi) * DAY_S % DAY_S
        if 2 * HOUR_S < (settings.day.middle_s - noon_s) % DAY_S < DAY_S - 2 * HOUR_S:
            hour, minute = divmod(noon_s // 60, 60)
            self.tell(FirmingCaution.OFF_NOON(hour=hour, minute=minute, day=str(settings.day)))

    @property
    def most_power_kw(self) -> float:
        return self.rated_kw

    @property
    def foresight(self) -> bool:
        return self.settings.forecast != "persistence"

    def assumptions(self) -> list[Fact]:
        names = "price_per_kwh", "price_per_kw", "discount_rate", "battery_life_years"
        return origin_facts(self.settings, names, turbine_price_per_kw_year=FirmingNote.TURBINE)

    def build_spec(self) -> Records:
        settings, rated_kw = self.settings, self.rated_kw
        records, spec = self.new_spec(FirmingSpec)
        spec.rated_kw, spec.per_rated_kw = rated_kw, 1 / rated_kw
        spec.step_kwh = rated_kw * self.step_s / HOUR_S
        spec.baseline_cap = settings.curtailed_to
        spec.source_cap = settings.curtailed_to if settings.curtail else math.inf
        spec.limit, spec.per_limit = self.limit_per_step, 1 / self.limit_per_step
        spec.reach, spec.action_scale = settings.reach, settings.action_scale
        spec.line_loss = settings.feeder.loss_per_kw_squared(rated_kw) * rated_kw
        peak_h_per_year = self.peak_share * YEAR_S / HOUR_S
        spec.peak_price_per_kwh = settings.turbine_price_per_kw_year / peak_h_per_year
        spec.stored_price_per_kwh = self.mean_price_per_kwh
        spec.investment_per_kwh = settings.investment(capacity_kwh=1, power_kw=0)
        spec.investment_per_kw = settings.investment(capacity_kwh=0, power_kw=1)
        spec.reward_per_money = 1 / (settings.fluctuation_price_per_kw * rated_kw)
        spec.sets_reach, spec.head_start = settings.action == "reach", settings.head_start
        spec.buys_from_grid = settings.recharge == "grid"
        spec.decay_per_lead = math.log(2) / settings.lead_half_life
        spec.excess_weight = settings.excess_weight
        spec.step_years, spec.longest_years = self.step_s / YEAR_S, settings.max_life_years
        spec.life_per_step = spec.step_years / spec.longest_years
        spec.discount_rate = settings.discount_rate
        spec.run_steps = self.total_steps * (settings.reward == "headline")
        idle = spec.battery.ageing.rest_fade_per_s
        spec.idle_ageing_tilt = (idle[-1] - idle[0]) / (idle[-1] + idle[0] or 1)
        return records

    def default_size(self) -> Size:
        return Size(capacity_kwh=self.rated_kw * 4000 / PAPER_RATED_KW)

    def episode_ranges(self) -> dict[str, tuple[float, float]]:
        low_h, high_h = SIZE_RANGE_H
        capacities_kwh = (low_h * self.rated_kw, high_h * self.rated_kw)
        ranges = {"capacity_kwh": capacities_kwh, "life_used": (0.0, 0.9)}
        return ranges | {"soc": (0.0, 1.0)} if self.settings.random_soc else ranges

    def busy_starts(self, episode_steps: int) -> Ints:
        """Each fluctuation of the PV nominates a start some way before it."""
        rows = self.rows
        change = np.abs(rows["source"] - rows["previous_source"])
        swings = np.flatnonzero(rows["measured"] & (change > self.limit_per_step))
        starts = swings - np.random.default_rng(0).integers(episode_steps, size=len(swings))
        return np.maximum(starts, 0) if len(starts) else self.day_starts()

    def task_metrics(self, state: Any, steps: int) -> Metrics:
        years = steps * self.step_s / YEAR_S
        return revenue_metrics(self.settings, FirmingSpec.at(self.spec), state, years)

    def constraint_cost(self, report: Any) -> Any:
        """1 for a step with a fluctuation."""
        return 1.0 * report["fluctuation"]

    def failure(self, metrics: Metrics) -> Fact | None:
        if metrics["fluctuation_rate"] > metrics["baseline_fluctuation_rate"]:
            return FirmingFailure.FLUCTUATES()
        return None
