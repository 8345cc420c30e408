"""Depth samples, grouped by macroblock."""

import numpy as np


def whole_macroblocks(samples: np.ndarray, side: int) -> np.ndarray:
    """Repeat the last row and column until both sizes are multiples of `side`."""
    extra_rows, extra_columns = (-length % side for length in samples.shape)
    return np.pad(samples, ((0, extra_rows), (0, extra_columns)), "edge") if extra_rows or extra_columns else samples


def reduce_macroblocks(operation: np.ufunc, samples: np.ndarray, side: int) -> np.ndarray:
    """Combine each square of `side` by `side` samples into one value."""
    rows = operation.reduce(samples.reshape(-1, side, samples.shape[1]), axis=1)
    return operation.reduceat(rows, np.arange(0, samples.shape[1], side), axis=1)


def macroblock_means(samples: np.ndarray, side: int) -> np.ndarray:
    return reduce_macroblocks(np.add, samples, side) / side**2
