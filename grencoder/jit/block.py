"""A small matrix that lives in SIMD registers, and the way to define operations on it.

Blocks become LLVM's generic vectors, which it maps to SSE, AVX2, AVX-512 or NEON. No instruction is named here.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import signature
from numba.extending import lower_builtin, models, register_model

from grencoder.jit.compiler import declare

Block = Any
"""The annotation for a block. Its element type and shape are inferred where it is used."""

Emitter = Callable[..., Any]
"""Takes Numba's context, an IR builder and the arguments' values, and returns the result's value."""

Rule = Callable[..., tuple[types.Type, Emitter] | None]
"""Takes the arguments' types and returns the result's type and an emitter, or None if it does not apply."""

INDEX = ir.IntType(32)


class BlockType(types.Type):
    """Numba's type for a block: its element type and its shape."""

    def __init__(self, element: types.Type, rows: int, columns: int) -> None:
        self.element, self.rows, self.columns = element, rows, columns
        super().__init__(f"Block({element}, {rows}x{columns})")

    @property
    def lanes(self) -> int:
        return self.rows * self.columns

    @property
    def is_float(self) -> bool:
        return isinstance(self.element, types.Float)

    def of(self, element: types.Type) -> "BlockType":
        return BlockType(element, self.rows, self.columns)

    def lane_numbers(self) -> np.ndarray:
        return np.arange(self.lanes).reshape(self.rows, self.columns)


@register_model(BlockType)
class _BlockModel(models.PrimitiveModel):
    """Numba's data model for a block: one LLVM vector."""

    def __init__(self, manager: Any, kind: BlockType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes))


def define(function: Callable[..., Any], rule: Rule, *patterns: tuple[Any, ...]) -> None:
    """Give `function` a meaning in kernels, for arguments whose type classes match a pattern (by default, any)."""

    def type_call(arguments: tuple[types.Type, ...], named: dict[str, types.Type]) -> Any:
        applied = None if named else rule(*arguments)
        return applied and signature(applied[0], *arguments)

    def lower_call(context: Any, builder: ir.IRBuilder, call: Any, values: Sequence[ir.Value]) -> Any:
        applied = rule(*call.args)
        assert applied is not None
        return applied[1](context, builder, *values)

    declare(function, type_call)
    for pattern in patterns or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *pattern)(lower_call)


def operation(rule: Rule) -> Callable[..., Any]:
    """Turn a rule into a function that kernels can call."""

    def function(*arguments: Any) -> Any:
        raise TypeError(f"{rule.__name__} works only inside a kernel")

    function.__name__ = function.__qualname__ = rule.__name__
    function.__doc__ = rule.__doc__
    define(function, rule)
    return function


def pick(builder: ir.IRBuilder, vector: ir.Value, lanes: Any, second: ir.Value | None = None) -> ir.Value:
    """Return the given lanes of `vector`; the lanes of `second` are numbered after them."""
    order = [int(lane) for lane in np.ravel(lanes)]
    mask = ir.Constant(ir.VectorType(INDEX, len(order)), order)
    return builder.shuffle_vector(vector, second or ir.Constant(vector.type, ir.Undefined), mask)


def broadcast(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, target: BlockType) -> ir.Value:
    if kind == target:
        return value
    if not isinstance(kind, BlockType):
        scalar = context.cast(builder, value, kind, target.element)
        value = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), ir.Undefined), scalar, INDEX(0))
        kind = BlockType(target.element, 1, 1)
    return pick(builder, value, np.broadcast_to(kind.lane_numbers(), (target.rows, target.columns)))


def concatenate(builder: ir.IRBuilder, vectors: Sequence[ir.Value]) -> ir.Value:
    if len(vectors) == 1:
        return vectors[0]
    middle = len(vectors) // 2
    halves = concatenate(builder, vectors[:middle]), concatenate(builder, vectors[middle:])
    first, second = (half.type.count for half in halves)
    width = max(first, second)
    head, tail = (
        half if half.type.count == width else pick(builder, half, np.arange(width) % half.type.count) for half in halves
    )
    return pick(builder, head, np.r_[0:first, width : width + second], tail)


def call_llvm(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Call one of LLVM's portable intrinsics, overloaded on the type of its first argument."""
    kind = arguments[0].type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name
    full_name = f"llvm.{name}.{suffix}"
    function = builder.module.globals.get(full_name) or ir.Function(
        builder.module, ir.FunctionType(result, [argument.type for argument in arguments]), full_name
    )
    return builder.call(function, arguments)
