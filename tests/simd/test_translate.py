"""Small kernels in lanes, against what plain Python makes of the same source."""

import importlib.util
import math
from types import SimpleNamespace
from typing import Annotated

import numpy as np
import pytest

from bessgym.compiled import kernel
from bessgym.records import Floats, Record
from bessgym.simd import LANES
from bessgym.simd.across import any_lane, least_lane
from bessgym.simd.blocks import columns_of, new_blocks
from bessgym.simd.program import Block, Shared, addresses_of, program_or_none, vectorised
from bessgym.simd.source import NotVectorisable

TABLE = np.array([0.0, 1.0, 4.0, 9.0, 16.0])


class Cell(Record):
    x: float
    y: float
    stack: Annotated[Floats, 6]


def in_lanes(function, xs):
    block = new_blocks(Cell.dtype().itemsize)
    block.view(float)[0, :LANES] = xs
    program = vectorised(function, (Block(Cell.dtype()), Shared(TABLE.dtype)))
    addresses = addresses_of(block, TABLE)
    program(addresses.ctypes.data)
    return block.view(float)[0, LANES : 2 * LANES].tolist()


@kernel
def _early(x):
    if x < 0.0:
        return -1.0, 0
    if x > 5.0:
        if x > 9.0:
            return 9.0, 1
        x = x / 2.0
    return x, 2


def returns(cell, table):
    value, way = _early(cell.x)
    cell.y = value + 100 * way


def collatz(cell, table):
    n, count = int(abs(cell.x) * 3) + 1, 0
    while True:
        if n == 1:
            break
        count += 1
        if n % 2 == 0:
            n //= 2
            continue
        n = 3 * n + 1
    cell.y = count


def guarded_index(cell, table):
    """Without the test, most lanes would read far outside the table."""
    place = int(cell.x * 1e9) - 2_000_000_000
    cell.y = table[place + 3] if place >= 0 and place < 2 else TABLE[1]


def own_arrays(cell, table):
    count = min(max(int(cell.x), 0), len(cell.stack))
    cell.stack.fill(0.5)
    for i in range(count):
        for j in range(i, count):
            cell.stack[j] += math.exp(0.1 * i)
    cell.stack[count // 2] *= -2.0
    for i in range(6):
        cell.y += cell.stack[i] * (i + 1)


XS = [-3.5, -0.0, 0.0, 0.3, 1.0, 2.0, 2.5, 3.0, 4.9, 5.0, 5.5, 6.0, 8.0, 9.0, 9.5, 40.0]


@pytest.mark.parametrize("function", [returns, collatz, guarded_index, own_arrays])
@pytest.mark.parametrize("xs", [XS, [2.0] * LANES], ids=["apart", "together"])
def test_each_lane_gets_what_python_gives(function, xs):
    cells = [SimpleNamespace(x=x, y=0.0, stack=np.zeros(6)) for x in xs]
    for cell in cells:
        function(cell, TABLE)
    assert in_lanes(function, xs) == [cell.y for cell in cells]


def across(cell, table):
    if cell.x > 5.0:
        cell.y = (
            least_lane(int(cell.x)) + 10 * any_lane(cell.x < 1.0) + 100 * any_lane(cell.x > 9.9)
        )


def test_a_look_across_lanes_sees_only_those_of_its_branch():
    assert in_lanes(across, XS) == [0] * 10 + [105] * 6


def single_precision(cell, table):
    small = np.float32(cell.x)
    cell.y = (small + np.float32(1e8)) - np.float32(1e8) + 1000 * ((small + 1e8) - 1e8)


def test_types_are_numbas_so_float32_meets_a_python_float_in_double_precision():
    assert in_lanes(single_precision, [3.0] * 8 + [5.0] * 8) == [3000] * 8 + [5008] * 8


def square(cell, table):
    cell.y = cell.x * cell.x


def test_the_code_works_on_whole_vectors():
    program = vectorised(square, (Block(Cell.dtype()), Shared(TABLE.dtype)), afresh=True)
    assert f"fmul <{LANES} x double>" in program.code.inspect_llvm()


def from_the_end(cell, table):
    cell.y = cell.stack[-1]


def leaves_a_loop(cell, table):
    for i in range(3):
        if cell.x > i:
            return


def writes_shared(cell, table):
    table[0] = cell.x


def uses_a_list(cell, table):
    cell.y = [cell.x][0]


@pytest.mark.parametrize("function", [from_the_end, leaves_a_loop, writes_shared, uses_a_list])
def test_code_that_it_cannot_translate_is_declined(function):
    assert program_or_none(function, (Block(Cell.dtype()), Shared(TABLE.dtype))) is None


def test_a_file_that_was_edited_after_its_import_is_not_translated(tmp_path):
    (path := tmp_path / "edited.py").write_text("def f(cell, table):\n    cell.y = cell.x + 1.0\n")
    spec = importlib.util.spec_from_file_location("edited", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    path.write_text("def f(cell, table):\n    cell.y = cell.x + 25.0\n")
    with pytest.raises(NotVectorisable, match="changed since its import"):
        in_lanes(module.f, XS)


def test_a_block_keeps_each_field_of_all_lanes_together():
    kind, blocks = np.dtype([("a", "f8"), ("b", "i8")]), new_blocks(16, 2)
    blocks.view(float)[:, :LANES] = np.arange(2.0 * LANES).reshape(2, LANES)
    blocks.view(int)[:, LANES:] = 7
    columns = columns_of(blocks, kind, LANES + 3)
    assert columns["a"].tolist() == list(range(LANES + 3))
    assert columns["b"].tolist() == [7] * (LANES + 3)
