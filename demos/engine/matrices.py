"""4x4 matrices for column vectors, indexed [row, column]. Angles are in radians and z is up."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix = NDArray[np.float64]
Vector = NDArray[np.float64]

X, Y, Z = range(3)

# From a body's axes (x ahead, y left, z up) to OpenGL's eye space (x right, y up, z behind).
_BODY_TO_EYE = np.array([[0, -1, 0, 0], [0, 0, 1, 0], [-1, 0, 0, 0], [0, 0, 0, 1]], dtype=np.float64)


def perspective(field: float, aspect: float, near: float, far: float) -> Matrix:
    """`field` is the angle across the window's shorter side, so that no shape of window crops the subject."""
    focal = min(aspect, 1) / math.tan(field / 2)
    matrix = np.diag([focal / aspect, focal, (far + near) / (near - far), 0.0])
    matrix[2, 3] = 2 * far * near / (near - far)
    matrix[3, 2] = -1
    return matrix


def translation(x: float, y: float, z: float) -> Matrix:
    matrix = np.eye(4)
    matrix[:3, 3] = x, y, z
    return matrix


def rotation(axis: int, angle: float) -> Matrix:
    matrix = np.eye(4)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix[first, first] = matrix[second, second] = math.cos(angle)
    matrix[second, first] = math.sin(angle)
    matrix[first, second] = -math.sin(angle)
    return matrix


def facing(yaw: float, pitch: float) -> Matrix:
    """Turn a body left by `yaw` and raise its nose by `pitch`."""
    return rotation(Z, yaw) @ rotation(Y, -pitch)


def view_from(body: Matrix) -> Matrix:
    """The view of a camera that looks along the x axis of `body`."""
    return _BODY_TO_EYE @ np.linalg.inv(body)


def orbit(height: float, distance: float, yaw: float, elevation: float) -> Matrix:
    """The view of a camera that looks down by `elevation` at a point on the z axis."""
    return view_from(translation(0, 0, height) @ facing(yaw, -elevation) @ translation(-distance, 0, 0))


def eye_of(view: Matrix) -> Vector:
    return -view[:3, :3].T @ view[:3, 3]


def unit(vectors: ArrayLike) -> Vector:
    """Normalise along the last axis."""
    vectors = np.asarray(vectors, dtype=np.float64)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
