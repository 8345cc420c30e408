"""Programs, vertex arrays and textures. They live as long as their window's context."""

import ctypes
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import DemoError
from . import shapes
from .bindings import gl

_PREAMBLE = "#version 300 es\nprecision highp float;\nprecision mediump sampler2DArray;\n"
_SET_VECTOR = {1: gl.glUniform1f, 2: gl.glUniform2f, 3: gl.glUniform3f, 4: gl.glUniform4f}


class Program:
    """A linked GLSL program."""

    def __init__(self, vertex: str, fragment: str) -> None:
        self.name = gl.glCreateProgram()
        self._locations: dict[str, int] = {}
        for kind, source in ((gl.GL_VERTEX_SHADER, vertex), (gl.GL_FRAGMENT_SHADER, fragment)):
            shader = gl.glCreateShader(kind)
            gl.glShaderSource(shader, [_PREAMBLE + source])
            gl.glCompileShader(shader)
            gl.glAttachShader(self.name, shader)
            _check(shader, gl.glGetShaderiv, gl.GL_COMPILE_STATUS, gl.glGetShaderInfoLog)
        gl.glLinkProgram(self.name)
        _check(self.name, gl.glGetProgramiv, gl.GL_LINK_STATUS, gl.glGetProgramInfoLog)

    def use(self, **uniforms: "ArrayLike | Texture") -> None:
        """Make it current and set uniforms, which keep their values until they are set again."""
        gl.glUseProgram(self.name)
        for name, value in uniforms.items():
            if name not in self._locations:
                self._locations[name] = gl.glGetUniformLocation(self.name, name)
            if isinstance(value, Texture):
                gl.glUniform1i(self._locations[name], value.unit)
            elif (numbers := np.asarray(value, np.float32, order="C")).ndim == 2:
                gl.glUniformMatrix4fv(self._locations[name], 1, True, numbers)
            else:
                _SET_VECTOR[numbers.size](self._locations[name], *numbers.ravel().tolist())


class Model:
    """A mesh in GL's memory, bound to the attributes of one program."""

    def __init__(self, program: Program, mesh: shapes.Mesh) -> None:
        # Shared corners are shaded once, which counts on a software renderer.
        rows = np.ascontiguousarray(mesh, np.float32)
        _, first, indices = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
        self._count = len(indices)
        self._array = _generate(gl.glGenVertexArrays)
        gl.glBindVertexArray(self._array)
        order = np.argsort(first)
        _fill(gl.GL_ELEMENT_ARRAY_BUFFER, _generate(gl.glGenBuffers), np.argsort(order)[indices].astype(np.uint32))
        _fill(gl.GL_ARRAY_BUFFER, _generate(gl.glGenBuffers), rows[first[order]])
        _bind_attributes(program, shapes.LAYOUT, divisor=0)

    def draw(self) -> None:
        gl.glBindVertexArray(self._array)
        gl.glDrawElements(gl.GL_TRIANGLES, self._count, gl.GL_UNSIGNED_INT, None)


class InstancedModel(Model):
    """An instanced mesh: many copies in one draw call, each with a row of attributes of its own."""

    def __init__(self, program: Program, mesh: shapes.Mesh, instance_layout: Mapping[str, int]) -> None:
        super().__init__(program, mesh)
        self._buffer = _generate(gl.glGenBuffers)
        self._instances = 0
        gl.glBindBuffer(gl.GL_ARRAY_BUFFER, self._buffer)
        _bind_attributes(program, instance_layout, divisor=1)

    def update(self, instances: ArrayLike) -> None:
        rows = np.ascontiguousarray(instances, np.float32)
        self._instances = len(rows)
        if self._instances:
            _fill(gl.GL_ARRAY_BUFFER, self._buffer, rows, gl.GL_STREAM_DRAW)

    def draw(self) -> None:
        gl.glBindVertexArray(self._array)
        gl.glDrawElementsInstanced(gl.GL_TRIANGLES, self._count, gl.GL_UNSIGNED_INT, None, self._instances)


class Texture:
    """A 2D texture or a texture array.

    RGB or RGBA values from 0 to 1, bottom row first, bound to a unit for good. A stack of images makes an array.
    """

    def __init__(self, unit: int, image: NDArray[np.floating], *, tiled: bool = True) -> None:
        self.unit = unit
        texels = np.full((*image.shape[:-1], 4), 255, np.uint8)
        texels[..., : image.shape[-1]] = np.clip(image, 0, 1) * 255 + 0.5
        target, upload = (
            (gl.GL_TEXTURE_2D_ARRAY, gl.glTexImage3D) if image.ndim > 3 else (gl.GL_TEXTURE_2D, gl.glTexImage2D)
        )
        gl.glActiveTexture(gl.GL_TEXTURE0 + unit)
        gl.glBindTexture(target, _generate(gl.glGenTextures))
        upload(target, 0, gl.GL_RGBA8, *image.shape[-2::-1], 0, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, texels)
        if tiled:
            gl.glGenerateMipmap(target)
        gl.glTexParameteri(target, gl.GL_TEXTURE_MIN_FILTER, gl.GL_LINEAR_MIPMAP_LINEAR if tiled else gl.GL_LINEAR)
        for axis in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
            gl.glTexParameteri(target, axis, gl.GL_REPEAT if tiled else gl.GL_CLAMP_TO_EDGE)


def clear(color: shapes.Color = (0, 0, 0)) -> None:
    gl.glClearColor(*color, 1)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT | gl.GL_STENCIL_BUFFER_BIT)


@contextmanager
def blending(*, write_depth: bool) -> Iterator[None]:
    """Blend colours that are already multiplied by their alpha. With an alpha of 0 they add light."""
    gl.glEnable(gl.GL_BLEND)
    gl.glBlendFunc(gl.GL_ONE, gl.GL_ONE_MINUS_SRC_ALPHA)
    gl.glDepthMask(write_depth)
    yield
    gl.glDepthMask(True)
    gl.glDisable(gl.GL_BLEND)


def _generate(generator: Callable[..., object]) -> int:
    name = ctypes.c_uint()
    generator(1, name)
    return name.value


def _check(name: int, query: Callable[..., object], status: int, read_log: Callable[..., object]) -> None:
    passed = ctypes.c_int()
    query(name, status, passed)
    if not passed.value:
        raise DemoError(f"the GL driver refused a shader ({read_log(name)!r}): try LIBGL_ALWAYS_SOFTWARE=1")


def _fill(target: int, buffer: int, values: np.ndarray, usage: int = gl.GL_STATIC_DRAW) -> None:
    gl.glBindBuffer(target, buffer)
    gl.glBufferData(target, values.nbytes, values, usage)


def _bind_attributes(program: Program, layout: Mapping[str, int], divisor: int) -> None:
    """Point the attributes that the program uses at their columns in the bound buffer."""
    stride, offset = 4 * sum(layout.values()), 0
    for name, width in layout.items():
        if (location := gl.glGetAttribLocation(program.name, name)) >= 0:
            gl.glEnableVertexAttribArray(location)
            gl.glVertexAttribPointer(location, width, gl.GL_FLOAT, False, stride, ctypes.c_void_p(offset))
            gl.glVertexAttribDivisor(location, divisor)
        offset += 4 * width
