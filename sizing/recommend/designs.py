"""The walk over kWh and kW to the design that is worth most, and tuning a rule along with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from bessgym.envs.control import Policy
from bessgym.policies.rule import Rule
from bessgym.sizing.recommend.appraisal import Appraisal, Appraise
from bessgym.sizing.recommend.duty import Duty
from bessgym.sizing.search import Point, Search, SizeGrid
from bessgym.sizing.tuning import Objective
from bessgym.tasks.size import Size
from bessgym.units import rounded_up, significant

Strides = tuple[int, int]
"""The first and the finest stride of a walk, in steps of 1%."""


def is_slow(policy: Policy) -> bool:
    return not policy.compiled or policy.kind == "mpc"


def worth(found: Appraisal | None) -> float:
    return found.cash.npv if found and found.feasible else -math.inf


def best_of(*found: Appraisal | None) -> Appraisal | None:
    best = max(found, key=worth, default=None)
    return best if worth(best) > -math.inf else None


@dataclass(frozen=True)
class Designs:
    """The designs that can be ordered."""

    duty: Duty[Any]
    energy: SizeGrid
    others: dict[str, SizeGrid]
    """The further dimensions that have a price."""
    unit_kwh: float | None = None
    """The battery comes in whole units of this energy."""

    @property
    def power(self) -> SizeGrid:
        return SizeGrid(significant(self.duty.most_kw / 2000), rounded_up(self.duty.most_kw, 3))

    @property
    def c_rate(self) -> float:
        return self.duty.task.settings.battery.c_rate or math.inf

    def design(self, like: Size, capacity_kwh: float, power_kw: float, **others: float) -> Size:
        """A design whose converter is no larger than its cells can use."""
        power_kw = self.duty.shared_kw or min(power_kw, significant(self.c_rate * capacity_kwh, 6))
        return Size(capacity_kwh, power_kw=power_kw, **dict(like.others) | others)  # type: ignore[arg-type]

    def resized(self, like: Size, capacity_kwh: float) -> Size:
        """A design of the same proportions."""
        size = like.scaled(capacity_kwh / like.capacity_kwh)
        power_kw = min(significant(size.power_kw or math.inf), self.power.high)
        others = {name: significant(value) for name, value in size.others if name in self.others}
        return self.design(like, capacity_kwh, power_kw, **others)

    def best_scale(
        self,
        appraise: Appraise,
        policy: Policy,
        like: Size,
        strides: Strides,
        reach: float = math.inf,
        to_beat: float = -math.inf,
    ) -> Appraisal | None:
        """The best design of the same proportions. One worth less than `to_beat` is rough."""
        search = _search(lambda p: appraise(policy, self.resized(like, p[0])), [self.energy])
        return best_of(
            search.tried[search.descend((like.capacity_kwh,), [strides], reach, -to_beat)]
        )

    def best(
        self, appraise: Appraise, policy: Policy, start: Size, strides: Strides
    ) -> Appraisal | None:
        """The best design that a walk from `start` finds, in every dimension."""
        free = {name: grid for name, grid in self.others.items() if getattr(start, name)}

        def appraise_at(point: Point) -> Appraisal:
            others = dict(zip(free, point[1:-1], strict=True))
            return appraise(policy, self.design(start, point[0], point[-1], **others))

        search = _search(appraise_at, [self.energy, *free.values(), self.power])
        coarser = (strides[0], min(2 * strides[1], strides[0]))
        found = search.tried[search.descend(_point(start, free), [strides])]
        if not found.feasible:
            found = self.best_scale(appraise, policy, start, strides) or found
        # A converter that the cells cap hides the slope, so each walk starts from the one in use.
        while found.feasible:
            walk = [strides, *[coarser] * (len(free) + (not self.duty.shared_kw))]
            point = search.descend(_point(found.size, free), walk, reach=4 * strides[0])
            if worth(search.tried[point]) <= worth(found):
                break
            found = search.tried[point]
            if found.size.power_kw == point[-1] or self.duty.shared_kw:
                break
        return self._in_units(appraise, found, strides) if found.feasible else None

    def best_converter(
        self, appraise: Appraise, policy: Policy, start: Size, strides: Strides
    ) -> Appraisal | None:
        """The best design with the battery of `start`."""
        kwh = start.capacity_kwh
        most_kw = min(self.power.high, self.c_rate * kwh)
        grid = SizeGrid(min(self.power.low, most_kw / 2), most_kw)
        search = _search(lambda p: appraise(policy, self.design(start, kwh, p[0])), [grid])
        return best_of(search.tried[search.descend((start.power_kw or 0.0,), [strides])])

    def _in_units(self, appraise: Appraise, found: Appraisal, strides: Strides) -> Appraisal | None:
        """The best count of whole units near a design, each count with its best converter."""
        if not (unit_kwh := self.unit_kwh):
            return found

        def with_units(count: int) -> Appraisal | None:
            size = replace(found.size, capacity_kwh=count * unit_kwh)
            return self.best_converter(appraise, found.policy, size, strides) if count else None

        count = math.ceil(found.size.capacity_kwh / unit_kwh - 1e-9)
        best = best_of(with_units(count), with_units(count - 1))
        while worth(more := with_units(count := count + 1)) > worth(best):
            best = more
        return best

    def least_scale(self, appraise: Appraise, policy: Policy, like: Size) -> float | None:
        """The least battery that passes in these proportions [kWh], if bigger is better."""
        grid = self.energy
        search = _search(lambda p: appraise(policy, self.resized(like, p[0])), [grid])
        index = search.least_passing(grid.index(like.capacity_kwh), 2, grid.first, grid.last)
        return None if index is None else grid.size(index)

    def scaled(
        self, appraise: Appraise, policy: Policy, like: Size, strides: Strides
    ) -> Appraisal | None:
        """The best design that can be ordered near these proportions."""
        found = self.best_scale(appraise, policy, like, strides)
        return found and self._in_units(appraise, found, strides)

    def enlarged(self, size: Size, factor: float) -> Size:
        """A design that is at least `factor` times as large in every dimension."""
        larger = size.scaled(factor)
        others = {name: rounded_up(value, 3) for name, value in larger.others}
        power_kw = min(rounded_up(larger.power_kw or 0.0, 3), self.power.high)
        return self.design(size, rounded_up(larger.capacity_kwh, 3), power_kw, **others)

    def next_larger(self, size: Size, factor: float) -> Size:
        """The same for a design that can be ordered. Whole units first get more power."""
        larger = self.enlarged(size, factor)
        if not self.unit_kwh:
            return larger
        same_units = self.design(larger, size.capacity_kwh, larger.power_kw or 0.0)
        if same_units.power_kw != size.power_kw:
            return same_units
        return self.design(larger, size.capacity_kwh + self.unit_kwh, larger.power_kw or 0.0)

    def grown(self, appraise: Appraise, policy: Policy, size: Size) -> Appraisal | None:
        """A design if it passes a stricter appraisal, and else the least growth that does."""
        if (strict := appraise(policy, size)).feasible:
            return strict
        least = SizeGrid(size.capacity_kwh, max(self.energy.high, size.capacity_kwh))
        return replace(self, energy=least).scaled(appraise, policy, size, (2, 1))


def _point(size: Size, free: Sequence[str] | dict[str, SizeGrid]) -> Point:
    return size.capacity_kwh, *(getattr(size, name) for name in free), size.power_kw or 0.0


def _search(appraise_at: Any, grids: Sequence[SizeGrid]) -> Search[Appraisal]:
    return Search(lambda points: [appraise_at(points[0])], grids, lambda found: -found.cash.npv)


class MostValue(Objective):
    """Prefers the rule whose best design, in the leader's proportions, is worth most."""

    def __init__(
        self, designs: Designs, appraise: Appraise, like: Size, strides: Strides, trials: int
    ) -> None:
        super().__init__(self._score, trials)
        self._designs, self._appraise, self._strides = designs, appraise, strides
        self.size = like
        """The leader's design."""

    def _score(self, rule: Rule) -> float:
        self._latest = self._best_design(rule)
        return worth(self._latest)

    def _best_design(self, rule: Rule) -> Appraisal | None:
        to_beat = -math.inf if self.best_score is None else self.best_score
        reach = math.inf if to_beat == -math.inf else self._strides[0]
        return self._designs.best_scale(
            self._appraise, rule, self.size, self._strides, reach, to_beat
        )

    def rehearse(self, rule: Rule) -> None:
        self._best_design(rule)

    def improves(self, rule: Rule) -> bool:
        if not super().improves(rule) or not self._latest:
            return False
        self.size = self._latest.size
        return True
