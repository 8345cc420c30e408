"""The clip folder, as docs/clips.md describes it."""

from collections.abc import Iterator
from itertools import repeat
from pathlib import Path

import numpy as np

from grencoder.errors import GovemError
from grencoder.frame import Frame
from grencoder.media.clips.cameras import read_cameras
from grencoder.media.clips.clip import Clip
from grencoder.media.clips.track import VideoTrack
from grencoder.media.scaling import planes_of

COLOR, DEPTH, HUD, CAMERA = "color.mkv", "depth.mkv", "hud.mkv", "camera.jsonl"
PIXEL_FORMATS = {COLOR: "yuv420p", DEPTH: "gray16le", HUD: "gray"}
VERSION_TAG, VERSION = "GOVEM_CLIP_VERSION", 1


class FolderClip(Clip):
    """A clip read from a clip folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not (path / COLOR).exists():
            raise GovemError(f"{path} holds no {COLOR}: give a folder made by `govem record`, or a video file")
        self._color = color = _open_track(path / COLOR)
        self.width = color.width
        self.height = color.height
        self.fps = color.stated_fps
        self.frame_count = color.count
        self._depth, self._hud = self._open_optional(DEPTH), self._open_optional(HUD)
        self.has_depth = self._depth is not None
        if (path / CAMERA).exists():
            known = bytes(camera is not None for camera in read_cameras(path / CAMERA))
            self.has_camera = any(known)
            self._compare(CAMERA, f"has {len(known)} frames", f"has {self.frame_count} frames")

    def __iter__(self) -> Iterator[Frame]:
        colors = self._color.decode()
        depths, huds = (track.decode() if track else repeat(None) for track in (self._depth, self._hud))
        cameras = read_cameras(self.path / CAMERA) if self.has_camera else repeat(None)
        count = 0
        for color, depth, hud, camera in zip(colors, depths, huds, cameras, strict=False):
            yield Frame(
                *(plane.copy() for plane in planes_of(color)),
                depth=None if depth is None else np.array(depth.to_ndarray(), np.uint16),
                camera=camera,
                hud=None if hud is None else hud.to_ndarray() >= 128,
            )
            count += 1
        if count < self.frame_count:
            raise GovemError(f"{self.path} ends after {count} of {self.frame_count} frames: copy or record it again")

    def _open_optional(self, name: str) -> VideoTrack | None:
        if not (self.path / name).exists():
            return None
        track = _open_track(self.path / name)
        self._compare(name, f"is {track.width}x{track.height}", f"is {self.width}x{self.height}")
        self._compare(name, f"has {track.count} frames", f"has {self.frame_count} frames")
        return track

    def _compare(self, name: str, found: str, expected: str) -> None:
        if found != expected:
            raise GovemError(
                f"{self.path / name} {found} but {COLOR} {expected}: "
                f"record the clip again, or remove {name} to do without it"
            )


def _open_track(path: Path) -> VideoTrack:
    track = VideoTrack(path)
    pixel_format = PIXEL_FORMATS[path.name]
    version = track.tags.get(VERSION_TAG, "1")
    if version != str(VERSION):
        raise GovemError(f"{path} has clip format {version!r} and this govem reads format {VERSION}: upgrade govem")
    if track.pixel_format != pixel_format:
        raise GovemError(
            f"{path} holds {track.pixel_format} pictures: convert it with FFmpeg's `-c:v ffv1 -pix_fmt {pixel_format}`"
        )
    return track
