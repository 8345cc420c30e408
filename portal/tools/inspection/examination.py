"""Watches a game until it has shown enough of its world."""

import time
from typing import NamedTuple

from gles_wrapper import GameCapture
from gles_wrapper.depth_note import is_flat
from gles_wrapper.frame_builder import CaptureFindings
from grencoder import Frame


class Examination(NamedTuple):
    frame: Frame
    """The last that had a world, or else the last of all."""
    findings: CaptureFindings
    world_frames: int
    camera_frames: int


def examine(capture: GameCapture, *, skip: float, frames: int, duration: float) -> Examination | None:
    """`skip`, and after it `duration`, count from the first frame. Return None if there was none."""
    result, last, start = None, None, None
    world_frames = camera_frames = 0
    for frame in capture:
        start = start or time.monotonic() + skip
        if frame is not last:
            last = frame
            counts = frame.depth is not None and not is_flat(frame.depth) and time.monotonic() >= start
            world_frames += counts
            camera_frames += counts and frame.camera is not None
            if counts or not world_frames:
                result = Examination(frame, capture.findings, world_frames, camera_frames)
        if world_frames >= frames or time.monotonic() > start + duration:
            break
    return result
