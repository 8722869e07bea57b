"""The compiled battery: limits, converter, circuit, ageing and replacement, in that order.

Power is in kW on the AC side, positive when discharging. The state of charge is stored energy
over the faded capacity. Fade leaves it unchanged, and the energy that goes with the lost capacity
is booked, so that at every step

    stored now = stored at start + charged - discharged - lost - faded + swapped.

The little energy in a cell's RC pairs counts as lost when it enters them. A step just after a
reversal can win some back, so one step's loss may be negative, though their sum never is.
"""

import math
from enum import IntEnum
from typing import Annotated

from bessgym.compiled import clamp, kernel, look_up
from bessgym.records import Floats, Record
from bessgym.registry import MAX_DIMENSIONS
from bessgym.storage.ageing import Ageing, AgeingSpec, age_by_cycling, age_by_time, start_ageing
from bessgym.storage.circuit import CellSpec, power_at_voltage, terminal_voltage
from bessgym.storage.converter import ConverterSpec, ac_load, dc_load
from bessgym.storage.impedance import ImpedanceSpec, Polarisation, over_step, polarise

# Requests below this share of the rating are rounding noise, and leave the converter off.
IDLE_LOAD = 1e-9
# Longer steps take the voltage at mid-step, which keeps them in line with short ones.
LONG_STEP_S = 120.0


class Limit(IntEnum):
    """What kept the storage from delivering the power that was asked of it."""

    NONE = 0
    POWER = 1
    VOLTAGE = 2
    EMPTY = 3
    FULL = 4
    OUTAGE = 5
    PLANT = 6
    """The task's own rule, such as no charging from the grid."""


class BatterySpec(Record):
    step_s: float
    step_h: float
    per_step_h: float
    soc_min: float
    soc_max: float
    soc_start: float
    soh_start: float
    soh_end: float
    life_per_fade: float
    resistance_growth_end: float
    outage_s: float
    c_rate: float  # zero: the power is `fixed_power_kw` at every capacity
    fixed_power_kw: float
    charge_power_share: float
    auxiliary_kw_per_kwh: float
    self_discharge_per_step: float
    temp_c: float
    cell: CellSpec
    converter: ConverterSpec
    ageing: AgeingSpec
    impedance: ImpedanceSpec


class Install(Record):
    """The storage that a run starts with. NaN takes the battery's own setting."""

    capacity_kwh: float
    c_rate: float
    power_kw: float
    others: Annotated[Floats, MAX_DIMENSIONS]  # in the order of the task's `dimensions`
    life_used: float
    soc: float


class BatteryReport(Record):
    """The part of a step's trace and `info` that every task shares."""

    requested_kw: float
    storage_kw: float
    loss_kw: float
    soc: float
    soh: float
    wear: float  # share of the service life that the step used
    cell_current_a: float
    limit: int
    auxiliary_kw: float
    cell_temp_c: float


class Heat(Record):
    """What `heat.py` keeps of the cells' temperature. It is all zeros while that model is off."""

    extra_resistance: float  # as a share of the resistance at the spec's `temp_c`
    temp_c: float
    controls_kw: float  # these three make up the auxiliary load
    heating_kw: float
    cooling_kw: float
    heating_kwh: float
    cooling_kwh: float
    coldest_c: float
    hottest_c: float
    summed_c: float


class BatteryState(Record):
    nameplate_kwh: float
    power_kw: float
    charge_kw: float
    auxiliary_kw: float  # drawn on the AC side, and no part of the storage's own power
    per_nameplate_kwh: float  # reciprocals, since a division costs three multiplications
    per_power_kw: float
    soc: float
    soh: float
    outage_left_s: float
    replacements: int
    charged_kwh: float
    discharged_kwh: float
    lost_kwh: float
    faded_kwh: float
    swapped_kwh: float
    fade: float  # summed over replacements
    heat: Heat
    polarisation: Polarisation
    ageing: Ageing


@kernel
def install_battery(spec: BatterySpec, state: BatteryState, install: Install) -> None:
    c_rate = spec.c_rate if math.isnan(install.c_rate) else install.c_rate
    state.nameplate_kwh = install.capacity_kwh
    if install.capacity_kwh > 0.0:
        converter_kw = spec.fixed_power_kw if math.isnan(install.power_kw) else install.power_kw
        cells_kw = c_rate * install.capacity_kwh if c_rate > 0.0 else converter_kw
        state.power_kw = cells_kw if math.isnan(install.power_kw) else min(converter_kw, cells_kw)
        state.charge_kw = min(spec.charge_power_share * cells_kw, state.power_kw)
        state.auxiliary_kw = spec.auxiliary_kw_per_kwh * install.capacity_kwh
        state.per_nameplate_kwh = 1.0 / install.capacity_kwh
        state.per_power_kw = 1.0 / state.power_kw
    soc = spec.soc_start if math.isnan(install.soc) else install.soc
    _fit_cells(spec, state, clamp(soc, spec.soc_min, spec.soc_max), install.life_used)


@kernel
def _fit_cells(spec: BatterySpec, state: BatteryState, soc: float, life_used: float) -> None:
    fade_in_service = life_used * (spec.soh_start - spec.soh_end)
    state.soc, state.soh = soc, spec.soh_start - fade_in_service
    state.polarisation.active = False
    state.polarisation.pair_v.fill(0.0)
    start_ageing(spec.ageing, state.ageing, soc, 1.0 - state.soh, fade_in_service)


@kernel
def stored_kwh(state: BatteryState) -> float:
    return state.soc * state.soh * state.nameplate_kwh


@kernel
def kept_kwh(state: BatteryState) -> float:
    """Stored energy, less what replacements brought or took away."""
    return stored_kwh(state) - state.swapped_kwh


@kernel
def usable_kwh(spec: BatterySpec, state: BatteryState) -> float:
    return (spec.soc_max - spec.soc_min) * state.nameplate_kwh * state.soh


@kernel
def usable_soc(spec: BatterySpec, state: BatteryState) -> float:
    """Where the charge stands in its window: 0 at the floor and 1 at the ceiling."""
    return (state.soc - spec.soc_min) * (1.0 / (spec.soc_max - spec.soc_min))


@kernel
def _resistance_ohm(spec: BatterySpec, state: BatteryState) -> float:
    new_ohm = spec.cell.resistance_ohm * (1.0 + state.heat.extra_resistance)
    return new_ohm * (1.0 + state.ageing.resistance_growth)


@kernel
def try_power(
    spec: BatterySpec, state: BatteryState, request_kw: float
) -> tuple[float, float, float, int]:
    """What a request would do, changing nothing: AC kW, final SOC, cell amperes, and the limit."""
    if abs(request_kw) <= IDLE_LOAD * state.power_kw:
        return 0.0, state.soc, 0.0, Limit.NONE.value
    if state.nameplate_kwh == 0.0:
        return 0.0, state.soc, 0.0, Limit.POWER.value
    if state.outage_left_s > 0.0:
        return 0.0, state.soc, 0.0, Limit.OUTAGE.value
    cell = spec.cell
    ac_kw = clamp(request_kw, -state.charge_kw, state.power_kw)
    limit = Limit.NONE.value if ac_kw == request_kw else Limit.POWER.value
    cell_w_per_load = state.power_kw * state.per_nameplate_kwh * cell.energy_wh
    power_w = dc_load(spec.converter, ac_kw * state.per_power_kw) * cell_w_per_load
    soc_per_w = spec.step_h / (state.soh * cell.energy_wh)

    read_soc = state.soc
    if spec.step_s > LONG_STEP_S:
        lossless_soc = state.soc - ac_kw * state.per_nameplate_kwh * cell.energy_wh * soc_per_w
        lossless_soc = clamp(lossless_soc, spec.soc_min, spec.soc_max)
        read_soc = 0.5 * (state.soc + lossless_soc)
    ocv_v = inner_v = look_up(cell.ocv_v, read_soc)
    resistance_ohm = _resistance_ohm(spec, state)
    if spec.impedance.tabled:
        left_v, factor = over_step(spec.impedance, state.polarisation, read_soc)
        inner_v -= left_v
        resistance_ohm *= factor
    current_a = power_w * (1.0 / ocv_v)
    held = False
    if resistance_ohm > 0.0:
        voltage_v = terminal_voltage(inner_v, resistance_ohm, power_w)
        # Below half its open-circuit voltage a cell gives less power, not more.
        lowest_v = min(max(cell.min_v, 0.5 * inner_v), inner_v)
        highest_v = max(cell.max_v, inner_v)
        if voltage_v <= lowest_v or voltage_v >= highest_v:
            voltage_v = clamp(voltage_v, lowest_v, highest_v)
            power_w = power_at_voltage(inner_v, resistance_ohm, voltage_v)
            held, limit = True, Limit.VOLTAGE.value
        current_a = (inner_v - voltage_v) * (1.0 / resistance_ohm)
    soc = state.soc - current_a * (ocv_v * soc_per_w)
    if soc < spec.soc_min or soc > spec.soc_max:
        held, limit = True, Limit.EMPTY.value if soc < spec.soc_min else Limit.FULL.value
        soc = clamp(soc, spec.soc_min, spec.soc_max)
        current_a = (state.soc - soc) / (ocv_v * soc_per_w)
        power_w = current_a * (inner_v - current_a * resistance_ohm)
    if held:
        ac_kw = ac_load(spec.converter, power_w / cell_w_per_load) * state.power_kw
    return ac_kw, soc, current_a, limit


@kernel
def step_battery(
    spec: BatterySpec, state: BatteryState, request_kw: float, report: BatteryReport
) -> float:
    """Deliver as much of the request as the limits allow, then age. Returns the AC kW."""
    ac_kw, soc, current_a, limit = try_power(spec, state, request_kw)
    fade = loss_kwh = 0.0
    mean_soc = 0.5 * (state.soc + soc)
    if spec.impedance.pairs and (ac_kw != 0.0 or state.polarisation.active):
        drop_v = current_a * _resistance_ohm(spec, state)
        polarise(spec.impedance, state.polarisation, mean_soc, drop_v)
    if ac_kw != 0.0:
        drawn = (state.soc - soc) * state.soh  # in nameplates
        ac_kwh = ac_kw * spec.step_h
        loss_kwh = drawn * state.nameplate_kwh - ac_kwh
        state.lost_kwh += loss_kwh
        state.discharged_kwh += max(ac_kwh, 0.0)
        state.charged_kwh += max(-ac_kwh, 0.0)
        state.soc = soc
        c_rate = abs(drawn) * spec.per_step_h
        fade = age_by_cycling(spec.ageing, state.ageing, soc, max(drawn, 0.0), c_rate)
    if spec.self_discharge_per_step > 0.0:
        loss_kwh += _self_discharge(spec, state)
    fade = _pass_time(spec, state, fade, mean_soc, ac_kw)
    report.requested_kw, report.storage_kw, report.limit = request_kw, ac_kw, limit
    report.loss_kw = loss_kwh * spec.per_step_h
    report.soc, report.soh, report.cell_current_a = state.soc, state.soh, current_a
    report.auxiliary_kw, report.cell_temp_c = state.auxiliary_kw, spec.temp_c
    report.wear = fade * spec.life_per_fade
    return ac_kw


@kernel
def _pass_time(
    spec: BatterySpec, state: BatteryState, fade: float, mean_soc: float, ac_kw: float
) -> float:
    """Add a step's calendar fade to its cycling `fade`, book both, and return their sum."""
    if state.outage_left_s > 0.0:
        state.outage_left_s -= spec.step_s
    elif state.nameplate_kwh > 0.0:
        load = abs(ac_kw) * state.per_power_kw
        fade = max(fade + age_by_time(spec.ageing, state.ageing, mean_soc, load, spec.step_s), 0.0)
    if fade > 0.0:
        state.faded_kwh += fade * state.soc * state.nameplate_kwh
        state.fade += fade
        state.soh -= fade
        if (
            state.soh <= spec.soh_end
            or state.ageing.resistance_growth >= spec.resistance_growth_end
        ):
            replace_cells(spec, state)
    return fade


@kernel
def is_settled(spec: BatterySpec, state: BatteryState) -> bool:
    """Whether a step without power changes nothing but the battery's age."""
    is_moving = spec.self_discharge_per_step > 0.0 or state.polarisation.active
    return not is_moving and state.outage_left_s <= 0.0


@kernel
def rest_battery(spec: BatterySpec, state: BatteryState) -> float:
    """Such a step of a battery that `is_settled`. Returns its wear."""
    return _pass_time(spec, state, 0.0, state.soc, 0.0) * spec.life_per_fade


@kernel
def _self_discharge(spec: BatterySpec, state: BatteryState) -> float:
    """Lose a step's share of the charge, down to the window's floor. Returns the kWh."""
    soc = max(state.soc * (1.0 - spec.self_discharge_per_step), spec.soc_min)
    lost_kwh = (state.soc - soc) * state.soh * state.nameplate_kwh
    state.soc = soc
    state.lost_kwh += lost_kwh
    return lost_kwh


@kernel
def replace_cells(spec: BatterySpec, state: BatteryState) -> None:
    before_kwh = stored_kwh(state)
    _fit_cells(spec, state, spec.soc_start, 0.0)
    state.swapped_kwh += stored_kwh(state) - before_kwh
    state.replacements += 1
    state.outage_left_s = spec.outage_s
