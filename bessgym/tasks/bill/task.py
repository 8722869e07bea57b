"""The bill task: its data, constants and metrics."""

import math
from typing import Any

import numpy as np

from bessgym.economics.cash_flows import CashFlows, Part, cash_flows
from bessgym.errors import InputError, shown
from bessgym.facts import Fact
from bessgym.records import Floats, Ints, Records
from bessgym.site.samples.measured import AARGAU
from bessgym.storage.life import projected_life_years
from bessgym.tasks.base import Metrics, Task
from bessgym.tasks.bill.charges import window_steps, write_prices
from bessgym.tasks.bill.facts import BillAssumption, BillCaution, BillFailure, BillNote
from bessgym.tasks.bill.meter import NO_RATE, Items
from bessgym.tasks.bill.outlook import published_steps
from bessgym.tasks.bill.rows import build_rows, plant_frame
from bessgym.tasks.bill.settings import PROJECT, BillSettings
from bessgym.tasks.bill.step import KERNELS, BillSpec
from bessgym.tasks.bill.tariff import EXAMPLE, Tariff
from bessgym.tasks.origins import origin_facts
from bessgym.tasks.size import Size
from bessgym.units import DAY_S, HOUR_S, YEAR_S, duration_text, significant

# Observed prices are shares of the battery's price spread over this many cycles.
PRICE_SCALE_CYCLES = 1000
# No real battery costs less than the electricity of this many cycles.
LEAST_CYCLES = 100
ITEMS = Items.dtype().names or ()


class BillTask(Task[BillSettings]):
    """`bessgym/Bill-v0`: lower a site's electricity bill with a battery behind its meter.

    Description
    -----------
    The site has a load, and perhaps PV or wind. Its tariff may have prices by time of use, tiers,
    demand charges and a price for exports, or follow a series of prices. Generation is curtailed
    beyond the export limit, and when its price is negative.

    Action
    ------
    One number from -1 to 1. At 1 the battery discharges at full power, and at -0.4 it charges so.
    From -0.7 up, it also does what it can to hold the month's peak demand. Below that the peak may
    rise, by up to twice the battery's power at -1. With `action="power"` the action is a plain
    share of the battery's power, and nothing holds the peak.

    Observation
    -----------
    Power is a share of the battery's, and energy a share of what it can store. Prices of energy are
    over a thousandth of `project.price_per_kwh`, and those of demand over a tenth of it. That price
    counts as at least 100 times the mean price of an imported kWh. What lies ahead covers the next
    day, as far as its prices are published, with the load of a week before. Where there is no such
    demand charge or limit, the load is 3 below it. In order:

    - `fullness`, `soh`, `log_usable_h`: the usable state of charge, the health, and the natural
      logarithm of the hours for which the battery could give its power at the start.
    - `net`, `surprise`, `rise`: the load less generation, its excess over the forecast, and its
      forecast rise within twelve hours.
    - `need`, `over_limit`: the power that would hold every peak, and that would hold the import
      limit.
    - `monthly_peak`, `over_monthly_peak`: the month's peak so far, and the net load above it.
    - `over_monthly_level`, `monthly_step`, `monthly_price`: the net load above the lowest level
      that the battery could have held on each of the last 14 days, how much higher that is with
      half its energy, and the charge's price.
    - `over_tou_peak`, `over_tou_level`, `tou_step`, `tou_price`: the same for the time-of-use
      demand charge that holds now.
    - `price`, `export_price`, `highest_price`, `lowest_price`: those of now, and the import price's
      extremes ahead.
    - `price_1h`, `price_3h`, `price_6h`, `price_12h`, `published`: later import prices, and the
      share of a day for which they are known.
    - `cheaper`: the energy that could be charged at a lower price, before a much higher one.
    - `dearer`: the energy that could be used at a higher price, before a much lower one.
    - `dear`, `surplus`: the energy that could be used at a much higher price, and the surplus.
    - `hour_sin`, `hour_cos`, `weekend`, `month_left`: the local time.

    Reward
    ------
    The bill saved less the wear, in money.

    - `reward_energy`: energy charges saved, less exports given up.
    - `reward_demand`: demand charges saved. They are booked as the month's peaks rise, both with
      and without the battery.
    - `reward_wear`: minus the price of the battery life used.
    - `reward_limit`: minus `over_limit_price_per_kwh` for energy beyond `import_limit_kw`.

    Starting state
    --------------
    Unless they are given, the month is random, and so are the capacity, from a tenth of an hour to
    two hours of the peak load, and the life used, up to 90%. An episode that starts within a month
    takes over the peaks that the site had without a battery.

    Episode end
    -----------
    An episode is truncated after `episode_steps`, by default 28 days, and never terminates.

    Arguments
    ---------
    Those of `StorageEnv`, and any field of `BillSettings`, such as `tariff`, `grid_charging` and
    `battery`. `docs/settings.md` lists them all.

    References
    ----------
    The bill follows `Utilityrate5` of NREL's System Advisor Model, with net billing.
    """

    name = "bill"
    kernels = KERNELS
    defaults = BillSettings()
    sample_name = AARGAU.name
    default_policy = "peak-shaving"
    headline = "net_saving_per_year"
    plotted = ("load_kw", "grid_kw", "storage_kw")
    action_settings = frozenset({"action"})
    learning_settings = frozenset({"over_limit_price_per_kwh"})
    spec_only = frozenset(BillSettings.model_fields) - {
        "tariff",
        "prices_published_h",
        "step_s",
        "observe",
    }

    def load_rows(self) -> None:
        site, settings = self.site, self.settings
        self.require_duration(DAY_S, "one day")
        if site.step_s > HOUR_S:
            raise InputError(
                f"Steps of {duration_text(site.step_s)} hide the hours and peaks that a tariff "
                "prices. Supply hourly data, or finer."
            )
        self.tariff = tariff = self._tariff()
        longest_s = min(settings.step_s, 60 * tariff.demand_window_min)
        self.step_s = site.step_s * max(int(longest_s / site.step_s + 1e-9), 1)
        plant = plant_frame(site, self.step_s, self.tell)
        self.index, self.has_series = plant.index, "series" in (tariff.export_per_kwh,)
        self.has_series |= tariff.follows_series
        published_h = settings.prices_published_h if self.has_series else None
        self.known_steps = published_steps(self.index, self.step_s, published_h)
        self.rows = build_rows(plant, self.step_s, tariff, self.known_steps)
        self.rated_kw = float(site.whole("load_kw").frame["load_kw"].abs().max())
        self.mean_import_per_kwh = float(self.rows["outlook"]["price_per_kwh"].mean(dtype=float))
        self._describe("price_per_kwh" in plant)

    def _tariff(self) -> Tariff:
        """The user's or, for the sample alone, the example with any changes of theirs."""
        given = self.settings.tariff
        has_prices = not given.follows_series or "price_per_kwh" in self.site.frame
        if has_prices or not self.site.name.startswith(f"built-in sample ({AARGAU.title})"):
            return given
        changes = {name: value for name, value in given if value != getattr(Tariff(), name)}
        return EXAMPLE.model_copy(update=changes)

    def _describe(self, has_prices: bool) -> None:
        site, tariff, charges = self.site, self.tariff, self.rows["charges"]
        has_demand = bool(max(charges["monthly_rate"].max(), charges["tou_rate"].max()) > NO_RATE)
        self.has_demand_charge = has_demand
        window_s = window_steps(tariff, self.step_s) * self.step_s
        prices = np.r_[charges["import_per_kwh"], self.rows["outlook"]["price_per_kwh"]]
        terms = BillNote.TARIFF(
            tariff=tariff.name,
            lowest_per_kwh=prices.min(),
            highest_per_kwh=prices.max(),
            export_per_kwh=charges["export_per_kwh"].mean(),
            has_demand=has_demand,
            window_s=window_s,
            series=self.has_series,
            published_h=self.settings.prices_published_h,
        )
        self.tell(terms, *[BillAssumption.INVENTED()] * tariff.invented)
        if self.step_s > site.step_s:
            self.tell(BillNote.AVERAGED(self))
        if has_demand and window_s > 60 * tariff.demand_window_min:
            wanted_s = 60 * tariff.demand_window_min
            self.tell(BillCaution.COARSE_DEMAND(wanted_s=wanted_s, window_s=window_s))
        if has_prices and not self.has_series:
            self.tell(BillCaution.SERIES_UNUSED())
        is_unpaid = tariff.export_per_kwh is None and not charges["export_per_kwh"].any()
        if is_unpaid and self.net_kw.min() < 0:
            self.tell(BillCaution.EXPORT_UNPAID())
        if abs(site.duration_s / YEAR_S - max(round(site.duration_s / YEAR_S), 1)) > 0.05:
            self.tell(BillCaution.PART_YEAR(duration_s=site.duration_s))

    def cautions(self) -> list[Fact]:
        facts, mean_per_kwh = [], self.mean_import_per_kwh
        sheet, price = self.settings.battery.datasheet, self.settings.project.price_per_kwh
        if sheet and sheet.currency and self.tariff.currency not in (None, sheet.currency):
            facts += [BillCaution.CURRENCIES(tariff=self.tariff.currency, battery=sheet.currency)]
        if 0 < price < LEAST_CYCLES * mean_per_kwh:
            facts += [BillCaution.PRICES_DISAGREE(cycles=price / mean_per_kwh)]
        return facts

    @property
    def net_kw(self) -> Floats:
        return self.rows["load_kw"] - self.rows["generation_kw"]

    def build_spec(self) -> Records:
        settings, limit_kw = self.settings, self.settings.export_limit_kw
        exports = limit_kw != 0 and (settings.battery_export or self.net_kw.min() < 0)
        if exports and self.tariff.metering != Tariff().metering:
            raise InputError(
                f"The tariff's dgrules or metering is {shown(self.tariff.metering)}, which bessgym "
                'does not model. To pay each export a price, add --set "tariff.metering=net '
                'billing" --set tariff.export_per_kwh=PRICE.'
            )
        records, spec = self.new_spec(BillSpec)
        write_prices(spec.prices, self.tariff, self.step_s)
        spec.guarded = settings.action == "guarded"
        spec.grid_charging, spec.battery_export = settings.grid_charging, settings.battery_export
        spec.import_limit_kw = settings.import_limit_kw or math.inf
        spec.export_limit_kw = math.inf if limit_kw is None else limit_kw
        spec.over_limit_price_per_kwh = settings.over_limit_price_per_kwh
        spec.battery_price_per_kwh = settings.project.price_per_kwh
        # Observations are clipped, so a scale far below the tariff would make all hours look alike.
        scale = spec.battery_price_per_kwh or PROJECT.price_per_kwh
        spec.per_price = PRICE_SCALE_CYCLES / max(scale, LEAST_CYCLES * self.mean_import_per_kwh)
        return records

    def assumptions(self) -> list[Fact]:
        settings = self.settings
        names = "years", "discount_rate", "price_per_kwh", "price_per_kw", "upkeep_per_kwh_year"
        return [BillNote.PLANT(settings), BillNote.NPV(), *origin_facts(settings, names)]

    def default_size(self) -> Size:
        return Size(significant(self.rated_kw / 2))

    def episode_ranges(self) -> dict[str, tuple[float, float]]:
        return {"capacity_kwh": (self.rated_kw / 10, 2 * self.rated_kw), "life_used": (0.0, 0.9)}

    def month_starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.rows["charges"]["month"], prepend=-1))

    def busy_starts(self, episode_steps: int) -> Ints:
        """The first step of each month, since that is when demand charges start afresh."""
        return self.month_starts()

    def task_metrics(self, state: Any, steps: int) -> Metrics:
        project, battery = self.settings.project, state.battery
        spec, per_year = BillSpec.at(self.spec).battery, 12 / (state.months or math.nan)
        own, alone = (
            {item: float(meter.total[item]) * per_year for item in ITEMS}
            for meter in (state.meter, state.baseline)
        )
        fixed, saving = state.fixed * per_year, sum(alone.values()) - sum(own.values())
        worn = project.price_per_kwh * battery.nameplate_kwh * battery.fade * spec.life_per_fade
        life_years = projected_life_years(spec, battery, steps * self.step_s / YEAR_S)
        life_years = min(life_years, project.battery_life_years)
        cash = self._cash_flows(battery, saving, life_years)
        return {
            "net_saving_per_year": saving - worn * per_year,
            "bill_per_year": sum(own.values()) + fixed,
            "baseline_bill_per_year": sum(alone.values()) + fixed,
            "saving_per_year": saving,
            "wear_cost_per_year": worn * per_year,
            **{f"{item}_charge_per_year": value for item, value in own.items()},
            "fixed_charge_per_year": fixed,
            "demand_saving_per_year": sum(alone[k] - own[k] for k in ITEMS if "demand" in k),
            "investment": cash.investment,
            "npv": cash.npv,
            "payback_years": cash.payback_years,
            "life_years": life_years if battery.nameplate_kwh else None,
            "import_kwh": state.import_kwh,
            "export_kwh": state.export_kwh,
            "curtailed_kwh": state.curtailed_kwh,
            "over_limit_kwh": state.over_limit_kwh,
        }

    def _cash_flows(self, battery: Any, saving: float, life_years: float) -> CashFlows:
        project, kwh = self.settings.project, float(battery.nameplate_kwh)
        if not kwh:
            return cash_flows(project, [], {})
        # A life of days would be bought thousands of times, and is no design anyway.
        parts = [
            Part(kwh * project.price_per_kwh, max(life_years, 0.1), project.price_fall_per_year),
            Part(float(battery.power_kw) * project.price_per_kw, project.converter_life_years),
            Part(project.fixed_price),
        ]
        upkeep = kwh * project.upkeep_per_kwh_year + project.fixed_upkeep_per_year
        return cash_flows(project, parts, {"saving": saving, "upkeep": -upkeep})

    def constraint_cost(self, report: Any) -> Any:
        return report["over_limit_kw"] * (self.step_s / HOUR_S)

    def failure(self, metrics: Metrics) -> Fact | None:
        over_kwh = metrics["over_limit_kwh"]
        return BillFailure.OVER_LIMIT(over_limit_kwh=over_kwh) if over_kwh else None
