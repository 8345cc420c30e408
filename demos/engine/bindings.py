"""PyOpenGL, bound to EGL. It picks its platform at its first import, so the games import it from here."""

import os

from ..errors import DemoError

os.environ.setdefault("PYOPENGL_PLATFORM", "egl")

try:
    from OpenGL import EGL as egl
    from OpenGL import GLES3 as gl
    from OpenGL.error import Error as GLError
except (ImportError, AttributeError) as error:  # PyOpenGL raises either, for a library that is missing.
    raise DemoError(
        f"cannot load EGL and OpenGL ES ({error}): install libegl1 and libgles2, and leave PYOPENGL_PLATFORM unset"
    ) from error

__all__ = ["GLError", "egl", "gl"]
