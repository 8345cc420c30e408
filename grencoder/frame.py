"""What a game hands to an encoder: colour, and where they are known, depth and camera."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from grencoder.errors import GovemError

FAR = 65535
"""The depth of the far plane, where nothing was drawn."""


@dataclass(frozen=True, eq=False)
class Camera:
    """A camera as OpenGL's matrices, indexed [row, column]: clip = projection @ view @ world."""

    projection: NDArray[np.float64]
    view: NDArray[np.float64]

    def __post_init__(self) -> None:
        for name in ("projection", "view"):
            matrix = np.array(getattr(self, name), dtype=np.float64)
            if matrix.shape != (4, 4):
                raise GovemError(f"the camera's {name} has shape {matrix.shape}: give a 4x4 matrix")
            object.__setattr__(self, name, matrix)


@dataclass(frozen=True, eq=False)
class Frame:
    """One raw frame in 4:2:0, BT.601 limited range, top row first.

    `depth` is OpenGL window depth times 65535, at the size of `y`. `hud`, of the same size, is true where something
    is drawn over the world, such as a score.
    """

    y: NDArray[np.uint8]
    u: NDArray[np.uint8]
    v: NDArray[np.uint8]
    _: KW_ONLY
    depth: NDArray[np.uint16] | None = None
    camera: Camera | None = None
    hud: NDArray[np.bool_] | None = None

    def __post_init__(self) -> None:
        if self.y.ndim != 2 or self.y.size == 0:
            raise GovemError(f"the frame's y has shape {self.y.shape}: give rows of pixels")
        chroma = ((self.height + 1) // 2, (self.width + 1) // 2)
        _check_plane("y", self.y, self.y.shape, np.uint8)
        _check_plane("u", self.u, chroma, np.uint8)
        _check_plane("v", self.v, chroma, np.uint8)
        if self.depth is not None:
            _check_plane("depth", self.depth, self.y.shape, np.uint16)
        if self.hud is not None:
            _check_plane("hud", self.hud, self.y.shape, np.bool_)

    @property
    def width(self) -> int:
        return self.y.shape[1]

    @property
    def height(self) -> int:
        return self.y.shape[0]


def window_matrix(width: int, height: int) -> NDArray[np.float64]:
    """Takes clip space to a frame's column, row and depth."""
    matrix = np.diag([width / 2, -height / 2, FAR / 2, 1])
    matrix[:3, 3] = (width - 1) / 2, (height - 1) / 2, FAR / 2
    return matrix


def _check_plane(name: str, plane: np.ndarray, shape: tuple[int, ...], dtype: type) -> None:
    if plane.shape != shape or plane.dtype != dtype:
        raise GovemError(
            f"the frame's {name} is {plane.dtype} of shape {plane.shape}: give {dtype.__name__} of shape {shape}"
        )


def read_only(plane: np.ndarray) -> np.ndarray:
    """Make all frames' planes alike for kernels, since each other kind of array would compile them again."""
    view = np.ascontiguousarray(plane).view()
    view.setflags(write=False)
    return view
