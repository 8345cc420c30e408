"""Move a macroblock between the planes and its six packed 8x8 blocks: four of luma in raster order, Cb and Cr."""

import numpy as np

from grencoder.common.pixels import ssd
from grencoder.common.planes import Planes, luma_origin
from grencoder.jit import Block, kernel, load, load_packed, rearrangement, store, store_packed


@rearrangement
def split_8x8(luma: Block) -> Block:
    return luma.reshape(2, 8, 2, 8).swapaxes(1, 2).reshape(4, 64)


@rearrangement
def join_8x8(blocks: Block) -> Block:
    return blocks.reshape(2, 2, 8, 8).swapaxes(1, 2).reshape(16, 16)


@kernel
def gather(planes: Planes, row: int, column: int, blocks: np.ndarray) -> None:
    y, x = luma_origin(row), luma_origin(column)
    store_packed(blocks, 0, split_8x8(load(planes.luma, y, x, 16, 16)))
    for component in range(2):
        store_packed(blocks, 4 + component, load(planes.chroma[component], y >> 1, x >> 1, 8, 8))


@kernel
def scatter(planes: Planes, row: int, column: int, blocks: np.ndarray) -> None:
    y, x = luma_origin(row), luma_origin(column)
    store(planes.luma, y, x, join_8x8(load_packed(blocks, 0, 4, 64)))
    for component in range(2):
        store(planes.chroma[component], y >> 1, x >> 1, load_packed(blocks, 4 + component, 8, 8))


@kernel
def squared_error(first: np.ndarray, second: np.ndarray) -> int:
    luma = ssd(load_packed(first, 0, 4, 64), load_packed(second, 0, 4, 64))
    return luma + ssd(load_packed(first, 4, 2, 64), load_packed(second, 4, 2, 64))
