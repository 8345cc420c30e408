"""Capture from inside a PyOpenGL game, which also knows its camera.

Call either function once the frame is drawn and before any swap, on the thread whose context is current.
They read the framebuffer that is bound for drawing, and leave all GL state as it was. The reading is the shim's.
"""

import ctypes
import os
from functools import cache
from typing import Any

import numpy as np

from gles_wrapper.layout import BYTES_PER_PIXEL, HEADER_BYTES, NO_CONTEXT, NOT_WANTED, describe, fits
from gles_wrapper.library import shim_path
from gles_wrapper.readback import Readback
from grencoder import Camera, Frame, GovemError

Viewport = tuple[int, int, int, int]

_GL_VIEWPORT = 0x0BA2
_PADDING_BYTES = 64  # Between colour and depth, at most.

_Rectangle = ctypes.c_int32 * 4
_Matrices = ctypes.c_double * 32
_Loader = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)


def submit_frame(camera: Camera | None = None, *, viewport: Viewport | None = None) -> bool:
    """Offer the frame to the `govem run` or `govem record` that launched this game, and tell whether it was taken.

    It never waits, and costs next to nothing when no frame is due or govem did not launch the game.
    From the first call on, the game's swaps are no longer captured. The world's depth and the HUD are found as
    in any game, and so is the camera if none is given.
    `viewport` is the part to read, as (x, y, width, height); by default GL's current one.
    """
    if "GOVEM_RING" not in os.environ:
        return False
    viewport = viewport or _current_viewport()
    if 0 in viewport[2:]:  # A minimised window.
        return False
    submit = _entry_point(b"govemSubmitFrame2")
    status = submit(_rectangle(viewport), _column_major(camera))
    if status not in (0, NOT_WANTED):
        raise GovemError(f"cannot submit the frame: {describe(status)}")
    return status == 0


def read_frame(
    camera: Camera | None = None, *, size: tuple[int, int] | None = None, viewport: Viewport | None = None
) -> Frame:
    """Return the frame, for an encoder or a clip of the caller's own, scaled to `size` (width, height) if given.

    Its depth is the framebuffer's as it stands, or None if that cannot be read, and it has no HUD mask.
    `viewport` is as for `submit_frame`.
    """
    rectangle = _rectangle(viewport or _current_viewport())
    memory = np.empty(HEADER_BYTES + _PADDING_BYTES + BYTES_PER_PIXEL * rectangle[2] * rectangle[3], np.uint8)
    read = _entry_point(b"govemReadFrame2")
    if status := read(rectangle, _column_major(camera), _load_gl_function, memory.ctypes, ctypes.c_size_t(len(memory))):
        raise GovemError(f"cannot read the frame: {describe(status)}")
    readback = Readback.parse(memory)
    return readback.to_frame(size, readback.camera)


def _rectangle(viewport: Viewport) -> ctypes.Array[ctypes.c_int32]:
    x, y, width, height = viewport
    if not fits(width, height) or not fits(x + width, y + height) or min(x, y) < 0:
        raise GovemError(f"the viewport is {width}x{height} at ({x}, {y}): give one that lies within 7680x4320")
    return _Rectangle(x, y, width, height)


def _current_viewport() -> Viewport:
    # Without a context the call does nothing. PyOpenGL's own wrappers would raise the game's pending error here.
    rectangle = _Rectangle(0, 0, -1, -1)
    if address := gl_address(b"glGetIntegerv"):
        ctypes.CFUNCTYPE(None, ctypes.c_uint, ctypes.c_void_p)(address)(_GL_VIEWPORT, rectangle)
    x, y, width, height = rectangle
    if width < 0:
        raise GovemError(describe(NO_CONTEXT))
    return x, y, width, height


def _column_major(camera: Camera | None) -> ctypes.Array[ctypes.c_double] | None:
    return None if camera is None else _Matrices(*camera.projection.T.flat, *camera.view.T.flat)


@cache
def gl_address(name: bytes) -> int | None:
    # Imported late: PyOpenGL settles on EGL or GLX at its first import, and that choice is the game's.
    from OpenGL.platform import PLATFORM

    return PLATFORM.getExtensionProcedure(name)


_load_gl_function = _Loader(gl_address)


@cache
def _entry_point(name: bytes) -> Any:
    """The shim offers its entry points as GL offers extensions. A preloaded shim comes first: it has the ring."""
    for library in (None, str(shim_path())):
        get_address = getattr(ctypes.CDLL(library), "eglGetProcAddress", None)
        if get_address and (address := ctypes.cast(get_address, _Loader)(name)):
            return ctypes.CFUNCTYPE(ctypes.c_int)(address)
    raise GovemError("the capture shim is from another version of govem: install govem again with pip")
