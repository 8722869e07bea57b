"""A task's years and battery in the linear program's terms."""

from dataclasses import dataclass, replace
from typing import Self

from bessgym.envs.advance import begin
from bessgym.policies.lp import wear
from bessgym.policies.microgrid.lp.program import IslandProgram, Storage
from bessgym.policies.planning import at_power
from bessgym.records import Floats
from bessgym.storage.linear import linearise
from bessgym.tasks.microgrid.step import MicrogridSpec, MicrogridState
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size

# Wear is paid for years after it happens, at a lower price: about this share of today's.
DEFERRED_SHARE = 0.7


@dataclass(frozen=True)
class Installed:
    """A battery of one size. `relaxed` takes it at its most efficient, as a bound must."""

    nameplate_kwh: float
    charge_kw: float
    discharge_kw: float
    auxiliary_kw: float
    efficiencies: tuple[float, float]
    """Charging and discharging."""
    relaxed: bool

    @classmethod
    def of(cls, task: MicrogridTask, size: Size, relaxed: bool = False) -> Self:
        battery = MicrogridState.at(begin(task, size)).battery
        linear = linearise(at_power(task, size).spec["battery"], size.capacity_kwh)
        charge, discharge = (
            round(way.best_efficiency + 1e-4 if relaxed else way.efficiency, 4)
            for way in (linear.charge, linear.discharge)
        )
        return cls(
            nameplate_kwh=size.capacity_kwh,
            charge_kw=float(battery.charge_kw),
            discharge_kw=float(battery.power_kw),
            auxiliary_kw=task.settings.battery.auxiliary_kw_per_kwh * size.capacity_kwh,
            efficiencies=(charge, discharge),
            relaxed=relaxed,
        )

    def storage(self, task: MicrogridTask, soh: float) -> Storage:
        """This battery at a health."""
        battery = task.settings.battery
        layers = wear.tangents(battery, soh)
        if MicrogridSpec.at(task.spec).battery.ageing.in_rated_energy:
            layers = replace(layers, wear=layers.wear * soh)
        return Storage(self.nameplate_kwh * soh, self.charge_kw, self.discharge_kw, layers)

    def program(self, task: MicrogridTask, net_kw: Floats, like: Storage) -> IslandProgram:
        """The program over generation less load, for storage with as many layers as `like`."""
        leak = MicrogridSpec.at(task.spec).battery.self_discharge_per_step
        return IslandProgram(
            net_kw - self.auxiliary_kw,
            task.step_h,
            self.efficiencies,
            task.settings.surplus_share,
            layers=len(like.layers.width),
            relaxed=self.relaxed,
            self_discharge=0.0 if self.relaxed else float(leak),
        )


class YearPrograms:
    """One program for each year of data, kept for as long as it fits the battery."""

    def __init__(self, task: MicrogridTask) -> None:
        self.task = task
        self._built: dict[int, tuple[object, IslandProgram]] = {}

    def at(self, year: int, battery: Installed, soh: float) -> tuple[IslandProgram, Storage]:
        task, year = self.task, year % self.task.data_years
        storage, key = battery.storage(task, soh), (battery.efficiencies, battery.auxiliary_kw)
        if year not in self._built or self._built[year][0] != key:
            rows = task.year_rows(year)
            net_kw = task.rows["net_kw"][rows.start : rows.stop]
            self._built[year] = key, battery.program(task, net_kw, storage)
        return self._built[year][1], storage


def kwh_per_fade(task: MicrogridTask, capacity_kwh: float, lcoe_per_mwh: float) -> float:
    """The counted energy that is worth, at an LCOE, about as much as a nameplate's fade costs."""
    settings, battery = task.settings, task.settings.battery
    price = DEFERRED_SHARE * settings.storage.module_price_per_kwh * capacity_kwh
    price_per_fade = price / (battery.soh_start - battery.soh_end)
    return price_per_fade / (max(lcoe_per_mwh, 1.0) / 1000)
