"""Branches and loops on which lanes may disagree.

Where they do, each side runs for its own lanes, and is jumped over if it has none. A store changes
only the lanes of the mask. A local variable is merged where the sides meet again.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from numba import types

from bessgym.simd.arithmetic import Number, is_number
from bessgym.simd.memory import Memory

Names = dict[str, Any]
Side = Callable[[], None]
GOES_ON = "<goes on>"
"""The variable that a `break` clears."""
_MISSING: Any = object()


class Flow(Memory):
    names: Names
    """The local variables of the function that is being translated."""

    def branch(self, condition: Number, sides: Sequence[Side], dear: Sequence[bool]) -> None:
        """`if condition: sides[0]() else: sides[1]()`. A side that is not `dear` always runs."""
        before, outer, builder = self.names, self.mask, self.builder
        if not condition.varies:
            blocks, ends = [builder.append_basic_block() for _ in sides], []
            builder.cbranch(condition.code, *blocks)
            for side, block in zip(sides, blocks, strict=True):
                builder.position_at_end(block)
                self.names = dict(before)
                side()
                ends.append((builder.block, self.names))
            self.names = self._joined(ends)
            return
        results = []
        for side, own, is_dear in zip(
            sides, (condition, self.negated(condition)), dear, strict=True
        ):
            self.names, self.mask = dict(before), self.within_mask(own)
            if is_dear:
                self._unless_empty(side)
            else:
                side()
            results.append(self.names)
            self.mask = outer
        self.names = _merged(
            results[0], results[1], lambda first, second: self._selected(condition, first, second)
        )

    def _selected(self, condition: Number, first: Any, second: Any) -> Any:
        if first is _MISSING or second is _MISSING:
            return second if first is _MISSING else first
        return self.select(condition, first, second)

    def _unless_empty(self, side: Side) -> None:
        builder, before = self.builder, dict(self.names)
        wanted = self.any_lane(True)
        body, empty = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(wanted.code, body, empty)
        builder.position_at_end(body)
        side()
        same = {name: value for name, value in before.items() if self.names.get(name) is value}
        self.names = self._joined([(builder.block, self.names), (empty, same)])

    def _joined(self, ends: list[tuple[Any, Names]]) -> Names:
        """Let two unfinished blocks meet."""
        builder, meeting, blocks = (
            self.builder,
            self.builder.append_basic_block(),
            [b for b, _ in ends],
        )

        def phi(*values: Any) -> Number:
            known = [self.number(value) for value in values if value is not _MISSING]
            kind, varies = self.common_kind(known), any(each.varies for each in known)
            builder.position_at_end(meeting)
            found = builder.phi(self.llvm_type(kind, varies))
            for block, value in zip(blocks, values, strict=True):
                builder.position_at_end(block)
                given = self.zero(kind, varies) if value is _MISSING else value
                found.add_incoming(self.cast(given, kind, varies).code, block)
            return Number(found, kind)

        names = _merged(ends[0][1], ends[1][1], phi)
        for block in blocks:
            builder.position_at_end(block)
            builder.branch(meeting)
        builder.position_at_end(meeting)
        return names

    def loop(
        self, test: Callable[[], Number], body: Side, assigned: Iterable[str], counter: str = ""
    ) -> None:
        """`while test(): body()`. The `counter` goes up by one in every lane, even an idle one."""
        outer_goes_on, builder = self.names.get(GOES_ON), self.builder
        before = self.names | {GOES_ON: True}
        carried = [name for name in (*assigned, counter, GOES_ON) if is_number(before.get(name))]
        forms = {name: _form(self.number(before[name])) for name in carried}
        start, blocks = builder.block, builder.function.blocks
        count, length = len(blocks), len(start.instructions)
        # Which variables differ between lanes shows only in the body, so try until that settles.
        while (needed := self._try_loop(test, body, before, forms, counter)) != forms:
            forms, start.terminator = needed, None
            del blocks[count:], start.instructions[length:]
            builder.position_at_end(start)
        self.names[GOES_ON] = outer_goes_on

    def _try_loop(
        self, test: Callable[[], Number], body: Side, before: Names, forms: Names, counter: str
    ) -> Names:
        builder, outer = self.builder, self.mask
        firsts = {name: self.cast(before[name], *form) for name, form in forms.items()}
        start, head, phis = builder.block, builder.append_basic_block(), {}
        builder.branch(head)
        builder.position_at_end(head)
        for name, first in firsts.items():
            phis[name] = Number(builder.phi(first.code.type), first.kind)
            phis[name].code.add_incoming(first.code, start)
        self.names = before | phis
        going = self.choose(phis[GOES_ON], test, lambda: False, (False, False))
        inside, after = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch((self.any_lane(going) if going.varies else going).code, inside, after)
        builder.position_at_end(inside)
        if going.varies:
            self.mask = self.within_mask(going)
        self.names[GOES_ON] = True
        body()
        self.mask, needed = outer, {}
        for name, phi in phis.items():
            new = self.number(self.names[name])
            if name == counter:
                new = self.apply(operator.add, phi, 1)
            elif going.varies:
                new = self.select(going, new, False if name == GOES_ON else phi)
            needed[name] = self.common_kind([new, phi]), new.varies or phi.varies
            if needed[name] == forms[name]:
                phi.code.add_incoming(self.cast(new, *forms[name]).code, builder.block)
        builder.branch(head)
        builder.position_at_end(after)
        self.names = before | phis
        return needed

    def choose(
        self,
        condition: Number,
        if_true: Callable[[], Any],
        if_false: Callable[[], Any],
        dear: Sequence[bool],
    ) -> Any:
        """`if_true() if condition else if_false()`."""

        def side(value: Callable[[], Any]) -> Side:
            def run() -> None:
                found = value()
                self.names["<choice>"] = found

            return run

        self.branch(condition, [side(if_true), side(if_false)], dear)
        return self.names.pop("<choice>")

    def truth(self, value: Any) -> Number:
        return self.cast(value, types.boolean)


def _form(number: Number) -> tuple[Any, bool]:
    return number.kind, number.varies


def _merged(first: Names, second: Names, numbers: Callable[[Any, Any], Any]) -> Names:
    """The variables of two sides. One that is neither the same nor a number in both is dropped."""

    def merge(a: Any, b: Any) -> Any:
        if a is b:
            return a
        given = [each for each in (a, b) if each is not _MISSING]
        if all(map(is_number, given)):
            return numbers(a, b)
        if all(isinstance(each, tuple) and len(each) == len(given[0]) for each in given):
            a, b = ((_MISSING,) * len(given[0]) if each is _MISSING else each for each in (a, b))
            return tuple(map(merge, a, b))
        return _MISSING

    names = dict.fromkeys([*first, *second])
    merged = {name: merge(first.get(name, _MISSING), second.get(name, _MISSING)) for name in names}
    return {name: value for name, value in merged.items() if value is not _MISSING}
