"""The ramp task: its data, constants and metrics."""

import itertools
import math
from typing import Any

import numpy as np

from bessgym.economics import capital_recovery_factor
from bessgym.errors import InputError
from bessgym.facts import Fact
from bessgym.records import Flags, Ints, Records
from bessgym.registry import Dimension
from bessgym.site.means import scan_means
from bessgym.site.source import GENERATING
from bessgym.storage.life import projected_life_years
from bessgym.tasks.base import Kernels, Metrics, Task
from bessgym.tasks.ramp import ultracap
from bessgym.tasks.ramp.facts import RampAssumption, RampCaution, RampFailure, RampNote
from bessgym.tasks.ramp.nowcast import nowcast, nowcast_column
from bessgym.tasks.ramp.rows import build_rows, scan_length_s
from bessgym.tasks.ramp.settings import RAW_POWER, SPARE_YEARS, RampSettings
from bessgym.tasks.ramp.step import KERNELS, RampSpec, compliance
from bessgym.tasks.size import Size
from bessgym.units import DAY_S, HOUR_S, YEAR_S, duration_text

# Irradiance and wind speed carry no rating; this is that of the paper's plant.
DEFAULT_RATED_KW = 1900.0
# No output can change by this much, so it stands for "no limit" in the observation too.
NO_LIMIT = 3.0
# The headline counts violations alone. Their size, wear and waste only decide between near ties.
TIE_SHARE = 0.05
ULTRACAP_OFF = "the ultracapacitor is off. Set ultracap_split to battery-first or ultracap-first."


class RampTask(Task[RampSettings]):
    """`bessgym/Ramp-v1`: keep a PV or wind plant within a ramp limit.

    Description
    -----------
    The output may change by at most `ramp_limit` of the rating per minute, in `required_rrc` of
    each week's generating scans. A step is one scan. A failed week caps the output of the next. The
    battery never charges from the grid. With `ultracap_split`, a rule shares the action's power
    with an ultracapacitor. `Ramp-v0` has the priced reward, and never observes the ultracapacitor.

    Action
    ------
    One number from -1 to 1. Times `action_scale`, it is battery power as a share of the plant's
    rating, positive to discharge. By default the output that it implies is held to the ramp limit,
    so zero is already plain ramp control. With `action="power"` it is not.

    Observation
    -----------
    Power is a share of the plant's rating. In order:

    - `source`: the plant's power, within any cap.
    - `gap`: the last output less the source.
    - `fullness`: the usable state of charge, from 0 at the floor to 1 at the ceiling.
    - `usable_h`: the energy that the battery's window holds, in hours of rated power.
    - `soh`: capacity as a share of the nameplate.
    - `change`, `previous_change`: the source's last two changes.
    - `below_max_10`, `above_min_10`, `below_max_60`, `above_min_60`: its distance from its extremes
      over 10 and 60 scans.
    - `above_mean`: the source less its running mean over about 20 scans.
    - `variability_10`, `variability_60`: running means of the size of its changes.
    - `forecast_change`: the mean of `forecast_scans` scans from this one on, less the source. It
      comes from a nowcast or from `forecast="perfect"`, and is otherwise zero.
    - `log_usable_scans`, `log_power`: the natural logarithms of the window's energy at the start,
      in scans of rated power, and of the battery's power.
    - `ramp_up`, `ramp_down`: the change allowed per scan; 3 where there is no limit.
    - `scan_h`: the length of a scan [h].

    With an ultracapacitor that ages, or with `observe_ultracap`, five values follow:

    - `ultracap_power`: its power rating.
    - `ultracap_fullness`, `ultracap_usable_h`: as `fullness` and `usable_h`, for that device.
    - `ultracap_soh`: its capacitance as a share of that when new.
    - `ultracap_resistance`: its resistance as a multiple of that when new.

    Reward
    ------
    A violation costs 1. Its size, wear and wasted energy count at a twentieth of their prices, in
    units of `violation_price_per_kw` times the rating.

    - `reward_compliance`: at a violation, -1 less `excess_weight` / 20 per ramp limit of excess.
    - `reward_wear`: minus the price of the battery life used.
    - `reward_energy`: minus the price of the energy curtailed or lost.
    - `reward_final`: zero, except at the last step of a whole run. There it brings the return to a
      score that rises with `rrc_worst_week`, and is lower for any run that fails.

    With `reward="priced"`, the prices count in full and there is no final term.

    Starting state
    --------------
    Unless they are given, the day is random, and so are the capacity, from about 1 to 15 scans of
    rated power, and the life used, up to 90%. The charge is the battery's `soc_start`. An
    ultracapacitor that ages has used the same share of its life.

    Episode end
    -----------
    An episode is truncated after `episode_steps`, by default a day, and never terminates. A learner
    therefore bootstraps, and emptying the battery earns nothing.

    Arguments
    ---------
    Those of `StorageEnv`, and any field of `RampSettings`, such as `ramp_limit`, `required_rrc`,
    `curtail` and `battery`. `docs/settings.md` lists them all.

    References
    ----------
    Saez-de-Ibarra et al., Sizing Study of Second Life Li-ion Batteries for Enhancing Renewable
    Energy Grid Integration.
    """

    name = "ramp"
    defaults = RampSettings()
    sample_name = "pv-minutes"
    default_policy = "mlserrc"
    headline = "rrc_worst_week"
    action_settings = frozenset({"action", "action_scale"})
    learning_settings = frozenset(
        {"reward", "observe_ultracap", "forecast_scans", "violation_price_per_kw", "excess_weight"}
    )
    spec_only = frozenset(
        {"battery", "required_rrc", "penalty", "curtail", "max_replacements", *RAW_POWER}
        | {"soc_return", "reward"}
    )

    @property
    def has_ultracap(self) -> bool:
        return self.settings.ultracap_split != "off"

    @property
    def has_nowcast(self) -> bool:
        is_simulated = self.settings.nowcast_skill is not None
        return is_simulated or nowcast_column(self.site, self.settings) is not None

    @property
    def has_forecast(self) -> bool:
        """Whether the observed forecast is anything but persistence."""
        return self.has_nowcast or self.foresight

    @property
    def future_share(self) -> float:
        """The share of the observed forecast's scans that lie ahead; the first is the present."""
        return 1 - 1 / self.settings.forecast_scans

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return super().dimensions if self.has_ultracap else ()

    @property
    def kernels(self) -> Kernels:  # type: ignore[override]
        if not self.has_ultracap:
            return KERNELS
        asked = self.settings.observe_ultracap
        is_observed = self.settings.ultracap.ages if asked is None else asked
        return ultracap.OBSERVED_KERNELS if is_observed else ultracap.KERNELS

    @property
    def plotted(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("source_kw", "output_kw", "storage_kw", *["ultracap_kw"] * self.has_ultracap)

    def check_size(self, size: Size) -> None:
        if size.ultracap_kwh and not self.has_ultracap:
            raise InputError(f"ultracap_kwh is given, but {ULTRACAP_OFF}")

    def load_rows(self) -> None:
        site, settings = self.site, self.settings
        generation = settings.source.generation(site, DEFAULT_RATED_KW)
        self.require_duration(DAY_S, "one day")
        self.step_s = scan_length_s(settings, site.step_s)
        self.rated_kw = generation.rated_kw
        source, measured, self.index = scan_means(
            generation.share, generation.measured, site.frame.index, site.step_s, scan_s=self.step_s
        )
        self.rows, has_full_week = build_rows(source, measured, self.index, self.step_s, settings)
        self.limit_per_scan = self._limit_per_scan()
        self.tell(*generation.facts, self._rule())
        self._check_scans(generation.column, measured, has_full_week)
        if self.has_nowcast:
            change, facts = nowcast(site, settings, generation, source, measured, self.index)
            self.rows["history"]["forecast_change"] = change * self.future_share
            self.tell(*facts)
        if self.has_ultracap:
            device, split = settings.ultracap, settings.ultracap_split
            self.tell(*device.describe(settings.given), RampNote.SPLIT(split=split))
            if self.step_s > device.emptying_s:
                self.tell(RampCaution.COARSE_FOR_ULTRACAP(device, scan_s=self.step_s))
        elif settings.ultracap.ages or settings.observe_ultracap:
            name = "ultracap.ages" if settings.ultracap.ages else "observe_ultracap"
            raise InputError(f"{name} is set, but {ULTRACAP_OFF}")

    def assumptions(self) -> list[Fact]:
        settings, facts = self.settings, []
        if (count := settings.allowed_replacements) > settings.max_replacements:
            facts.append(RampAssumption.REPLACED_BY_AGE(settings, count=count, several=count > 1))
        return facts + [RampNote.DAILY_RETURN()] * (settings.soc_return == "daily")

    def _limit_per_scan(self) -> float:
        settings = self.settings
        limit = settings.ramp_limit
        if settings.ramp_limit_kw is not None:
            if limit != RampSettings().ramp_limit:
                raise InputError("Both ramp_limit and ramp_limit_kw are set. Give only one.")
            limit = settings.ramp_limit_kw / self.rated_kw
        per_scan = limit * self.step_s / settings.limit_period_s
        if per_scan >= 1:
            raise InputError(
                f"The limit allows {per_scan:.0%} of rated power per scan of "
                f"{duration_text(self.step_s)}, so no ramp could break it. Supply finer data, or "
                "check the settings ramp_limit, ramp_limit_kw and limit_period_s."
            )
        return per_scan

    def _limits(self) -> tuple[float, float]:
        """The allowed rise and fall per scan."""
        direction, limit = self.settings.direction, self.limit_per_scan
        return NO_LIMIT if direction == "down" else limit, NO_LIMIT if direction == "up" else limit

    def _rule(self) -> Fact:
        settings = self.settings
        return RampNote.RULE(
            settings,
            direction=None if settings.direction == "both" else settings.direction,
            limit_percent=100 * self.limit_per_scan,
            scan_s=self.step_s,
            averaged=self.step_s > self.site.step_s,
            laps=self.laps if self.laps > 1 else None,
        )

    def _check_scans(self, column: str, measured: Flags, has_full_week: bool) -> None:
        if not self.judged_scans().any():
            raise InputError(
                f"No two scans in a row of {column} are measured while the plant generates, so no "
                "ramp can be judged. Supply data with fewer gaps, and check --rated-kw and --unit."
            )
        if measured.sum() * self.step_s < DAY_S / 4:
            raise InputError(
                f"{column} has values for only {duration_text(measured.sum() * self.step_s)}. "
                "Supply at least one day of data."
            )
        if gaps := self.site.gap_text(column):
            self.tell(RampCaution.GAPS(gaps=gaps))
        if not has_full_week:
            self.tell(RampCaution.NO_FULL_WEEK())
        self._warn_of_part_weeks()
        if self.site.step_s > (period_s := self.settings.limit_period_s):
            self.tell(RampCaution.COARSE_STEPS(step_s=self.site.step_s, period_s=period_s))

    def _warn_of_part_weeks(self) -> None:
        """The days at either end are in no full week. Say so where that could hide a failure."""
        rows, required = self.rows, self.settings.required_rrc
        broken = self.raw_violations()
        judged = self.judged_scans()
        for first, stop in itertools.pairwise([0, *np.flatnonzero(rows["ends_week"]) + 1]):
            rrc = compliance(broken[first:stop].sum(), judged[first:stop].sum())
            if not rows["in_full_week"][first] and rrc < required:
                first_day, last_day = self.index[[first, stop - 1]].strftime("%Y-%m-%d")
                last_day = None if last_day == first_day else last_day
                self.tell(RampCaution.PART_WEEK(first_day=first_day, last_day=last_day, rrc=rrc))

    @property
    def laps(self) -> int:
        """Times that the data runs; a year that lacks a day or two still counts as one."""
        lap_years = len(self.rows) * self.step_s / YEAR_S
        if 0.99 * math.ceil(lap_years) <= lap_years:
            lap_years = math.ceil(lap_years)
        return max(math.ceil((self.settings.years or 0.0) / lap_years - 1e-9), 1)

    @property
    def total_steps(self) -> int:
        return self.laps * len(self.rows)

    @property
    def foresight(self) -> bool:
        return self.settings.forecast == "perfect" or self.settings.nowcast_skill is not None

    def build_spec(self) -> Records:
        settings = self.settings
        records, spec = self.new_spec(ultracap.PairSpec if self.has_ultracap else RampSpec)
        spec.rated_kw, spec.per_rated_kw = self.rated_kw, 1 / self.rated_kw
        spec.ramp_up, spec.ramp_down = self._limits()
        spec.tolerance, spec.required_rrc = settings.tolerance, settings.required_rrc
        spec.penalty, spec.max_replacements = settings.penalty, settings.allowed_replacements
        steps_per_year = YEAR_S / self.step_s
        spec.life_steps = settings.battery_life_years * steps_per_year
        spec.design_steps = ((settings.years or math.inf) - SPARE_YEARS) * steps_per_year
        spec.holds_ramp, spec.curtails = settings.action == "offset", settings.curtail
        spec.action_scale = settings.action_scale
        reward_per_money = 1 / (settings.violation_price_per_kw * self.rated_kw)
        spec.reward_per_excess = settings.excess_weight / self.limit_per_scan
        spec.reward_per_worn_kwh = settings.battery_price_per_kwh * reward_per_money
        spec.reward_per_wasted_kw = (
            settings.energy_price_per_kwh * self.step_s / HOUR_S * reward_per_money
        )
        spec.priced_share = 1.0
        if settings.reward == "headline":
            spec.priced_share, spec.run_steps = TIE_SHARE, self.total_steps
        if self.has_ultracap:
            settings.ultracap.write(spec.ultracap, self.step_s)
            spec.ultracap_share = float(settings.ultracap_split == "ultracap-first")
            spec.reward_per_worn_ultracap_kwh = settings.ultracap.price_per_kwh * reward_per_money
            recovered = -math.expm1(-self.step_s / settings.ultracap_recovery_s)
            spec.recovery_per_h = recovered * HOUR_S / self.step_s
        return records

    def default_size(self) -> Size:
        # An ultracapacitor that adds a quarter of the plant's power.
        ultracap_kwh = self.has_ultracap * 0.25 * self.rated_kw / self.settings.ultracap.c_rate
        return Size(7.5 * self.rated_kw * self.step_s / HOUR_S, ultracap_kwh=ultracap_kwh)

    def episode_ranges(self) -> dict[str, tuple[float, float]]:
        capacity_kwh = self.default_size().capacity_kwh
        return {"capacity_kwh": (capacity_kwh / 8, capacity_kwh * 2), "life_used": (0.0, 0.9)}

    def periods(self) -> Ints:
        if self.settings.required_rrc == 1:
            return self.day_starts()
        return np.r_[0, np.flatnonzero(self.rows["ends_week"][:-1]) + 1]

    def judged_scans(self) -> Flags:
        """The generating scans, of which compliance is a share."""
        return self.rows["measured"] & (self.rows["source"] > GENERATING)

    def raw_violations(self) -> Flags:
        """The scans at which the source alone would break the limit."""
        up, down = self._limits()
        change = np.diff(self.rows["source"], prepend=0.0)
        return self.rows["measured"] & ((change > up) | (-change > down))

    def busy_starts(self, episode_steps: int) -> Ints:
        """Each raw violation nominates a start some way before it."""
        events = np.flatnonzero(self.raw_violations())
        if not len(events):
            return self.day_starts()
        lead = np.random.default_rng(0).integers(0, min(episode_steps, len(self.rows)), len(events))
        return np.clip(events - lead, 0, max(len(self.rows) - episode_steps, 0))

    def task_metrics(self, state: Any, steps: int) -> Metrics:
        settings, battery = self.settings, state.battery
        scans = state.scans + state.week_scans
        violations = state.violations + state.week_violations
        rrc = float(compliance(violations, scans))
        years = steps * self.step_s / YEAR_S
        curtailed_kwh = state.curtailed * self.rated_kw * self.step_s / HOUR_S
        metrics = {
            "rrc_worst_week": state.worst_week_rrc if state.weeks else rrc,
            "rrc": rrc,
            "weeks": state.weeks,
            "weeks_failed": state.weeks_failed,
            "scans": scans,
            "violations": violations,
            "excess_kw": state.excess * self.rated_kw,
            "curtailed_kwh": curtailed_kwh,
            "life_years": self._life_years(state, years) if battery.nameplate_kwh else None,
        }
        if self.has_ultracap:
            metrics |= ultracap.device_metrics(settings.ultracap, state.ultracap, years)
        return metrics

    def _life_years(self, state: Any, years: float) -> float:
        if state.renewals_by_age:  # the mean of the lives that were seen
            return state.fitted_step * self.step_s / YEAR_S / state.renewals
        worn_years = projected_life_years(RampSpec.at(self.spec).battery, state.battery, years)
        return min(worn_years, self.settings.battery_life_years)

    def metrics(self, state: Any, steps: int) -> Metrics:
        metrics = super().metrics(state, steps)
        metrics["replacements"] = int(state.replacements)
        if state.renewals > state.replacements:  # they ended after the design life
            metrics["soh_end"] = self.settings.battery.soh_end
        metrics["cost_per_year"] = self._yearly_cost(metrics, float(state.battery.nameplate_kwh))
        return metrics

    def _yearly_cost(self, metrics: Metrics, nameplate_kwh: float) -> float:
        """Each device's price as an annuity over its life, plus the energy that is not sold."""
        settings = self.settings
        bought = [(nameplate_kwh * settings.battery_price_per_kwh, metrics["life_years"])]
        lost_kwh = metrics["curtailed_kwh"] + metrics["loss_kwh"] + metrics["auxiliary_kwh"]
        if self.has_ultracap:
            price = metrics["ultracap_kwh"] * settings.ultracap.price_per_kwh
            bought.append((price, metrics["ultracap_life_years"]))
            lost_kwh += metrics["ultracap_loss_kwh"]
        rate = settings.discount_rate
        capital = sum(
            price * capital_recovery_factor(rate, life) for price, life in bought if price
        )
        return capital + lost_kwh * settings.energy_price_per_kwh / metrics["years"]

    def constraint_cost(self, report: Any) -> Any:
        """1 for a scan that breaks the limit."""
        return 1.0 * report["violation"]

    def failure(self, metrics: Metrics) -> Fact | None:
        settings, replacements = self.settings, metrics["replacements"]
        required = settings.required_rrc
        if replacements > settings.allowed_replacements:
            by_age = metrics["life_years"] > 0.999 * settings.battery_life_years
            kind = RampFailure.TOO_OLD if by_age else RampFailure.WORN_OUT
            return kind(settings, replacements=replacements)
        if required == 1 and metrics["violations"]:
            return RampFailure.VIOLATIONS()
        if metrics["weeks_failed"]:
            return RampFailure.WEEK_FAILED(required_rrc=required)
        return None
