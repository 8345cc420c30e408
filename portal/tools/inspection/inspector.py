"""Watches a game until it has shown enough of its world."""

import time
from typing import NamedTuple

from gles_wrapper import GameCapture
from gles_wrapper.depth_warning import is_flat
from gles_wrapper.frame_builder import CaptureFindings
from grencoder import Frame


class Inspection(NamedTuple):
    """What was seen of a game: one frame, how it was captured, and how many frames had a world and a camera."""

    frame: Frame
    """The last that had a world, or else the last of all."""
    findings: CaptureFindings
    world_frames: int
    camera_frames: int


def inspect_game(capture: GameCapture, *, skip: float, frames: int, duration: float) -> Inspection | None:
    """`skip`, and after it `duration`, count from the first frame. Return None if there was none."""
    result = last = start = None
    world_frames = camera_frames = 0
    for frame in capture:
        start = start or time.monotonic() + skip
        if frame is not last:
            last = frame
            has_world = frame.depth is not None and not is_flat(frame.depth) and time.monotonic() >= start
            world_frames += has_world
            camera_frames += has_world and frame.camera is not None
            if has_world or not world_frames:
                result = Inspection(frame, capture.findings, world_frames, camera_frames)
        if world_frames >= frames or time.monotonic() > start + duration:
            break
    return result
