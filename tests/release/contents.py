"""What the current code reads in stored data, as plain values."""

import sqlite3
from contextlib import closing

import numpy as np

from grencoder import open_clip
from tests.release.harness import digest
from tests.release.internals import sound_blocks


def of_array(array):
    return None if array is None else f"{array.dtype} {array.shape} {digest(np.ascontiguousarray(array).tobytes())}"


def of_frame(frame):
    planes = {name: of_array(getattr(frame, name)) for name in ("y", "u", "v", "depth", "hud")}
    camera = frame.camera and {name: getattr(frame.camera, name).ravel().tolist() for name in ("projection", "view")}
    return planes | {"camera": camera}


def of_clip(path):
    clip, blocks = open_clip(path), sound_blocks(path)
    facts = {name: getattr(clip, name) for name in ("width", "height", "frame_count", "has_depth", "has_camera")}
    sound = {"start": blocks[0][1], "samples": of_array(np.concatenate([samples for samples, _ in blocks]))}
    return facts | {"fps": str(clip.fps), "frames": [of_frame(frame) for frame in clip], "sound": sound}


def of_database(path):
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        tables = [row["name"] for row in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: [dict(row) for row in database.execute(f"SELECT * FROM {name} ORDER BY 1")] for name in tables}
