"""An OpenGL ES 3 context on an EGL pbuffer, which needs no display."""

import ctypes

from ..errors import DemoError
from .bindings import GLError, egl, gl

_PLATFORM_SURFACELESS_MESA = 0x31DD
_MIN_SIDE_PIXELS, _MAX_SIDE_PIXELS = 16, 4096
_CONFIG = {
    egl.EGL_SURFACE_TYPE: egl.EGL_PBUFFER_BIT,
    egl.EGL_RENDERABLE_TYPE: egl.EGL_OPENGL_ES3_BIT,
    egl.EGL_RED_SIZE: 8,
    egl.EGL_GREEN_SIZE: 8,
    egl.EGL_BLUE_SIZE: 8,
    # Deeper colour sorts first. Asking for alpha rules out the ten-bit formats.
    egl.EGL_ALPHA_SIZE: 8,
    egl.EGL_DEPTH_SIZE: 24,
    egl.EGL_STENCIL_SIZE: 8,
}


class OffscreenWindow:
    """An off-screen window.

    Its context is current from creation until `close`, which frees all that was made in it.
    """

    def __init__(self, size: tuple[int, int]) -> None:
        self.width, self.height = size
        if not all(_MIN_SIDE_PIXELS <= side <= _MAX_SIDE_PIXELS for side in size):
            raise DemoError(
                f"the size is {self.width}x{self.height}: give sides from {_MIN_SIDE_PIXELS} to {_MAX_SIDE_PIXELS}"
            )
        try:
            self._create()
        except GLError as error:
            raise DemoError("EGL offers no off-screen OpenGL ES 3: install libegl-mesa0 and libgl1-mesa-dri") from error
        gl.glViewport(0, 0, *size)
        gl.glEnable(gl.GL_DEPTH_TEST)
        gl.glDepthFunc(gl.GL_LEQUAL)
        gl.glEnable(gl.GL_CULL_FACE)

    @property
    def aspect(self) -> float:
        return self.width / self.height

    @property
    def renderer(self) -> str:
        # PyOpenGL's accelerated wrapper of glGetString raises TypeError under OpenGL ES.
        get_string = ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_uint)(egl.eglGetProcAddress(b"glGetString"))
        return f"{get_string(gl.GL_VERSION).decode()} on {get_string(gl.GL_RENDERER).decode()}"

    def swap(self) -> None:
        egl.eglSwapBuffers(self._display, self._surface)
        # A pbuffer's swap waits for nothing, so work would queue up without bound.
        gl.glFinish()

    def close(self) -> None:
        egl.eglMakeCurrent(self._display, egl.EGL_NO_SURFACE, egl.EGL_NO_SURFACE, egl.EGL_NO_CONTEXT)
        egl.eglDestroyContext(self._display, self._context)
        egl.eglDestroySurface(self._display, self._surface)

    def _create(self) -> None:
        self._display = display = egl.eglGetPlatformDisplay(_PLATFORM_SURFACELESS_MESA, None, None)
        egl.eglInitialize(display, None, None)
        egl.eglBindAPI(egl.EGL_OPENGL_ES_API)
        config, count = egl.EGLConfig(), egl.EGLint()
        egl.eglChooseConfig(display, _attributes(_CONFIG), ctypes.pointer(config), 1, ctypes.pointer(count))
        size = _attributes({egl.EGL_WIDTH: self.width, egl.EGL_HEIGHT: self.height})
        self._surface = egl.eglCreatePbufferSurface(display, config, size)
        version = _attributes({egl.EGL_CONTEXT_CLIENT_VERSION: 3})
        self._context = egl.eglCreateContext(display, config, egl.EGL_NO_CONTEXT, version)
        egl.eglMakeCurrent(display, self._surface, self._surface, self._context)


def _attributes(pairs: dict[int, int]) -> ctypes.Array:
    values = [value for pair in pairs.items() for value in pair] + [egl.EGL_NONE]
    return (egl.EGLint * len(values))(*values)
