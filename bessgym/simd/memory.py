"""Reading and writing records and arrays, whether all lanes share them or each has its own.

A block holds one record for each lane, field by field: what a record has at the byte `offset`, its
block has at `offset * LANES`, once for each lane. A field of all lanes is then one vector.
"""

import math
import operator
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from bessgym.simd import LANES
from bessgym.simd.arithmetic import INT32, INT64, Arithmetic, Number
from bessgym.simd.source import NotVectorisable

BYTES = ir.IntType(8).as_pointer()


@dataclass(frozen=True, eq=False)
class Place:
    """A record, an array or a number in memory."""

    base: Any
    dtype: np.dtype[Any]
    shape: tuple[int | None, ...] = ()
    in_block: bool = False
    offset: int = 0
    """In bytes of one record, as are the steps."""
    steps: tuple[tuple[Number, int], ...] = ()
    """Each index that is known only when the code runs, with its stride."""
    shared: tuple[str, ...] = ()
    """Fields of a block that hold one plain value for all lanes."""

    @property
    def is_number(self) -> bool:
        return not self.shape and not self.dtype.names

    def field(self, name: str) -> "Place":
        if self.shape or name not in (self.dtype.names or ()):
            raise NotVectorisable(f"{name} is no field")
        kind, offset = self.dtype.fields[name][:2]  # type: ignore[index]
        found = replace(
            self, dtype=kind.base, shape=kind.shape, offset=self.offset + offset, shared=()
        )
        if name in self.shared:
            return replace(found, in_block=False, offset=found.offset * LANES)
        return found

    def item(self, index: Any) -> "Place":
        """An element or a row. An index that is known only when the code runs is never negative."""
        if isinstance(index, tuple):
            return self.item(index[0]).item(index[1:]) if index else self
        if not self.shape or (isinstance(index, int) and index < 0):
            raise NotVectorisable("an index counts from the end, or has no array")
        stride = self.dtype.itemsize * math.prod(size or 0 for size in self.shape[1:])
        found = replace(self, shape=self.shape[1:])
        if isinstance(index, Number):
            return replace(found, steps=(*self.steps, (index, stride)))
        return replace(found, offset=self.offset + operator.index(index) * stride)


class Memory(Arithmetic):
    def constant(self, array: np.ndarray) -> Place:
        data = bytearray(array.tobytes())
        value, module = (
            ir.Constant(ir.ArrayType(ir.IntType(8), len(data)), data),
            self.builder.module,
        )
        table = ir.GlobalVariable(module, value.type, module.get_unique_name("table"))
        table.initializer, table.global_constant, table.linkage = value, True, "internal"
        table.align = 8
        return Place(self.builder.bitcast(table, BYTES), array.dtype, array.shape)

    def read(self, place: Place) -> Number | Place:
        """A number's value. A record or an array stays where it is."""
        if not place.is_number:
            return place
        kind, pointer = self._stored_kind(place), self._pointer(place)
        if isinstance(pointer.type, ir.VectorType):
            empty, name = self.zero(kind, True).code, self._masked("gather", kind)
            code = self.call(name, empty.type, pointer, INT32(1), self._mask_code(), empty)
        else:
            code = self.builder.load(pointer, align=place.dtype.itemsize)
        return self.cast(Number(code, kind), numba.from_dtype(place.dtype))

    def write(self, place: Place, value: Any) -> None:
        if isinstance(value, Place) and value.dtype == place.dtype and not place.shape:
            for name in place.dtype.names or ():
                self.write(place.field(name), self.read(value.field(name)))
            return
        if not place.is_number:
            raise NotVectorisable("a whole array is assigned")
        pointer, builder = self._pointer(place), self.builder
        scatters = isinstance(pointer.type, ir.VectorType)
        number = self.cast(value, numba.from_dtype(place.dtype))
        number = self.cast(number, self._stored_kind(place), place.in_block or scatters)
        if scatters:
            name = self._masked("scatter", number.kind)
            self.call(name, ir.VoidType(), number.code, pointer, INT32(1), self._mask_code())
            return
        if not place.in_block and (number.varies or self.mask is not None):
            raise NotVectorisable("lanes would write different values to one place")
        if self.mask is not None:
            old = Number(builder.load(pointer, align=place.dtype.itemsize), number.kind)
            number = self.select(self.mask, number, old)
        builder.store(number.code, pointer, align=place.dtype.itemsize)

    def _stored_kind(self, place: Place) -> Any:
        return types.uint8 if place.dtype == np.bool_ else numba.from_dtype(place.dtype)

    def _mask_code(self) -> Any:
        return self.cast(self.mask or True, types.boolean, True).code

    def _masked(self, verb: str, kind: Any) -> str:
        element = f"{'f' if isinstance(kind, types.Float) else 'i'}{kind.bitwidth}"
        typed = "" if str(BYTES) == "ptr" else element
        return f"llvm.masked.{verb}.v{LANES}{element}.v{LANES}p0{typed}"

    def _pointer(self, place: Place) -> Any:
        """To a number, to a vector of them or, where an index varies, a vector of pointers."""
        builder, size = self.builder, place.dtype.itemsize
        spread = LANES if place.in_block else 1
        pointer = builder.gep(place.base, [INT64(place.offset * spread)], inbounds=True)
        apart: Number | None = None
        for index, stride in place.steps:
            index = self.cast(index, types.int64)
            if index.varies:
                part = self.apply(operator.mul, index, stride * spread // size)
                apart = part if apart is None else self.apply(operator.add, apart, part)
            else:
                step = builder.mul(index.code, INT64(stride * spread))
                pointer = builder.gep(pointer, [step], inbounds=True)
        element = self.llvm_type(self._stored_kind(place), place.in_block and apart is None)
        pointer = builder.bitcast(pointer, element.as_pointer())
        if apart is None:
            return pointer
        if place.in_block:
            apart = self.apply(operator.add, apart, self.lane_numbers())
        pointers = ir.instructions.GEPInstr(builder.block, pointer, [INT64(0)], True, "")
        # llvmlite cannot work out the type for a vector of indices.
        pointers.indices, pointers.type = [apart.code], ir.VectorType(pointer.type, LANES)
        builder._insert(pointers)
        return pointers
