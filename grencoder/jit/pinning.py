"""Pass a named tuple of arrays by address.

By value, each array in it would cost a call between kernels seven words, and a call from Python a microsecond or two.
"""

import hashlib
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

from grencoder.jit.block import INDEX, Emitter, operation
from grencoder.jit.compiler import entry

State = TypeVar("State", bound=tuple[Any, ...])


def pin(state: State) -> State:
    """Return a stand-in with the same attributes, in Python and in kernels. It keeps the arrays alive."""
    return _Pinned(state)  # type: ignore[return-value]


def repin(pinned: Any, state: Any) -> None:
    """Make it stand for another tuple of the same type, also in the tuples that hold it."""
    vars(pinned).update(state._asdict())
    pinned._layout.write(state, pinned._memory)


class _Pinned:
    """A named tuple's proxy, which owns a copy of it as a native struct."""

    def __init__(self, state: Any) -> None:
        if (outline := _outline(state)) not in _layouts:
            _layouts[outline] = _StructLayout(state)
        self._layout = _layouts[outline]
        self._numba_type_ = self._layout.address_type
        self._memory = np.zeros(self._layout.size, np.uint8)
        self._address = self._memory.ctypes.data
        repin(self, state)


class _StructLayout:
    """The native layout of one type of named tuple, found once.

    Numba takes milliseconds to find a large tuple's type, which a hundred new tiles cannot each wait for.
    """

    def __init__(self, example: Any) -> None:
        kind, nowhere = numba.typeof(example), np.zeros(0, np.uint8)
        self.address_type = _AddressType(kind)
        # Each type gets cache files of its own name. Shared ones would import every type's module, and race.
        name = f"lay_out_{hashlib.sha256(f'{type(example)} {kind}'.encode()).hexdigest()[:16]}"
        own: Any = FunctionType(_lay_out.__code__.replace(co_name=name, co_qualname=name), globals())
        self._entry = entry(own)
        self.write = self._entry.compile((kind, numba.typeof(nowhere)))
        self.size = self.write(example, nowhere)


_layouts: dict[object, _StructLayout] = {}


def _outline(value: Any) -> object:
    """All that a value's type in Numba depends on."""
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return value._layout if isinstance(value, _Pinned) else type(value)


def _lay_out(state: Any, memory: np.ndarray) -> int:
    return _store_if_it_fits(state, memory)


@operation
def _store_if_it_fits(state: types.BaseNamedTuple, memory: types.Array) -> tuple[types.Type, Emitter]:
    """Return the number of bytes that it takes."""

    def emit(context: Any, builder: ir.IRBuilder, value: ir.Value, array: ir.Value) -> ir.Value:
        room = context.make_array(memory)(context, builder, array)
        size = room.nitems.type(context.get_abi_sizeof(value.type))
        with builder.if_then(builder.icmp_signed(">=", room.nitems, size)):
            builder.store(value, builder.bitcast(room.data, value.type.as_pointer()))
        return size

    return types.intp, emit


class _AddressType(types.Type):
    """Numba's type for a pointer to a pinned tuple."""

    def __init__(self, target: types.BaseNamedTuple) -> None:
        self.target = target
        super().__init__(f"Address({target.instance_class.__name__})")

    @property
    def key(self) -> types.Type:
        return self.target


def _is_large(kind: types.Type) -> bool:
    """A tuple inside is reached by address too, unless it is a few plain numbers."""
    return isinstance(kind, types.BaseNamedTuple) and not all(isinstance(member, types.Number) for member in kind)


@register_model(_AddressType)
class _AddressModel(models.PrimitiveModel):
    """Numba's data model for that type: one LLVM pointer."""

    def __init__(self, manager: Any, kind: _AddressType) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(_AddressType)
def _unbox(kind: _AddressType, pinned: ir.Value, call: Any) -> NativeValue:
    number = call.pyapi.object_getattr_string(pinned, "_address")
    address = call.pyapi.long_as_voidptr(number)
    call.pyapi.decref(number)
    return NativeValue(call.builder.bitcast(address, call.context.get_value_type(kind)))


@infer_getattr
class _Members(AttributeTemplate):
    """The typing template for a pinned tuple's attributes."""

    key = _AddressType

    def generic_resolve(self, kind: _AddressType, name: str) -> types.Type | None:
        if name not in kind.target.fields:
            return None
        member = kind.target[kind.target.fields.index(name)]
        return _AddressType(member) if _is_large(member) else member


@lower_getattr_generic(_AddressType)
def _get_member(context: Any, builder: ir.IRBuilder, kind: _AddressType, pointer: ir.Value, name: str) -> ir.Value:
    index = kind.target.fields.index(name)
    address = builder.gep(pointer, [INDEX(0), INDEX(index)], inbounds=True)
    return address if _is_large(kind.target[index]) else builder.load(address)
