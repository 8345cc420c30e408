"""Move blocks between C-contiguous arrays and registers. With NUMBA_BOUNDSCHECK=1 every access is checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from grencoder.jit.block import BlockType, Emitter, broadcast, concatenate, operation, pick

_INT64 = ir.IntType(64)


@operation
def load(array: types.Array, y: Any, x: Any, rows: Any, columns: Any) -> tuple[types.Type, Emitter] | None:
    """Return array[y : y + rows, x : x + columns]. The size must be known at compile time."""
    kind = _block_type(array, rows, columns)

    def emit(context: Any, builder: ir.IRBuilder, plane: ir.Value, top: ir.Value, left: ir.Value, *size: Any) -> Any:
        assert kind is not None
        pointers = _ArrayAddresser(context, builder, array, plane).rows(kind, (top, y), (left, x))
        return concatenate(builder, [builder.load(pointer, align=1) for pointer in pointers])

    return (kind, emit) if kind and array.ndim == 2 else None


@operation
def store(array: types.Array, y: Any, x: Any, block: BlockType) -> tuple[types.Type, Emitter] | None:
    """Write a block with its top left corner at array[y, x]."""

    def emit(context: Any, builder: ir.IRBuilder, plane: Any, top: Any, left: Any, value: ir.Value) -> ir.Value:
        pointers = _ArrayAddresser(context, builder, array, plane).rows(block, (top, y), (left, x))
        for pointer, lanes in zip(pointers, block.lane_numbers(), strict=True):
            builder.store(pick(builder, value, lanes), pointer, align=1)
        return context.get_dummy_value()

    return (types.none, emit) if array.ndim == 2 and _holds(array, block) else None


@operation
def load_packed(array: types.Array, index: Any, rows: Any, columns: Any) -> tuple[types.Type, Emitter] | None:
    """Return the rows * columns consecutive elements that start at array[index]."""
    kind = _block_type(array, rows, columns)

    def emit(context: Any, builder: ir.IRBuilder, table: ir.Value, start: ir.Value, *size: Any) -> ir.Value:
        assert kind is not None
        return builder.load(_ArrayAddresser(context, builder, array, table).run(kind, (start, index)), align=1)

    return (kind, emit) if kind else None


@operation
def store_packed(array: types.Array, index: Any, block: BlockType) -> tuple[types.Type, Emitter] | None:
    """Write a block's elements one after another, starting at array[index]."""

    def emit(context: Any, builder: ir.IRBuilder, table: ir.Value, start: ir.Value, value: ir.Value) -> ir.Value:
        builder.store(value, _ArrayAddresser(context, builder, array, table).run(block, (start, index)), align=1)
        return context.get_dummy_value()

    return (types.none, emit) if _holds(array, block) else None


@operation
def fill(array: types.Array, index: Any, count: Any, value: Any) -> tuple[types.Type, Emitter] | None:
    """Set `count` consecutive elements, starting at array[index]."""
    kind = _block_type(array, types.literal(1), count)

    def emit(context: Any, builder: ir.IRBuilder, table: Any, start: Any, length: Any, scalar: Any) -> ir.Value:
        assert kind is not None
        block = broadcast(context, builder, scalar, value, kind)
        builder.store(block, _ArrayAddresser(context, builder, array, table).run(kind, (start, index)), align=1)
        return context.get_dummy_value()

    return (types.none, emit) if kind else None


@operation
def copy(target: types.Array, source: types.Array) -> tuple[types.Type, Emitter] | None:
    """Write all of `source` at the start of `target`, which must not overlap it."""

    def emit(context: Any, builder: ir.IRBuilder, to: ir.Value, origin: ir.Value) -> ir.Value:
        _ArrayAddresser(context, builder, target, to).take(context.make_array(source)(context, builder, origin))
        return context.get_dummy_value()

    return (types.none, emit) if target.layout == source.layout == "C" and target.dtype == source.dtype else None


def _block_type(array: types.Array, rows: types.Type, columns: types.Type) -> BlockType | None:
    if array.layout == "C" and isinstance(rows, types.IntegerLiteral) and isinstance(columns, types.IntegerLiteral):
        return BlockType(array.dtype, rows.literal_value, columns.literal_value)
    return None


def _holds(array: types.Array, block: BlockType) -> bool:
    return array.layout == "C" and array.dtype == block.element


class _ArrayAddresser:
    """An emitter of addresses inside one array. An index is given as its value and its type."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kind: types.Array, value: ir.Value) -> None:
        self._context, self._builder = context, builder
        self._array = context.make_array(kind)(context, builder, value)
        self._shape = cgutils.unpack_tuple(builder, self._array.shape, kind.ndim)

    def rows(self, block: BlockType, y: Sequence[Any], x: Sequence[Any]) -> list[ir.Value]:
        builder, (height, width) = self._builder, self._shape
        top, left = self._integer(*y), self._integer(*x)
        self._check(top, block.rows, height)
        self._check(left, block.columns, width)
        corner = builder.add(builder.mul(top, width), left)
        offsets = [builder.add(corner, builder.mul(_INT64(int(row)), width)) for row in np.arange(block.rows)]
        return [self._pointer(offset, block.columns) for offset in offsets]

    def run(self, block: BlockType, index: Sequence[Any]) -> ir.Value:
        offset = self._integer(*index)
        for length in self._shape[1:]:
            offset = self._builder.mul(offset, length)
        self._check(offset, block.lanes, self._array.nitems)
        return self._pointer(offset, block.lanes)

    def take(self, source: Any) -> None:
        self._check(self._builder.sub(source.nitems, _INT64(1)), 1, self._array.nitems)
        cgutils.raw_memcpy(self._builder, self._array.data, source.data, source.nitems, source.itemsize)

    def _integer(self, value: ir.Value, kind: types.Type) -> ir.Value:
        return self._context.cast(self._builder, value, kind, types.int64)

    def _pointer(self, offset: ir.Value, lanes: int) -> ir.Value:
        element = self._builder.gep(self._array.data, [offset], inbounds=True)
        return self._builder.bitcast(element, ir.VectorType(self._array.data.type.pointee, lanes).as_pointer())

    def _check(self, start: ir.Value, length: int, limit: ir.Value) -> None:
        if self._context.enable_boundscheck:
            for index in (start, self._builder.add(start, _INT64(length - 1))):
                cgutils.do_boundscheck(self._context, self._builder, index, limit)
