"""Arithmetic on numbers that are the same in every lane, or differ.

Numba is asked for the types of each operation, and nothing is reordered or fused, so a lane rounds
exactly as a single run does. What has no vector instruction is Numba's own code, lane by lane.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from bessgym.simd import LANES
from bessgym.simd.source import NotVectorisable

INT32, INT64 = ir.IntType(32), ir.IntType(64)

# The instruction for floats, and that for integers.
_BINARY: dict[Any, tuple[str | None, str | None]] = {
    operator.add: ("fadd", "add"),
    operator.sub: ("fsub", "sub"),
    operator.mul: ("fmul", "mul"),
    operator.truediv: ("fdiv", None),
    operator.and_: (None, "and_"),
    operator.or_: (None, "or_"),
}
_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
    operator.ne: "!=",
}
_INTRINSICS = {abs: "fabs", math.sqrt: "sqrt", math.copysign: "copysign"}
_CASTS = (int, float, bool, np.int32, np.int64, np.uint32, np.uint64, np.float32, np.float64)


@dataclass(frozen=True, eq=False)
class Number:
    code: Any
    """The LLVM value: a vector if it varies."""
    kind: Any
    """Its Numba type."""

    @property
    def varies(self) -> bool:
        return isinstance(self.code.type, ir.VectorType)

    @property
    def is_float(self) -> bool:
        return isinstance(self.kind, types.Float)


def is_number(value: Any) -> bool:
    return isinstance(value, Number | int | float | np.number | np.bool_)


class Arithmetic:
    def __init__(self, context: Any, builder: ir.IRBuilder) -> None:
        self.context, self.builder = context, builder
        self.mask: Number | None = None
        """The lanes that the present branch is for. None is all of them."""

    def number(self, value: Any) -> Number:
        if isinstance(value, Number):
            return value
        if not is_number(value):
            raise NotVectorisable(f"{value!r} is no number")
        plain = int(value) if isinstance(value, int) and not isinstance(value, bool) else value
        kind = numba.typeof(plain)
        return Number(self.context.get_constant(kind, np.asarray(plain).item()), kind)

    def llvm_type(self, kind: Any, varies: bool) -> Any:
        scalar = self.context.get_value_type(kind)
        return ir.VectorType(scalar, LANES) if varies else scalar

    def zero(self, kind: Any, varies: bool) -> Number:
        return Number(ir.Constant(self.llvm_type(kind, varies), None), kind)

    def lane_numbers(self) -> Number:
        return Number(ir.Constant(ir.VectorType(INT64, LANES), list(range(LANES))), types.int64)

    def common_kind(self, values: Sequence[Any]) -> Any:
        return self.context.typing_context.unify_types(*(self.number(v).kind for v in values))

    def cast(self, value: Any, kind: Any, varies: bool = False) -> Number:
        """The value as another type and, if `varies`, as a vector."""
        number = self.number(value)
        if number.kind != kind:
            number = Number(self._converted(number, kind), kind)
        if number.varies or not varies:
            return number
        empty = self.zero(kind, True).code
        first = self.builder.insert_element(empty, number.code, INT32(0))
        everywhere = ir.Constant(ir.VectorType(INT32, LANES), [0] * LANES)
        return Number(self.builder.shuffle_vector(first, empty, everywhere), kind)

    def _converted(self, number: Number, kind: Any) -> Any:
        if kind == types.boolean:
            return self._compared("!=", number, self.zero(number.kind, number.varies)).code
        old, to_float = number.kind, isinstance(kind, types.Float)
        signed, widens = getattr(old, "signed", False), getattr(old, "bitwidth", 1) < kind.bitwidth
        if number.is_float and to_float:
            name = "fpext" if widens else "fptrunc"
        elif number.is_float:
            name = "fptosi" if kind.signed else "fptoui"
        elif to_float:
            name = "sitofp" if signed else "uitofp"
        else:
            name = ("sext" if signed else "zext") if widens else "trunc"
        return getattr(self.builder, name)(number.code, self.llvm_type(kind, number.varies))

    def alike(self, values: Sequence[Any], kind: Any = None, varies: bool = False) -> list[Number]:
        kind = kind or self.common_kind(values)
        varies = varies or any(self.number(value).varies for value in values)
        return [self.cast(value, kind, varies) for value in values]

    def select(self, condition: Number, if_true: Any, if_false: Any) -> Number:
        first, second = self.alike([if_true, if_false], varies=condition.varies)
        return Number(self.builder.select(condition.code, first.code, second.code), first.kind)

    def negated(self, condition: Number) -> Number:
        return self.select(condition, False, True)

    def within_mask(self, condition: Number) -> Number:
        # Unlike `and`, a select keeps out whatever the other lanes have made of their garbage.
        return condition if self.mask is None else self.select(self.mask, condition, False)

    def _bits(self, condition: Number) -> Any:
        vector = self.cast(self.within_mask(condition), types.boolean, True)
        return self.builder.bitcast(vector.code, ir.IntType(LANES))

    def any_lane(self, condition: Any) -> Number:
        bits = self._bits(self.cast(condition, types.boolean))
        return Number(self.builder.icmp_unsigned("!=", bits, bits.type(0)), types.boolean)

    def least_lane(self, value: Any) -> Number:
        whole = self.cast(value, types.int64, True)
        if self.mask is not None:
            whole = self.select(self.mask, whole, np.iinfo(np.int64).max)
        name = f"llvm.vector.reduce.smin.v{LANES}i64"
        return Number(self.call(name, INT64, whole.code), types.int64)

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [each.type for each in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)

    def intrinsic(self, name: str, values: Sequence[Any], kind: Any = None) -> Number:
        numbers = self.alike(values, kind)
        first = numbers[0]
        name = f"llvm.{name}.{f'v{LANES}' * first.varies}f{first.kind.bitwidth}"
        return Number(self.call(name, first.code.type, *(n.code for n in numbers)), first.kind)

    def _compared(self, sign: str, left: Number, right: Number) -> Number:
        builder = self.builder
        if left.is_float:
            compare = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered
        else:
            is_signed = getattr(left.kind, "signed", False)
            compare = builder.icmp_signed if is_signed else builder.icmp_unsigned
        return Number(compare(sign, left.code, right.code), types.boolean)

    def apply(self, function: Any, *values: Any) -> Number:
        """An operator, a built-in, or a function of `math` or NumPy."""
        numbers = [self.number(value) for value in values]
        if function in (min, max):
            return reduce(lambda best, new: self._extreme(function, best, new), numbers)
        typing = self.context.typing_context
        callee = typing.resolve_value_type(function)
        signature = typing.resolve_function_type(callee, tuple(n.kind for n in numbers), {})
        if signature is None:
            raise NotVectorisable(f"Numba has no {function} for these types")
        result = signature.return_type
        if function in _CASTS:
            return self.cast(numbers[0], result)
        numbers = [self.cast(n, kind) for n, kind in zip(numbers, signature.args, strict=True)]
        if function is operator.pow and isinstance(values[1], int) and values[1] == 2:
            function, numbers = operator.mul, [numbers[0]] * 2
        if found := self._by_instruction(function, numbers, result):
            return found
        lowered = self.context.get_function(callee, signature)
        return self.by_lane(lambda codes: lowered(self.builder, codes), numbers, result)

    def _extreme(self, function: Any, best: Number, new: Number) -> Number:
        best, new = self.alike([best, new])
        return self.select(self._compared("<" if function is min else ">", new, best), new, best)

    def _by_instruction(self, function: Any, numbers: list[Number], result: Any) -> Number | None:
        first, gives_float = numbers[0], isinstance(result, types.Float)
        if function in _BINARY and (name := _BINARY[function][not gives_float]):
            codes = [each.code for each in self.alike(numbers, result)]
            return Number(getattr(self.builder, name)(*codes), result)
        if function in _COMPARISONS and first.kind == numbers[1].kind:
            return self._compared(_COMPARISONS[function], *self.alike(numbers))
        if function in _INTRINSICS and gives_float:
            return self.intrinsic(_INTRINSICS[function], numbers, result)
        if function is operator.neg and gives_float:
            return Number(self.builder.fneg(first.code), result)
        if function is math.isnan and first.is_float:
            return self._compared("!=", first, first)
        return None

    def by_lane(self, emit: Callable[[list[Any]], Any], numbers: list[Number], kind: Any) -> Number:
        """Scalar code, once for each lane of the mask, or just once if no argument varies."""
        if not any(number.varies for number in numbers):
            return Number(emit([number.code for number in numbers]), kind)
        builder, empty = self.builder, self.zero(kind, True).code
        wanted, before = self._bits(self.number(True)), builder.block
        head, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(head)
        builder.position_at_end(head)
        left, results = builder.phi(wanted.type), builder.phi(empty.type)
        left.add_incoming(wanted, before)
        results.add_incoming(empty, before)
        builder.cbranch(builder.icmp_unsigned("!=", left, left.type(0)), body, after)
        builder.position_at_end(body)
        lane = builder.zext(builder.cttz(left, ir.IntType(1)(1)), INT32)
        found = emit(
            [builder.extract_element(n.code, lane) if n.varies else n.code for n in numbers]
        )
        results.add_incoming(builder.insert_element(results, found, lane), builder.block)
        left.add_incoming(builder.and_(left, builder.sub(left, left.type(1))), builder.block)
        builder.branch(head)
        builder.position_at_end(after)
        return Number(results, kind)
