"""The sizing problem over half-cycles, and the exact cost of any split of them.

    minimise    price × E × Σ max(C^α depth^β / 2γ, calendar wear) + the other devices' daily cost
    subject to  the two devices meet each half-cycle, within their windows and their power

References
----------
Gonzalez-Gonzalez, Martin, Lopez and Aguado, Hybrid Battery-Ultracapacitor Storage System Sizing for
Renewable Energy Network Integration.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from bessgym.errors import InputError
from bessgym.records import Floats, Ints
from bessgym.storage.laws import NoAgeing
from bessgym.tasks.hybrid.cost import daily_costs
from bessgym.tasks.hybrid.demand import HalfCycles
from bessgym.tasks.hybrid.settings import HybridSettings
from bessgym.units import DAY_S, YEAR_S

MOST_RESERVE = 0.4


@dataclass(frozen=True)
class Device:
    efficiency: float
    c_rate: float
    window: float
    """Usable energy per kWh of size."""
    usable_soc_start: float
    cost_per_kwh: float
    """Per day, by the calendar alone."""
    reserve: float = 0.0
    """The share of its real window that lies below this one, kept for self-discharge."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Pairs, here and in what solves it, are the battery's value and then the ultracapacitor's."""

    cycles: HalfCycles
    settings: HybridSettings
    power: Literal["mean", "step"] = "step"
    """Whether power limits hold for each half-cycle's mean, as in the paper, or at every step."""
    counts_cycling: bool = True
    life_used: float = 0.0

    def __post_init__(self) -> None:
        battery = self.settings.battery
        needs = {
            "one converter.efficiency": len(set(battery.converter.efficiency)) == 1,
            "cell.resistance_ohm=0": battery.cell.resistance_ohm == 0,
            "a c_rate": battery.c_rate is not None,
            "charge_power_share=1": battery.charge_power_share == 1,
            "no ageing law but life": battery.cycling == battery.calendar == NoAgeing(),
        }
        if unmet := [need for need, met in needs.items() if not met]:
            raise InputError(
                f"Hybrid sizing and its optimum need a battery with {' and '.join(unmet)}. Change "
                "that setting, or run this battery with simulate under a rule."
            )

    def changed(self, changes: dict[str, Any]) -> Self:
        """Other devices or prices for the very same demand."""
        return replace(self, settings=self.settings.changed(changes))

    @cached_property
    def devices(self) -> tuple[Device, Device]:
        settings, battery, ultracap = self.settings, self.settings.battery, self.settings.ultracap
        assert battery.c_rate
        window = battery.soc_max - battery.soc_min
        soh = battery.soh_start - self.life_used * (battery.soh_start - battery.soh_end)
        start = (battery.soc_start - battery.soc_min) / window
        # Were it full throughout, it would lose this much; it can only be emptier than its plan.
        kept = (1 - battery.self_discharge_per_month) ** (12 * self.cycles.days * DAY_S / YEAR_S)
        reserve = min(-math.log(kept) * battery.soc_max / window, MOST_RESERVE)
        reserve = min(reserve, start) if settings.start_charge == "fixed" else reserve
        per_kwh = daily_costs(settings, 1, 24 * battery.life.calendar_wear_per_h, 1, 0)
        return (
            Device(
                efficiency=battery.converter.efficiency[0],
                c_rate=battery.c_rate,
                window=window * soh * (1 - reserve),
                usable_soc_start=max(start - reserve, 0.0) / (1 - reserve),
                reserve=reserve,
                cost_per_kwh=per_kwh["battery_cost_per_day"],
            ),
            Device(
                efficiency=ultracap.efficiency,
                c_rate=ultracap.c_rate,
                window=1 - ultracap.soc_min,
                usable_soc_start=ultracap.start_fullness,
                cost_per_kwh=per_kwh["ultracap_cost_per_day"],
            ),
        )

    @property
    def caution(self) -> float:
        """By how much, at most, the reserve for self-discharge makes a design dearer: a factor.

        A real battery has its whole window, and self-discharge may clear as much again at the top.
        """
        battery = self.devices[0]
        lost, start = battery.reserve / (1 - battery.reserve), battery.usable_soc_start
        if not lost or self.settings.start_charge != "fixed":
            return 1 + 2 * lost
        return 1 + lost / max(min(start, 1 - start), 1e-9)

    @property
    def inverter_cost_per_day(self) -> float:
        return daily_costs(self.settings, 0, 0, 0, self.cycles.peak_kw)["cost_per_day"]

    def wear(self, capacity_kwh: float, battery_kwh: Floats) -> tuple[Floats, Floats]:
        """Each half-cycle's wear by cycling and by the calendar; the greater one counts."""
        life, duration_h = self.settings.battery.life, self.cycles.duration_h
        if capacity_kwh == 0:
            return 0 * duration_h, 0 * duration_h
        cycling = life.cycling_wear(battery_kwh / capacity_kwh, duration_h)
        return cycling * self.counts_cycling, life.calendar_wear_per_h * duration_h

    def figures(self, sizes_kwh: Floats, battery_kwh: Floats) -> dict[str, float]:
        """Cost per day by item, and the battery's wear."""
        cycling, calendar = self.wear(sizes_kwh[0], battery_kwh)
        wear = float(np.maximum(cycling, calendar).sum())
        per_day, (capacity_kwh, ultracap_kwh) = wear / self.cycles.days, sizes_kwh.tolist()
        # The optimum parks many half-cycles exactly where the two wears meet.
        by_cycling = float(cycling[cycling > calendar * (1 + 1e-3)].sum())
        costs = daily_costs(self.settings, capacity_kwh, per_day, ultracap_kwh, self.cycles.peak_kw)
        return costs | {"wear_per_day": per_day, "cycling_share": by_cycling / (wear or 1)}

    def reach(self, power_kw: float) -> tuple[Floats, Floats]:
        """A device of power P meets at most `kwh + P × hours` of each half-cycle.

        That holds for every P, and at `power_kw` it is exact. Returns `kwh` and `hours`.
        """
        cycles = self.cycles
        if self.power == "mean":
            return np.zeros(len(cycles)), cycles.duration_h
        powers_kw, places = self._highest_first
        above = len(powers_kw) - np.searchsorted(powers_kw[::-1], power_kw, "right")
        steps = np.bincount(places[:above], minlength=len(cycles))
        above_kwh = np.bincount(places[:above], powers_kw[:above], len(cycles)) * cycles.step_h
        kwh = np.where(steps == cycles.steps, 0.0, cycles.energy_kwh - above_kwh)
        return kwh, steps.astype(float) * cycles.step_h

    @cached_property
    def _highest_first(self) -> tuple[Floats, Ints]:
        """The power of each step, and its half-cycle. Few steps are above a device's power."""
        cycles = self.cycles
        order = np.argsort(-cycles.magnitude_kw, kind="stable")
        return cycles.magnitude_kw[order], np.arange(len(cycles)).repeat(cycles.steps)[order]

    def energy_need_kwh(self, device: Device, met_kwh: Floats) -> float:
        """The least size whose window holds these parts of the half-cycles, or infinity."""
        stored = self.cycles.stored_kwh(device.efficiency, met_kwh)
        start, rounding = self.settings.start_charge, 1e-9 * self.cycles.energy_kwh.max()
        if start == "cyclic" and stored[-1] < -rounding:
            return np.inf
        if start != "fixed":
            return float(np.ptp(stored)) / device.window
        soc = device.usable_soc_start
        sides = (-stored.min(), soc), (stored.max(), 1 - soc)
        needs = [kwh / room if room else np.inf for kwh, room in sides if room or kwh > rounding]
        return max(needs, default=0.0) / device.window

    def power_need_kwh(self, device: Device, met_kwh: Floats, size_kwh: float) -> float:
        """The least size from `size_kwh` up whose power meets these parts of the half-cycles."""
        while True:  # Newton's method on a concave function with finitely many pieces
            kwh, hours = self.reach(device.c_rate * size_kwh)
            limited = hours > 0
            need_kw = ((met_kwh - kwh)[limited] / hours[limited]).max(initial=0.0)
            if need_kw <= device.c_rate * size_kwh * (1 + 1e-12):
                return size_kwh
            size_kwh = need_kw / device.c_rate

    def sizes_for(self, met_kwh: Floats, sizes_kwh: Floats) -> Floats:
        """These sizes, raised as far as it takes for each device to meet its row of `met_kwh`."""
        raised = []
        for device, met, size_kwh in zip(self.devices, met_kwh, sizes_kwh, strict=True):
            need_kwh = max(size_kwh, self.energy_need_kwh(device, met))
            raised.append(
                self.power_need_kwh(device, met, need_kwh) if need_kwh < np.inf else np.inf
            )
        return np.array(raised)
