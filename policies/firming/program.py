"""The linear program that plans a battery's energy, block by block. It knows no fluctuations.

Power is split into bands, each with its own losses in the cells and the line, so that both grow
faster than the power does. Stored energy is split into layers, so that wear grows with depth.

    maximise    Σ hours × (value × power - line losses) + price × energy left - price of wear × wear
    subject to  each band's width, the cells' power limit, the SOC window, and the plant's PV

With one layer of wear and one power limit, `lp/chain.py` solves it. Otherwise HiGHS does.

Revenue is that of Yang, Ye, Tung, Greenleaf and Li, Integrated Size and Energy Management Design of
Battery Storage to Enhance Grid Integration of Large-scale PV Power Plants. The program is ours.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bessgym.envs.advance import begin
from bessgym.policies.firming.blocks import Blocks, Market
from bessgym.policies.firming.wear import WearModel
from bessgym.policies.firming.working import Work
from bessgym.policies.lp.chain import Chain
from bessgym.policies.lp.program import Program, Term
from bessgym.policies.planning import at_power
from bessgym.records import Floats, Ints
from bessgym.storage.linear import drawn_kw, linearise
from bessgym.tasks.firming.step import FirmingSpec, FirmingState
from bessgym.tasks.firming.task import FirmingTask
from bessgym.tasks.size import Size

# Upper ends of the bands in C; the last band reaches the battery's limit.
BANDS_C = (0.2, 0.6)


@dataclass(frozen=True)
class Bands:
    """One direction of power, per unit of the plant's rating."""

    sign: int
    edges: Floats
    stored: Floats
    """Energy that enters or leaves the store per unit of AC energy, in each band."""
    lines: tuple[tuple[float, float], ...] = ()
    """Further limits: C-rate ≤ intercept + slope × SOC."""


@dataclass(frozen=True)
class Storage:
    """A battery as the program sees it. If `optimistic`, no real run does better."""

    charge: Bands
    discharge: Bands
    wear: WearModel
    nameplate_h: float
    rating: float
    """The converter's, per unit of the plant's."""
    working_power: float
    """The least power that the rest law does not count as rest."""
    optimistic: bool

    @property
    def most_power(self) -> tuple[float, float]:
        """In charging and in discharging."""
        return self.charge.edges[-1], self.discharge.edges[-1]

    @classmethod
    def of(cls, task: FirmingTask, size: Size, optimistic: bool = False) -> Self:
        specs, capacity_kwh = at_power(task, size).spec["battery"], size.capacity_kwh
        battery, bands = FirmingState.at(begin(task, size)).battery, []
        linear = linearise(specs, capacity_kwh, 0.0 if optimistic else size.life_used)
        spec = FirmingSpec.at(task.spec).battery
        ways = (-1, linear.charge, battery.charge_kw), (1, linear.discharge, battery.power_kw)
        for sign, way, rating_kw in ways:
            most_kw = min(rating_kw, task.rated_kw)
            if optimistic:
                edges = np.array([0, most_kw / task.rated_kw])
                bands.append(Bands(sign, edges, np.array([way.best_efficiency**-sign])))
                continue
            middle = (spec.soc_min + spec.soc_max) / 2
            most_kw = max(min(most_kw, float(way.c_rate_at(middle)) * capacity_kwh), 1e-9)
            edges_kw = np.multiply((0, *BANDS_C, np.inf), capacity_kwh)
            edges_kw = np.unique(np.minimum(edges_kw, most_kw))
            drawn = drawn_kw(specs, capacity_kwh, sign * edges_kw, size.life_used)
            # A converter that is poor at low load would otherwise be run in its upper bands alone.
            slopes = np.maximum.accumulate(np.diff(drawn) / np.diff(edges_kw))
            bands.append(Bands(sign, edges_kw / task.rated_kw, np.abs(slopes), way.lines))
        return cls(
            charge=bands[0],
            discharge=bands[1],
            wear=WearModel(task, size, optimistic),
            nameplate_h=capacity_kwh / task.rated_kw,
            rating=battery.power_kw / task.rated_kw,
            working_power=spec.ageing.rest_load * battery.power_kw / task.rated_kw,
            optimistic=optimistic,
        )


@dataclass(frozen=True)
class EnergyPlan:
    power: Floats
    """Mean battery power in each block, per unit of the plant's rating."""
    soc: Floats
    """At the start, and at the end of each block."""
    money: float
    """What the battery adds by energy sold or stored, peak support and line losses."""
    clocks: Floats
    """How far the clocks of cycling and of time run."""


class EnergyProgram:
    """Built for blocks of given lengths and a battery's health; each solve starts from the last.

    `reserve` is the SOC that is left unused at either end of the window.
    """

    def __init__(
        self, task: FirmingTask, storage: Storage, blocks: Blocks, soh: float, reserve: float = 0.0
    ) -> None:
        self._task, self.storage, self.blocks = task, storage, blocks
        battery, hours = FirmingSpec.at(task.spec).battery, blocks.hours
        self.program = program = Program(presolve="off", simplex_dual_edge_weight_strategy=0)
        self._floor, self._capacity_h = battery.soc_min, soh * storage.nameplate_h
        self._window = battery.soc_max - battery.soc_min
        self._flows = [
            (way, [program.variables(len(blocks)) for _ in way.stored])
            for way in (storage.charge, storage.discharge)
        ]
        charged, drawn = (
            [(way.sign * stored * hours, p) for stored, p in zip(way.stored, powers, strict=True)]
            for way, powers in self._flows
        )
        # Energy is counted from the window's floor, in hours of the plant's rating.
        low, high = reserve * self._capacity_h, (self._window - reserve) * self._capacity_h
        energy = self._energy = program.variables(len(blocks) + 1, low, high)
        kept = (1 - battery.self_discharge_per_step) ** blocks.steps
        if storage.optimistic or reserve:
            kept = np.ones(len(blocks))
        # A bound must let energy go to waste, which pays if the plant exports at negative prices.
        least = -np.inf if storage.optimistic and task.settings.export_at_negative_price else 0
        moves: list[Term] = [(1, energy[1:]), (-kept, energy[:-1]), *charged, *drawn]
        balance = program.constrain(least, 0, *moves)
        self._parts = np.column_stack([power for _, power in (*charged, *drawn)])
        self._most, self._wastes = np.zeros(self._parts.shape), bool(least)
        gain = -np.column_stack([amount for amount, _ in (*charged, *drawn)])
        self._chain = Chain(gain, kept.astype(float), low, low, high)
        self._limit_power()
        self._held: list[Ints] = []
        self._working = np.zeros(0, np.int64)
        cycling, time = self._cycling_terms(drawn), self._time_terms()
        self._money = self._vector([])
        self.clocks = np.array([self._vector(cycling), self._vector(time)])
        self.wear = self.clocks[0] + storage.wear.time_weight * self.clocks[1]
        self.resting_clocks = np.array([0, storage.wear.floor_per_h * hours.sum()])
        if storage.optimistic and not self._is_chain:  # three times as fast from rest
            program.start_from(energy[1:], balance)

    @property
    def _is_chain(self) -> bool:
        """Whether nothing but the energy's balance ties the blocks together."""
        return bool(self.program.highs.getNumRow() == len(self.blocks) + len(self._working))

    def _limit_power(self) -> None:
        """The cells' limit at the mean SOC of each block, where that can bind."""
        energy, nameplate_h = self._energy, self.storage.nameplate_h
        fastest = self._window / np.median(self.blocks.hours)
        for way, powers in self._flows:
            for intercept, slope in way.lines:
                at_floor = intercept + slope * self._floor
                if min(at_floor, at_floor + slope * self._window) < fastest:
                    per_energy = -slope * nameplate_h / self._capacity_h / 2
                    ends = (per_energy, energy[:-1]), (per_energy, energy[1:])
                    most = (at_floor + 1e-6) * nameplate_h
                    self.program.constrain(-np.inf, most, *((1, p) for p in powers), *ends)

    def _cycling_terms(self, drawn: list[tuple[Floats, Ints]]) -> list[Term]:
        """All energy pays the shallowest layer's wear, and deeper layers add to that."""
        program, wear, energy = self.program, self.storage.wear, self._energy
        layers, per_h = (
            wear.layers,
            1 / (self._capacity_h if wear.by_depth else self.storage.nameplate_h),
        )
        terms: list[Term] = [(layers.wear[0] * per_h * amount, power) for amount, power in drawn]
        # Rainflow counting charges half of a cycle for each direction.
        ends = np.array([-0.5, 0.5]) * per_h * wear.by_depth
        terms.append((layers.wear[0] * ends, energy[[0, -1]]))
        for width, more in zip(layers.width[1:], layers.wear[1:] - layers.wear[0], strict=True):
            held = program.variables(len(energy), 0, width * self._capacity_h)
            fall = program.variables(len(self.blocks))
            program.constrain(0, np.inf, (1, fall), (1, held[1:]), (-1, held[:-1]))
            terms += [(more * per_h, fall), (more * ends, held[[0, -1]])]
            self._held.append(held)
        if self._held:
            shallow = layers.width[0] * self._capacity_h
            program.constrain(0, shallow, (1, energy), *((-1, held) for held in self._held))
        return terms

    def _time_terms(self) -> list[Term]:
        wear, hours, energy = self.storage.wear, self.blocks.hours, self._energy
        per_energy = wear.per_soc_h * hours / self._capacity_h / 2
        terms: list[Term] = [(per_energy, energy[:-1]), (per_energy, energy[1:])]
        if wear.saved_per_h:
            working = self._working = self.program.variables(len(hours), 0, 1)
            powers = ((-1, power) for _, powers in self._flows for power in powers)
            self.program.constrain(-np.inf, 0, (self.storage.working_power, working), *powers)
            terms.append((-wear.saved_per_h * hours, working))
        return terms

    def _vector(self, terms: list[Term]) -> Floats:
        vector = np.zeros(self.program.highs.getNumCol())
        for factors, variables in terms:
            vector[variables] += factors
        return vector

    def set_market(self, market: Market, stored_price_per_kwh: float) -> None:
        blocks, value, storage = self.blocks, market.value, self.storage
        # Charging follows the sun within a block, so that it never needs the grid.
        usable = self._usable = np.minimum(market.most_charge, storage.charge.edges[-1])
        sun = blocks.mean(usable)
        self._charge_shape = usable / blocks.spread(np.where(sun > 0, sun, 1))
        curvature = np.maximum(blocks.mean(market.curvature), 0)
        if storage.optimistic:  # each block's best step, and no line losses but those that pay
            slack = np.maximum(-market.curvature, 0)
            buying = np.minimum.reduceat(value - slack, blocks.starts)
            selling = np.maximum.reduceat(value + slack, blocks.starts)
            sells, curvature = blocks.mean(market.shut) < 1, 0 * curvature
        else:
            buying, selling = blocks.mean(value * self._charge_shape), blocks.mean(value)
            sells = selling > 0  # or both ways at once would be paid for burning energy
        ways = (sun, buying), (np.where(sells, np.inf, 0), selling)
        ends = np.array([-1, 1]) * stored_price_per_kwh
        terms: list[Term] = [(ends, self._energy[[0, -1]])]
        widths = []
        for (way, powers), (most, worth) in zip(self._flows, ways, strict=True):
            for power, low, high in zip(powers, way.edges[:-1], way.edges[1:], strict=True):
                widths.append(np.clip(most - low, 0, high - low))
                terms.append((blocks.hours * (way.sign * worth - curvature * (low + high)), power))
        self._most = np.column_stack(widths)
        self.program.set_bounds(self._parts.T.ravel(), 0, self._most.T.ravel())
        self._money = self._vector(terms)[: self.clocks.shape[1]]

    def set_start(self, soc: float, held: Floats | None = None) -> None:
        """`held` is the SOC in each layer. Without it, the program picks that."""
        energy = (soc - self._floor) * self._capacity_h
        self.program.set_bounds(self._energy[:1], energy, energy)
        self._chain = replace(self._chain, start=energy)
        if held is not None:
            for layer, share in zip(self._held, held[1:] * self._capacity_h, strict=True):
                self.program.set_bounds(layer[:1], share, share)

    def solve(self, wear_price: float = 0.0) -> EnergyPlan:
        """`wear_price` is money for a whole clock of cycling."""
        rated_kw, count = self._task.rated_kw, len(self._money)
        costs = wear_price / rated_kw * self.wear - self._money
        if self._is_chain:
            found = self._by_chain(costs)
        else:
            self.program.set_costs(np.arange(count), costs)
            found = self.program.solve()[:count]
        return EnergyPlan(
            power=np.sum([w.sign * found[p] for w, powers in self._flows for p in powers], axis=0),
            soc=self._floor + found[self._energy] / self._capacity_h,
            money=float(self._money @ found) * rated_kw,
            clocks=self.clocks @ found + self.resting_clocks,
        )

    def _by_chain(self, costs: Floats) -> Floats:
        chain, most, cost = self._chain, self._most, costs[self._parts]
        if self._wastes:
            ones = np.ones(len(most))
            wasted = chain.high + (np.maximum(chain.gain, 0) * most).sum(axis=1)
            chain = replace(chain, gain=np.c_[chain.gain, -ones])
            most, cost = np.c_[most, wasted], np.c_[cost, 0 * ones]
        holding, found, bands = costs[self._energy[1:]], np.zeros(len(costs)), self._parts.shape[1]
        if len(self._working) and (power := self.storage.working_power):
            work = Work(bands, power, np.maximum(-costs[self._working], 0) / power)
            flows = work.cheapest(chain, most, cost, holding)
            found[self._working] = np.minimum(flows.amounts[:, :bands].sum(axis=1) / power, 1)
        else:
            flows, found[self._working] = chain.cheapest(most, cost, holding), 1
        found[self._parts] = flows.amounts[:, :bands]
        found[self._energy] = np.r_[chain.start, flows.energy]
        return found

    def step_power(self, power: Floats, least: float = 0.0) -> Floats:
        """The power at each step that gives each block's mean. One below `least` runs at that."""
        blocks = self.blocks
        steps = blocks.spread(power)
        steps *= np.where(steps < 0, self._charge_shape, 1.0)
        low = (np.abs(power) > 1e-9) & (np.abs(power) < least)
        at = np.flatnonzero(blocks.spread(low))
        block = blocks.spread(np.arange(len(blocks)))[at]
        offered = np.where(power[block] < 0, np.minimum(self._usable[at], least), least)
        before = np.cumsum(offered) - offered
        before -= np.maximum.accumulate(before * (at == blocks.starts[block]))
        left = np.abs(power[block]) * blocks.steps[block] - before
        steps[at] = np.sign(power[block]) * np.clip(left, 0, offered)
        return steps
