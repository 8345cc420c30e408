"""Frames out of a game. docs/api.md describes these names; the modules below are internal."""

from gles_wrapper.api import read_frame, submit_frame
from gles_wrapper.audio import submit_sound
from gles_wrapper.capture import GameCapture
from gles_wrapper.free_camera import FreeCamera
from grencoder import Camera
from grencoder.free_camera.paths import CameraPath

__all__ = ["Camera", "CameraPath", "FreeCamera", "GameCapture", "read_frame", "submit_frame", "submit_sound"]
