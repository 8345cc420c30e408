"""What the codec kernels are written in: Numba's JIT compiler, plus blocks of samples held in SIMD registers."""

from grencoder.jit.access import copy, fill, load, load_packed, store, store_packed
from grencoder.jit.arithmetic import (
    bitmask,
    clip,
    distance,
    f32,
    flat,
    highest_bit,
    i16,
    i32,
    least,
    lowest_bit,
    maximum,
    minimum,
    ones_in,
    to_pixels,
    total,
    where,
    wide,
)
from grencoder.jit.block import Block
from grencoder.jit.compiler import Const, Record, entry, inline, kernel
from grencoder.jit.pinning import pin, repin
from grencoder.jit.shuffle import part, rearrangement, reshape, transpose

__all__ = [
    "Block",
    "Const",
    "Record",
    "bitmask",
    "clip",
    "copy",
    "distance",
    "entry",
    "f32",
    "fill",
    "flat",
    "highest_bit",
    "i16",
    "i32",
    "inline",
    "kernel",
    "least",
    "load",
    "load_packed",
    "lowest_bit",
    "maximum",
    "minimum",
    "ones_in",
    "part",
    "pin",
    "rearrangement",
    "repin",
    "reshape",
    "store",
    "store_packed",
    "to_pixels",
    "total",
    "transpose",
    "where",
    "wide",
]
