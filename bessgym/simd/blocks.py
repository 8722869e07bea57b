"""Moving records into the lanes of a block, and back. `memory.py` has a block's layout."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bessgym.compiled import kernel
from bessgym.records import Ints
from bessgym.simd import LANES
from bessgym.simd.source import NotVectorisable

Words = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The same memory as numbers of one, four and eight bytes."""
_CACHE_LINE = 64


def new_blocks(itemsize: int, count: int = 1) -> np.ndarray:
    """Zeroed bytes, a row for each block, in which no vector straddles two cache lines."""
    size = count * itemsize * LANES
    spare = np.zeros(size + _CACHE_LINE, np.uint8)
    first = -spare.ctypes.data % _CACHE_LINE
    return spare[first : first + size].reshape(count, -1)


def offset_of(dtype: Any, *path: str) -> int:
    """Where a field lies in a record, in bytes."""
    return dtype.fields[path[0]][1] + offset_of(dtype[path[0]], *path[1:]) if path else 0


def words_of(memory: np.ndarray) -> Words:
    flat = memory.view(np.uint8).reshape(-1)
    return flat, flat.view(np.uint32), flat.view(np.uint64)


@cache
def layout_of(dtype: np.dtype[Any], left_out: tuple[str, ...] = ()) -> Ints:
    """A row for each stretch of numbers of one size: its offset, that size, and their count."""
    stretches: list[list[int]] = []
    for offset, size, count in _numbers(dtype, 0, "", left_out):
        if size not in (1, 4, 8) or offset % size:
            raise NotVectorisable(f"a field of {size} bytes at the offset {offset}")
        last = stretches[-1] if stretches else [0, 0, 0]
        if last[1] == size and last[0] + size * last[2] == offset:
            last[2] += count
        else:
            stretches.append([offset, size, count])
    return np.array(stretches, np.int64)


def _numbers(
    dtype: Any, offset: int, path: str, left_out: tuple[str, ...]
) -> Iterator[tuple[int, int, int]]:
    if path in left_out:
        return
    if not dtype.names:
        yield offset, dtype.base.itemsize, math.prod(dtype.shape)
    for name in dtype.names or ():
        kind, start = dtype.fields[name][:2]
        yield from _numbers(kind, offset + start, f"{path}.{name}".lstrip("."), left_out)


@kernel
def move_lane(
    layout: Ints,
    records: Words,
    record_at: int,
    blocks: Words,
    block_at: int,
    lane: int,
    fills: bool,
) -> None:
    """Copy between a record and a lane: into the lane if it `fills`. Places are in bytes."""
    for stretch in range(len(layout)):
        offset, size, count = layout[stretch, 0], layout[stretch, 1], layout[stretch, 2]
        plain, spread = record_at + offset, block_at + offset * LANES
        if size == 8:
            _move(records[2], plain >> 3, blocks[2], (spread >> 3) + lane, count, fills)
        elif size == 4:
            _move(records[1], plain >> 2, blocks[1], (spread >> 2) + lane, count, fills)
        else:
            _move(records[0], plain, blocks[0], spread + lane, count, fills)


@cache
def lane_mover(dtype: np.dtype[Any], fills: bool) -> Any:
    """`move_lane` without its layout and `fills`, written out for one record to be quicker."""
    lines = ["def move(records, record_at, blocks, block_at, lane):"]
    for offset, size, count in layout_of(dtype).tolist():
        width = (1, 4, 8).index(size)
        lines.append(f"plain = np.uint64(record_at // {size})")
        lines.append(f"spread = np.uint64(block_at // {size} + lane)")
        for place in range(offset // size, offset // size + count):
            plain = f"records[{width}][plain + np.uint64({place})]"
            spread = f"blocks[{width}][spread + np.uint64({place * LANES})]"
            lines.append(f"{spread} = {plain}" if fills else f"{plain} = {spread}")
    names = dict(globals())
    # Under this file's name, since Numba caches only what has a file.
    exec(compile("\n    ".join(lines), __file__, "exec"), names)
    return kernel(names["move"])


def columns_of(blocks: np.ndarray, dtype: np.dtype[Any], count: int) -> dict[str, np.ndarray]:
    """Each field of the first `count` lanes, for records that hold only numbers."""
    return {
        name: np.ndarray(
            (len(blocks), LANES), kind, blocks, LANES * offset, (blocks.strides[0], kind.itemsize)
        ).ravel()[:count]
        for name, (kind, offset, *_) in (dtype.fields or {}).items()
    }


@kernel
def _move(
    records: np.ndarray, plain: int, blocks: np.ndarray, spread: int, count: int, fills: bool
) -> None:
    while count:  # LLVM would turn a `for` into scatters, which are slower
        if fills:
            blocks[np.uint64(spread)] = records[np.uint64(plain)]
        else:
            records[np.uint64(plain)] = blocks[np.uint64(spread)]
        plain, spread, count = plain + 1, spread + LANES, count - 1


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an element to be brought into the cache. It may lie beyond the array's end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer, word = builder.gep(data, [arguments[1]]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, word(0), word(3), word(1)])

    return types.none(array, types.int64), emit


prefetch.content_name = "prefetch"  # for `Snapshot`
