"""The syntax tree of a function, as long as its file still holds the code that is in memory."""

import ast
import linecache
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType

_GENERATED: dict[CodeType, str] = {}


class NotVectorisable(Exception):
    """The code cannot run in lanes, so each run goes alone."""


def generated(function: FunctionType, text: str) -> None:
    """Keep the source of a function that has no file of its own."""
    _GENERATED[function.__code__] = text


@cache
def tree_of(code: CodeType) -> ast.FunctionDef:
    linecache.checkcache(code.co_filename)
    text = _GENERATED.get(code) or "".join(linecache.getlines(code.co_filename))
    tree, codes = _parsed(text)
    for node in ast.walk(tree) if code in codes else ():
        if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
            first_line = min([node.lineno, *(each.lineno for each in node.decorator_list)])
            if first_line == code.co_firstlineno:
                return node
    raise NotVectorisable(
        f"the source of {code.co_name} is missing, or has changed since its import"
    )


@cache
def _parsed(text: str) -> tuple[ast.Module, set[CodeType]]:
    try:
        return ast.parse(text), set(_codes(compile(text, "", "exec", dont_inherit=True)))
    except SyntaxError as error:
        raise NotVectorisable(str(error)) from None


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)
