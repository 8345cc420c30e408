"""A headless PyOpenGL game that draws the scene of scene.c. Its arguments name a function below, and its options."""

import ctypes
import os
import pickle
import sys
import time

os.environ.update(PYOPENGL_PLATFORM="egl", EGL_PLATFORM="surfaceless")

import numpy as np
from OpenGL import EGL, acceleratesupport
from OpenGL import GLES3 as gl
from OpenGL.arrays.numpymodule import NumpyHandler

from gles_wrapper import Camera, read_frame, submit_frame
from grencoder import GovemError

WIDTH, HEIGHT = 96, 64


def open_context(windowless=False):
    """Return a function that swaps."""
    display = EGL.eglGetDisplay(EGL.EGL_DEFAULT_DISPLAY)
    EGL.eglInitialize(display, None, None)
    config = EGL.EGLConfig()
    attributes = [EGL.EGL_SURFACE_TYPE, EGL.EGL_PBUFFER_BIT, EGL.EGL_DEPTH_SIZE, 24, EGL.EGL_NONE]
    EGL.eglChooseConfig(display, attributes, ctypes.pointer(config), 1, ctypes.pointer(EGL.EGLint()))
    surface = EGL.eglCreatePbufferSurface(display, config, [EGL.EGL_WIDTH, WIDTH, EGL.EGL_HEIGHT, HEIGHT, EGL.EGL_NONE])
    context = EGL.eglCreateContext(display, config, None, [EGL.EGL_CONTEXT_MAJOR_VERSION, 3, EGL.EGL_NONE])
    surface = EGL.EGL_NO_SURFACE if windowless else surface
    EGL.eglMakeCurrent(display, surface, surface, context)
    return lambda: EGL.eglSwapBuffers(display, surface)


def bind_framebuffer(samples, color, depth):
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, gl.glGenFramebuffers(1))
    for attachment, name in ((gl.GL_COLOR_ATTACHMENT0, color), (gl.GL_DEPTH_ATTACHMENT, depth)):
        if name != "none":
            buffer = gl.glGenRenderbuffers(1)
            gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, buffer)
            gl.glRenderbufferStorageMultisample(gl.GL_RENDERBUFFER, int(samples), getattr(gl, name), WIDTH, HEIGHT)
            gl.glFramebufferRenderbuffer(gl.GL_FRAMEBUFFER, attachment, gl.GL_RENDERBUFFER, buffer)


def draw(number):
    """Return the frame's camera, whose view tells its number."""
    gl.glEnable(gl.GL_SCISSOR_TEST)
    quarters = {(0, 1): (1, 0, 0, 0.25), (1, 1): (0, 1, 0, 0.6), (0, 0): (0, 0, 1, number / 1024), (1, 0): (0, 0, 0, 1)}
    for (column, row), (*color, depth) in quarters.items():
        gl.glScissor(column * WIDTH // 2, row * HEIGHT // 2, WIDTH // 2, HEIGHT // 2)
        gl.glClearColor(*color, 1)
        gl.glClearDepthf(depth)
        gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT)
    view = np.eye(4)
    view[0, 3] = number
    return Camera(np.arange(16).reshape(4, 4), view)


def submit(count):
    swap = open_context()
    taken = 0
    for number in range(1, int(count) + 1):
        taken += submit_frame(draw(number))
        time.sleep(0.02)
        swap()
    print(taken)


def submit_without_a_window():
    open_context(windowless=True)
    bind_framebuffer(0, "GL_RGBA8", "GL_DEPTH_COMPONENT24")
    gl.glViewport(0, 0, WIDTH, HEIGHT)
    gl.glEnable(gl.GL_DEPTH_TEST)
    gl.glUseProgram(0)
    for number in (1, 2, 3):
        camera = draw(number)
        gl.glDrawArrays(gl.GL_TRIANGLES, 0, 99)  # It draws nothing, but looks like a world.
        submit_frame(camera)
        time.sleep(0.02)


def swap_then_submit():
    swap = open_context()
    draw(1)
    swap()
    assert not submit_frame(viewport=(0, 0, 0, 0)), "a minimised window is no error"
    while not submit_frame(draw(2)):
        time.sleep(0.01)


def read(*framebuffer):
    open_context()
    if framebuffer:
        bind_framebuffer(*framebuffer)
    frames = [read_frame(draw(number)) for number in range(5)]
    frames += [read_frame(viewport=(WIDTH // 2, HEIGHT // 2, 20, 10)), read_frame(size=(48, 32))]
    pickle.dump(frames, sys.stdout.buffer)


def read_without_context(*viewport):
    read_frame(viewport=tuple(map(int, viewport)) or None)


def show_acceleration():
    print(acceleratesupport.ACCELERATE_AVAILABLE, NumpyHandler.__module__)


if __name__ == "__main__":
    try:
        globals()[sys.argv[1]](*sys.argv[2:])
    except GovemError as error:
        sys.exit(str(error))
