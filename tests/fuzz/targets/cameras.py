"""A clip's camera.jsonl."""

import os
from pathlib import Path

import numpy as np

from grencoder import GovemError
from grencoder.media.clips.cameras import format_camera, read_cameras
from tests.footage import scene
from tests.fuzz.budget import Budget

BUDGET = Budget(longest_input=70_000, seconds=0.1, memory_per_byte=100)


def seeds():
    text = "".join(format_camera(camera) for camera in (scene(1, (16, 16))[0].camera, None))
    edited = text.replace("{", '{"frame": {"at": [1]}, ').replace("1.0", "null").replace("\n", "\r\n\r\n")
    return [edited.encode(), *(text.encode(encoding) for encoding in ("ascii", "utf-8-sig", "utf-16", "utf-32"))]


def check(data):
    try:
        cameras = _read(data)
    except GovemError as error:
        assert str(error).isprintable(), "a message is one line"  # noqa: PT017
        assert len(str(error)) < 300, "and a short one"  # noqa: PT017
        return
    text = "".join(map(format_camera, cameras))
    for camera, again in zip(cameras, _read(text.encode()), strict=True):
        if camera is None or not np.isfinite([camera.projection, camera.view]).all():
            assert again is None
        else:
            assert np.array_equal([camera.projection, camera.view], [again.projection, again.view])


def _read(data):
    with open(os.memfd_create("camera.jsonl"), "wb", buffering=0) as file:
        file.write(data)
        return list(read_cameras(Path(f"/proc/self/fd/{file.fileno()}")))
