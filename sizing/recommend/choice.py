"""From a study's rows to the best design under the best causal policy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bessgym.envs.control import Policy
from bessgym.policies.catalogue import as_policy
from bessgym.policies.rule import Rule
from bessgym.sizing.ahead import in_turn
from bessgym.sizing.fitted.folds import CrossValidated
from bessgym.sizing.least_size import LeastSize
from bessgym.sizing.recommend.appraisal import WORN_OUT, Appraisal, Appraiser, Margin
from bessgym.sizing.recommend.designs import Designs, MostValue, Strides, best_of, is_slow, worth
from bessgym.sizing.recommend.margin import OtherYears
from bessgym.sizing.results import SizeResult
from bessgym.sizing.search import SizeGrid
from bessgym.sizing.study import Study
from bessgym.sizing.tuning import tune
from bessgym.sizing.workers.spare import if_a_core_is_spare
from bessgym.tasks.size import Size
from bessgym.units import significant

# Up to this many rows, passes are so quick that every design is appraised in full.
FEW_ROWS = 40_000
# A policy that is behind the leader by less than this share of its investment gets a full search.
CLOSE = 0.05
# One that is behind by this share of its own is not tuned again.
FAR = 0.5
# A smaller margin can make up for being behind by this share.
MARGINS_DIFFER = 0.15
# The share of its allowed fade at which a battery is tried, where no constraint asks for the worst.
MID_LIFE = 0.4
# A design that fails its last check grows by this share, and by half as much again each time.
FIRST_GROWTH = 0.005
# Such growth is a few percent, so a design with this margin needs no last check.
AMPLE_MARGIN = 1.1


@dataclass(frozen=True)
class Contender:
    policy: Policy
    size: Size
    tuned: bool
    """Whether its parameters are ours to set, on the data that is scored."""


@dataclass
class Choice:
    """The outcome, and what a reader may want to see beside it."""

    designs: Designs
    other_years: OtherYears
    found: Appraisal | None = None
    """The design to buy, which may be no battery; None if nothing passes."""
    battery: Appraisal | None = None
    """The best design that has a battery."""
    alone: Appraisal | None = None
    """The best way to pass without one, unless only a battery gives the confidence."""
    richest_alone: Appraisal | None = None
    """The way to run without one that gains most, whether or not it passes."""
    contest: dict[str, Appraisal | None] = field(default_factory=dict)
    """Each policy's best design. Those that do not lead are rougher, and borrow the margin."""
    confident: bool = False
    """Whether `found` has the confidence that was asked for."""
    failure: str | None = None
    """Why the largest design fails, if nothing passes."""
    turned_down: Appraisal | None = None
    """Where no battery pays: the best one or, if that is next to nothing, one of a usual size."""
    part_unit: Appraisal | None = None
    """Where no whole unit pays: a smaller battery that would."""

    def is_least(self, found: Appraisal) -> bool:
        """Whether a design is as small as any that was tried."""
        return not self.designs.unit_kwh and found.size.capacity_kwh < 1.1 * self.designs.energy.low


class Chooser:
    def __init__(self, study: Study[Any], confidence: float, tell: Callable[[str], None]) -> None:
        task, self._study, self._tell = study.task, study, tell
        self._duty = duty = study.duty(task)
        self._appraiser = Appraiser(duty)
        priced = duty.other_parts(task.default_size(), duty.project, {})
        grids = dict(zip(task.dimensions, study.grids(task, study.grid)[1:], strict=True))
        others = {each.name: grid for each, grid in grids.items() if each.name in priced}
        low, high = study.limits_kwh
        energy = SizeGrid(
            low or significant(study.grid.low / 4),
            high or significant(study.grid.high * duty.range_factor),
        )
        sheet = task.settings.battery.datasheet
        self._any_size = Designs(duty, energy, others)
        self._designs = replace(
            self._any_size, unit_kwh=sheet.energy_kwh if sheet and sheet.whole_units else None
        )
        self._other_years = OtherYears(self._appraiser, confidence)
        self._used = WORN_OUT if duty.constrained else MID_LIFE

    def choose(self, contenders: list[Contender]) -> Choice:
        """The rows count only through `contenders`, so this can start before all are finished."""
        choice = Choice(self._designs, self._other_years)
        bare = [self._appraiser.alone(each) for each in self._duty.without_battery()]
        holds = {id(each): self._other_years.holds_alone(each) for each in bare if each.feasible}
        safe = best_of(*(each for each in bare if holds.get(id(each)) is not False))
        choice.richest_alone = max(bare, key=lambda each: each.cash.npv)
        if not safe or self._duty.may_pay:
            self._tell("comparing policies over the project's life")
            choice.contest = self._contest(contenders)
        self._settle(choice, contenders)
        choice.found, choice.alone = (
            choice.battery,
            safe or (None if choice.confident else best_of(*bare)),
        )
        if choice.alone and worth(choice.alone) >= worth(choice.battery):
            choice.found, choice.confident = choice.alone, bool(holds[id(choice.alone)])
        if choice.battery and choice.found is not choice.battery and self._duty.may_pay:
            usual = self._usual_battery(choice.battery) if choice.is_least(choice.battery) else None
            choice.turned_down = usual or choice.battery
            if self._designs.unit_kwh and not is_slow(policy := choice.battery.policy):
                appraise = choice.battery.appraiser.at_one_health(self._used)
                part = self._any_size.best(appraise, policy, choice.battery.size, (32, 8))
                choice.part_unit = part if worth(part) > worth(choice.found) else None
        if choice.found is None:
            largest = self._designs.resized(contenders[0].size, self._designs.energy.high)
            choice.failure = (
                self._appraiser.in_full(contenders[0].policy, largest).runs[0][0].failure
            )
        return choice

    def _usual_battery(self, like: Appraisal) -> Appraisal | None:
        """One unit of the product, or else the task's default size, with its best converter."""
        task, appraise = self._study.task, like.appraiser.in_full
        sheet = task.settings.battery.datasheet
        capacity_kwh = sheet.energy_kwh if sheet else significant(task.default_size().capacity_kwh)
        start = self._designs.resized(like.size, capacity_kwh)
        return self._designs.best_converter(appraise, like.policy, start, (16, 4))

    def contenders(self, rows: Sequence[SizeResult], best: SizeResult | None) -> list[Contender]:
        """Each causal policy once, the study's best first. With none, the task's usual one."""
        task, found = self._study.task, dict[str, Contender]()
        for row in [best, *rows] if best else rows:
            policy, same = row.run.policy, row.run.task.settings.battery == task.settings.battery
            is_own_row = policy.uses_storage and policy.name == row.policy and same
            if is_own_row and not policy.foresight_on(self._appraiser.base):
                size = row.run.size if row.capacity_kwh else task.default_size()
                tuned = self._study.tuning_tasks[0] is task and row.tuned_on is not None
                if isinstance(policy, CrossValidated) and policy.kind == "rule":
                    # Folds only score a rule. The plant would run one, tuned on all of the data.
                    policy, tuned = policy.policies[0], True
                found.setdefault(policy.name, Contender(policy, self._ordered(size), tuned))
        return sorted(found.values(), key=lambda each: is_slow(each.policy)) or [self._usual()]

    def _usual(self) -> Contender:
        task = self._study.task
        policy = as_policy(self._duty.causal_policy or task.default_policy, task)
        tunable = isinstance(policy, Rule) and bool(policy.tunables(task))
        return Contender(policy, self._ordered(task.default_size()), tunable)

    def _ordered(self, size: Size) -> Size:
        energy = self._designs.energy
        capacity_kwh = min(max(size.capacity_kwh, energy.low), energy.high)
        return self._designs.design(size, capacity_kwh, self._designs.power.high)

    def _is_quick(self, policy: Policy) -> bool:
        return not is_slow(policy) and len(self._study.task.rows) <= FEW_ROWS

    def _contest(self, contenders: list[Contender]) -> dict[str, Appraisal | None]:
        """Each policy's best design. A first search sets the health and reserve for them all."""
        scout = self._usual() if is_slow(contenders[0].policy) else contenders[0]
        first, reserve = self._searched(self._appraiser, replace(scout, tuned=False), None), 0.0
        first = first or self._searched(self._appraiser, scout, None)
        if first and self._duty.constrained:
            self._used = first.worst_used
            reserve = self._other_years.reserve(first, self._used)
        found: dict[str, Appraisal | None] = {}
        for margin in dict.fromkeys([Margin(reserve=reserve), Margin()]):
            appraiser, leader = self._appraiser.but(margin=margin), first
            for each in contenders:
                start = replace(each, size=first.size) if first and each is scout else each
                best = self._searched(appraiser, start, None if each is scout else leader)
                leader = best_of(best, None if leader is first else leader) or first
                found[each.policy.name] = best
            if any(found.values()):
                break
        return found

    def _searched(
        self, appraiser: Appraiser, contender: Contender, leader: Appraisal | None
    ) -> Appraisal | None:
        """A policy's best design at one health. One far behind the leader gets little effort."""
        designs, policy, start = self._designs, contender.policy, contender.size
        appraise, quick, scaled = appraiser.at_one_health(self._used), self._is_quick(policy), None
        if is_slow(policy) or (leader and not quick and not self._duty.earns):
            like = replace(leader.size, others=start.others) if leader else start
            scaled = designs.scaled(appraise, policy, like, (8, 2))
            if is_slow(policy) or (scaled and _is_behind(scaled, leader, CLOSE)):
                return scaled
        starts = [scaled.size if scaled else start]
        if designs.others:  # with each further device, and without
            usual = self._study.task.default_size().others
            starts = [replace(starts[0], others=each) for each in (start.others or usual, ())]
        strides = (8, 4) if scaled else (32, 4 if quick else 8)
        walks = [partial(designs.best, appraise, policy, each, strides) for each in starts]
        best = best_of(scaled, *in_turn(walks))
        if best and _is_behind(best, leader, FAR):
            return best
        if contender.tuned and (quick or self._duty.earns):
            tuned = self._tuned(appraiser, policy, best.size if best else start)
            best = best_of(best, designs.best(appraise, *tuned, (8, 4)))
        return best and best_of(best, designs.scaled(appraise, best.policy, best.size, (4, 2)))

    def _settle(self, choice: Choice, contenders: list[Contender]) -> None:
        """Finish the leader, and give the others its margin. Finish any that then leads, too."""
        rough, confident = dict(choice.contest), dict[str, bool]()
        tuned = {each.policy.name: each.tuned for each in contenders}
        # A policy that is not tuned here is not flattered here, so its margin may be much less.
        fixed = best_of(*(found for name, found in rough.items() if not tuned[name]))
        if fixed and _is_behind(fixed, best_of(*rough.values()), MARGINS_DIFFER):
            fixed = None

        def unfinished() -> Appraisal | None:
            rivals = best_of(*choice.contest.values()), fixed
            return next(
                (each for each in rivals if each and each.policy.name not in confident), None
            )

        first = unfinished()
        second = best_of(*(each for each in rough.values() if each is not first))
        # Under a constraint all get the leader's margin, so the second seldom overtakes it.
        second = None if self._duty.constrained else second
        with self._finishing(fixed if fixed and fixed is not first else second, tuned) as finish:
            while leader := unfinished():
                name = leader.policy.name
                self._tell(f"the design under {name}, and its margin")
                final, confident[name] = finish(rough[name] or leader)
                choice.contest[name] = final
                if final and choice.battery is None:
                    due = {fixed.policy.name} if fixed else set()
                    for other in [name for name in rough if name not in {*confident, *due}]:
                        choice.contest[other] = self._beside(final, rough[other])
                    choice.battery = final
        finished = {name: choice.contest[name] for name in confident}
        sure = [found for name, found in finished.items() if confident[name]]
        choice.battery = best_of(*sure) or best_of(*finished.values())
        choice.confident = any(sure)

    @contextmanager
    def _finishing(
        self, likely: Appraisal | None, tuned: dict[str, bool]
    ) -> Iterator[Callable[[Appraisal], tuple[Appraisal | None, bool]]]:
        """Gives `_finished`. A spare core works ahead on one that is `likely` to be asked for."""

        def finish(found: Appraisal) -> tuple[Appraisal | None, bool]:
            return self._finished(found, tuned[found.policy.name])

        def outline(found: Appraisal) -> tuple[Any, bool, float]:
            final, confident = finish(found)
            design = final and (final.appraiser.margin, final.policy, final.size)
            return design, confident, self._used

        def finish_or_take(found: Appraisal) -> tuple[Appraisal | None, bool]:
            if found is not likely or not (known := outlined()):
                return finish(found)
            design, confident, self._used = known
            return design and self._appraiser.but(margin=design[0]).in_full(*design[1:]), confident

        if likely is None:
            yield finish
            return
        with if_a_core_is_spare(partial(outline, likely), [self._study.task]) as outlined:
            yield finish_or_take

    def _beside(self, final: Appraisal, rough: Appraisal | None) -> Appraisal | None:
        """Another policy's design over the project's life, with the same margin as `final`."""
        if rough is None:
            return None
        designs, appraiser = self._designs, final.appraiser
        size = self._with_margin(rough.size, appraiser.margin)
        if self._is_quick(rough.policy):
            return designs.best(appraiser.in_full, rough.policy, size, (4, 4))
        return designs.grown(appraiser.in_full, rough.policy, size)

    def _with_margin(self, size: Size, margin: Margin) -> Size:
        """A design enlarged by a margin. Whole units may have it already, so are left alone."""
        return size if self._designs.unit_kwh else self._designs.enlarged(size, margin.factor)

    def _finished(self, leader: Appraisal, tuned: bool) -> tuple[Appraisal | None, bool]:
        """The leader, tuned and searched finely, and whether it has the margin that was asked."""
        appraiser, duty, just = self._appraiser, self._duty, leader
        if duty.constrained:
            self._used = leader.worst_used
        if duty.constrained and duty.every_week:  # the margin scales a design that just passes
            just = self._refined(appraiser, self._any_size, leader, tuned) or leader
        afresh = (
            partial(self._tuned, policy=type(leader.policy)(), like=just.size) if tuned else None
        )
        margin, retunes = (
            self._other_years.margin(just, self._used, afresh),
            tuned and just is leader,
        )
        if margin and (final := self._final(appraiser.but(margin=margin), just, retunes)):
            return final, True
        return self._final(
            appraiser, just, retunes
        ), self._other_years.estimable and not duty.constrained

    def _refined(
        self, appraiser: Appraiser, designs: Designs, found: Appraisal, tuned: bool
    ) -> Appraisal | None:
        policy, size, appraise = found.policy, found.size, appraiser.at_one_health(self._used)
        if is_slow(policy):
            return designs.scaled(appraise, policy, size, (2, 2))
        if tuned:
            policy, size = self._tuned(appraiser, policy, size)
        return designs.best(appraise, policy, size, (8, 1))

    def _final(self, appraiser: Appraiser, just: Appraisal, tuned: bool) -> Appraisal | None:
        designs, policy, factor = self._designs, just.policy, appraiser.margin.factor
        size = designs.enlarged(just.size, factor)
        if factor == 1 or designs.unit_kwh:
            if not (found := self._refined(appraiser, designs, replace(just, size=size), tuned)):
                return None
            policy, size = found.policy, found.size
        if is_slow(policy):
            return designs.grown(appraiser.in_full, policy, size)
        if self._is_quick(policy) or self._duty.may_pay:
            found = designs.best(
                appraiser.in_full, policy, size, (8 if self._is_quick(policy) else 2, 1)
            )
        else:  # the proportions were found at the worst health, which is what binds
            found = designs.scaled(appraiser.in_full, policy, size, (4, 1))
        growth = FIRST_GROWTH
        while found and factor < AMPLE_MARGIN and not self._duty.lasts(policy, found.size):
            larger, growth = designs.next_larger(found.size, 1 + growth), 1.5 * growth
            found = designs.grown(appraiser.in_full, policy, larger) if growth < 1 else None
        return found

    def _tuned(self, appraiser: Appraiser, policy: Policy, like: Size) -> tuple[Policy, Size]:
        """A rule's best parameters for designs in these proportions, and its design."""
        assert isinstance(policy, Rule)
        designs, task, seed = self._any_size, appraiser.held_task(policy), self._study.seed
        if len(task.periods()) > 2 and not self._duty.may_pay:  # hard periods screen quickly

            def size_of(capacity_kwh: float) -> Size:
                return replace(like.scaled(capacity_kwh / like.capacity_kwh), life_used=self._used)

            least = LeastSize([(task, [designs.energy])], size_of)
            policy = tune(policy, task, least, seed)
            return policy, designs.resized(like, least.size_kwh or like.capacity_kwh)
        strides: Strides = (4, 2) if self._is_quick(policy) else (6, 6)
        appraise = appraiser.at_one_health(self._used)
        most = MostValue(designs, appraise, like, strides, 20 if self._is_quick(policy) else 8)
        return tune(policy, task, most, seed), most.size


def _is_behind(found: Appraisal, leader: Appraisal | None, share: float) -> bool:
    return worth(found) < worth(leader) - share * found.cash.investment
