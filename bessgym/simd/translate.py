"""A kernel's Python source as LLVM code for all lanes at once. Its callees are inlined."""

import ast
import builtins
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from bessgym.compiled import fused
from bessgym.simd import across
from bessgym.simd.arithmetic import Number, is_number
from bessgym.simd.flow import GOES_ON, Flow
from bessgym.simd.memory import Place
from bessgym.simd.source import NotVectorisable, tree_of

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_RESULT = "<result>"
# A side of a branch with fewer nodes than this costs less than a jump that is hard to predict.
_CHEAP_NODES = 36
_CHEAP_CALLS = {"min", "max", "abs", "clamp"}


class Translator(Flow):
    _outside: dict[str, Any]

    def inline(self, function: FunctionType, *arguments: Any, **keywords: Any) -> Any:
        """Emit a function's body here, and give what it returns."""
        tree, caller = tree_of(function.__code__), dict(vars(self))
        parameters = [each.arg for each in tree.args.args]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        free = dict(zip(function.__code__.co_freevars, cells, strict=True))
        self._outside = vars(builtins) | function.__globals__ | free
        self.names = dict(zip(parameters[::-1], (function.__defaults__ or ())[::-1], strict=False))
        self.names |= dict(zip(parameters, arguments, strict=False)) | keywords
        self._run(tree.body)
        result = self.names.get(_RESULT)
        vars(self).update(caller)
        return result

    def _run(self, statements: Sequence[ast.stmt]) -> None:
        for place, node in enumerate(statements):
            match node:
                case ast.Return(value):
                    result = value and self._value(value)
                    self.names[_RESULT] = result
                    return
                case ast.Break() | ast.Continue():
                    self.names[GOES_ON] = isinstance(node, ast.Continue)
                    return
                case ast.If(test, body, orelse):
                    # What follows an early exit belongs to the side that does not take it.
                    rest = statements[place + 1 :] if any(_exits([node])) else []
                    self._if(test, _until_exit([*body, *rest]), _until_exit([*orelse, *rest]))
                    if rest:
                        return
                case _:
                    self._statement(node)

    def _if(self, test: ast.expr, *sides: Sequence[ast.stmt]) -> None:
        match test:
            case ast.Compare(left, [ast.Is() | ast.IsNot() as sign], [ast.Constant(None)]):
                self._run(sides[(self._value(left) is None) != isinstance(sign, ast.Is)])
            case _:
                runs = [partial(self._run, side) for side in sides]
                self.branch(self._test(test), runs, [_is_dear(side) for side in sides])

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, value):
                found = self._value(value)
                for target in targets:
                    self._assign(target, found)
            case ast.AugAssign(target, sign, value):
                old = self._value(target)
                self._assign(target, self._operate(sign, old, self._value(value)))
            case ast.While(test, body, []):
                self.loop(partial(self._test, test), partial(self._run, body), _assigned(body))
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), ends, []), body, []) if (
                len(ends) < 3
            ):

                def once(index: Number) -> None:
                    self.names[name] = index
                    self._run(body)

                *first, stop = map(self._value, ends)
                self._count(first[0] if first else 0, stop, once, _assigned(body))
                self.names.pop(name, None)
            case ast.Expr(value):
                self._value(value)
            case _:
                raise NotVectorisable(ast.unparse(node))

    def _count(
        self, first: Any, stop: Any, once: Callable[[Number], None], assigned: Sequence[str]
    ) -> None:
        name = f"<counter {sum(each.startswith('<counter') for each in self.names)}>"
        self.names[name], stop = self.cast(first, types.int64), self.cast(stop, types.int64)
        self.loop(
            lambda: self.apply(operator.lt, self.names[name], stop),
            lambda: once(self.names[name]),
            assigned,
            name,
        )
        del self.names[name]

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Name(name):
                self.names[name] = value
            case ast.Tuple(parts):
                for part, each in zip(parts, value, strict=True):
                    self._assign(part, each)
            case ast.Attribute(owner, name):
                self.write(self._place(owner).field(name), value)
            case ast.Subscript(owner, index):
                self.write(self._place(owner).item(self._value(index)), value)
            case _:
                raise NotVectorisable(ast.unparse(target))

    def _place(self, node: ast.expr) -> Place:
        if not isinstance(found := self._value(node), Place):
            raise NotVectorisable(f"{ast.unparse(node)} is neither a record nor an array")
        return found

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Name(name) if name in self._outside:
                found = self._outside[name]
                return self.constant(found) if isinstance(found, np.ndarray) else found
            case ast.Tuple(parts):
                return tuple(map(self._value, parts))
            case ast.Attribute(owner, name):
                found = self._value(owner)
                is_place = isinstance(found, Place)
                return self.read(found.field(name)) if is_place else getattr(found, name)
            case ast.Subscript(owner, index):
                found, at = self._value(owner), self._value(index)
                if isinstance(found, Place):
                    return self.read(found.item(at))
                if isinstance(found, tuple) and isinstance(at, int):
                    return found[at]
            case ast.BinOp(left, sign, right):
                return self._operate(sign, self._value(left), self._value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return self.negated(self._test(operand))
            case ast.UnaryOp(ast.USub(), ast.Constant(int(value))):
                return -value
            case ast.UnaryOp(sign, operand):
                return self._operate(sign, self._value(operand))
            case ast.Compare(left, [sign], [right]):
                return self._operate(sign, self._value(left), self._value(right))
            case ast.BoolOp():
                return self._logic(node, self._value)
            case ast.IfExp(test, body, orelse):
                sides = partial(self._value, body), partial(self._value, orelse)
                return self.choose(self._test(test), *sides, [_is_dear([body]), _is_dear([orelse])])
            case ast.Call():
                return self._call(node)
        raise NotVectorisable(ast.unparse(node))

    def _operate(self, sign: ast.AST, *values: Any) -> Any:
        if type(sign) not in _OPERATORS:
            raise NotVectorisable(f"the operator {type(sign).__name__}")
        return self.apply(_OPERATORS[type(sign)], *values)

    def _test(self, node: ast.expr) -> Number:
        is_logic = isinstance(node, ast.BoolOp)
        return self._logic(node, self._test) if is_logic else self.truth(self._value(node))

    def _logic(self, node: Any, operand: Callable[[ast.expr], Any]) -> Number:
        found = operand(node.values[0])
        for later in node.values[1:]:
            sides = [
                (partial(operand, later), _is_dear([later])),
                (partial(self.number, found), False),
            ]
            (first, a), (second, b) = sides if isinstance(node.op, ast.And) else sides[::-1]
            found = self.choose(self.truth(found), first, second, (a, b))
        return found

    def _call(self, node: ast.Call) -> Any:
        arguments = [self._value(each) for each in node.args]
        match node.func:
            case ast.Attribute(owner, "fill") if len((array := self._place(owner)).shape) == 1:
                return self._count(
                    0, array.shape[0], lambda i: self.write(array.item(i), *arguments), ()
                )
        function = self._value(node.func)
        if function is len and isinstance(arguments[0], Place) and arguments[0].shape[0]:
            return arguments[0].shape[0]
        if source := getattr(function, "py_func", None):
            keywords = {str(each.arg): self._value(each.value) for each in node.keywords}
            special = _SPECIAL.get(source.__code__)
            return (
                special(self, *arguments)
                if special
                else self.inline(source, *arguments, **keywords)
            )
        if function in (min, max) and isinstance(arguments[0], tuple):
            arguments = list(arguments[0])
        if node.keywords or not all(map(is_number, arguments)):
            raise NotVectorisable(ast.unparse(node))
        return self.apply(function, *arguments)

    def _call_at(self, *addresses: Any) -> Number:
        def emit(codes: list[Any]) -> Any:
            kind = ir.FunctionType(ir.FloatType(), [each.type for each in codes[1:]])
            return self.builder.call(self.builder.inttoptr(codes[0], kind.as_pointer()), codes[1:])

        return self.by_lane(
            emit, [self.cast(each, types.int64) for each in addresses], types.float32
        )


_SPECIAL: dict[Any, Callable[..., Any]] = {
    getattr(known, "py_func", known).__code__: emit
    for known, emit in (
        (across.any_lane, Translator.any_lane),
        (across.least_lane, Translator.least_lane),
        (across.lane_number, Translator.lane_numbers),
        (across.call_at, Translator._call_at),
        (fused, lambda self, *values: self.intrinsic("fma", values, types.float32)),
    )
}


def _exits(statements: Sequence[ast.stmt]) -> Iterator[ast.stmt]:
    for node in statements:
        if isinstance(node, ast.If):
            yield from _exits([*node.body, *node.orelse])
        elif isinstance(node, ast.Return | ast.Break | ast.Continue):
            yield node


def _until_exit(statements: Sequence[ast.stmt]) -> Sequence[ast.stmt]:
    ends = (i for i, node in enumerate(statements) if node in _exits([node]))
    return statements[: next(ends, len(statements)) + 1]


def _assigned(body: Sequence[ast.stmt]) -> list[str]:
    """The variables that a loop's body sets."""
    nodes = [node for statement in body for node in ast.walk(statement)]
    if any(isinstance(node, ast.Return) for node in nodes):
        raise NotVectorisable("a loop is left by return, and not by break")
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def _is_dear(side: Sequence[ast.AST]) -> bool:
    """Whether code is worth a jump, or needs one since an index may be wrong without its lanes."""
    nodes = [n for each in side for n in ast.walk(each) if isinstance(n, ast.expr | ast.stmt)]
    return len(nodes) >= _CHEAP_NODES or any(
        isinstance(node, ast.Subscript | ast.For | ast.While)
        or (isinstance(node, ast.Call) and ast.unparse(node.func) not in _CHEAP_CALLS)
        for node in nodes
    )
