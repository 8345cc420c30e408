"""A framebuffer of our own in the game's context, for views that the player does not see."""

import ctypes
from collections.abc import Callable
from functools import cache

from gles_wrapper.api import gl_address, read_frame
from grencoder import Camera, Frame, GovemError
from grencoder.free_camera.view import Matrix
from grencoder.media.scaling import Size

Draw = Callable[[Matrix, Matrix], object]
"""Clears the bound framebuffer and draws the world with this projection and this view."""

_READ_FRAMEBUFFER, _DRAW_FRAMEBUFFER, _FRAMEBUFFER, _RENDERBUFFER = 0x8CA8, 0x8CA9, 0x8D40, 0x8D41
_DRAW_BINDING, _RENDERBUFFER_BINDING, _READ_BINDING, _VIEWPORT = 0x8CA6, 0x8CA7, 0x8CAA, 0x0BA2
_ATTACHMENTS = ((0x8CE0, 0x8058), (0x821A, 0x88F0))  # Colour as RGBA8, and depth with stencil as DEPTH24_STENCIL8.
_COMPLETE = 0x8CD5
_SAMPLES = 4
"""Smooth outlines warp and compress far better than jagged ones. All of GLES 3 has this many."""


def render(draw: Draw, camera: Camera, size: Size) -> Frame:
    """Afterwards the framebuffer bindings and the viewport are the game's again, and nothing of ours is left."""
    drawing, reading, renderbuffer = (_get(name)[0] for name in (_DRAW_BINDING, _READ_BINDING, _RENDERBUFFER_BINDING))
    viewport = _get(_VIEWPORT)
    framebuffer, buffers = (ctypes.c_uint * 1)(), (ctypes.c_uint * 2)()
    _gl("glGenFramebuffers")(1, framebuffer)
    _gl("glGenRenderbuffers")(2, buffers)
    try:
        _gl("glBindFramebuffer")(_FRAMEBUFFER, framebuffer[0])
        for name, (attachment, storage) in zip(buffers, _ATTACHMENTS, strict=True):
            _gl("glBindRenderbuffer")(_RENDERBUFFER, name)
            _gl("glRenderbufferStorageMultisample")(_RENDERBUFFER, _SAMPLES, storage, *size)
            _gl("glFramebufferRenderbuffer")(_FRAMEBUFFER, attachment, _RENDERBUFFER, name)
        if _gl("glCheckFramebufferStatus")(_FRAMEBUFFER) != _COMPLETE:
            raise GovemError(
                f"GL gives no {size[0]}x{size[1]} framebuffer: views need a current GLES 3 or GL 3 context"
            )
        _gl("glViewport")(0, 0, *size)
        draw(camera.projection, camera.view)
        return read_frame(camera, viewport=(0, 0, *size))
    finally:
        _gl("glBindFramebuffer")(_DRAW_FRAMEBUFFER, drawing)
        _gl("glBindFramebuffer")(_READ_FRAMEBUFFER, reading)
        _gl("glBindRenderbuffer")(_RENDERBUFFER, renderbuffer)
        _gl("glViewport")(*viewport)
        _gl("glDeleteFramebuffers")(1, framebuffer)
        _gl("glDeleteRenderbuffers")(2, buffers)


def _get(name: int) -> list[int]:
    values = (ctypes.c_int * 4)()
    _gl("glGetIntegerv")(name, values)
    return list(values)


@cache
def _gl(name: str) -> Callable[..., int]:
    if not (address := gl_address(name.encode())):
        raise GovemError(f"GL has no {name}: views need a current GLES 3 or GL 3 context")
    return ctypes.CFUNCTYPE(ctypes.c_int)(address)
