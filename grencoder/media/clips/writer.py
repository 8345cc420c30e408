"""Frames into a clip folder, without loss."""

import os
import shutil
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from typing import TextIO

import av
import numpy as np
from av.video.reformatter import ColorRange

from grencoder.errors import GovemError
from grencoder.frame import FAR, Frame
from grencoder.media.clips.cameras import format_camera
from grencoder.media.clips.folder import CAMERA, COLOR, DEPTH, HUD, PIXEL_FORMATS, VERSION, VERSION_TAG
from grencoder.media.outputs import Output, uninterrupted, writing
from grencoder.media.scaling import Size, to_video_frame
from grencoder.settings import round_rate

_BT601_MATRIX = 6  # ITU-T H.273, table 4


class ClipWriter(Output):
    """A writer of a clip folder, from frames of one size.

    Depth, HUD and camera may come and go: where missing, they are far, empty and null.
    """

    def __init__(self, path: str | os.PathLike[str], fps: Fraction | int) -> None:
        super().__init__(path)
        if not 0 < fps <= 1000:  # Matroska's clock counts milliseconds.
            raise GovemError(f"--fps {fps}: a clip takes up to 1000 frames a second, and more than none")
        self._fps = round_rate(fps)
        self._files = ExitStack()
        self._color: _LosslessTrack | None = None
        self._optional: dict[str, _LosslessTrack] = {}
        self._cameras: TextIO | None = None
        with writing(self.path):
            target = self._target
            if target.exists() and not (target / COLOR).exists() and (not target.is_dir() or any(target.iterdir())):
                raise GovemError(f"{path} exists and is not a clip: choose another name")
            self._draft.mkdir(parents=True)

    def write(self, frame: Frame) -> None:
        size = (frame.width, frame.height)
        with writing(self.path), uninterrupted():
            self._color = self._color or self._open_track(COLOR, size)
            if size != self._color.size:
                raise GovemError(
                    "a frame of {}x{} cannot join a clip of {}x{}: scale it with fit_frame".format(
                        *size, *self._color.size
                    )
                )
            self._color.write(to_video_frame(frame))
            self._write_optional(DEPTH, frame.depth, np.uint16(FAR), size)
            self._write_optional(HUD, None if frame.hud is None else frame.hud * np.uint8(255), np.uint8(0), size)
            self._write_camera(frame)
            self.frame_count += 1

    def _write_optional(self, name: str, plane: np.ndarray | None, blank: np.generic, size: Size) -> None:
        if name not in self._optional:
            if plane is None:
                return
            self._optional[name] = self._open_track(name, size)
        track = self._optional[name]
        while track.count <= self.frame_count:
            known = plane if track.count == self.frame_count else None
            samples = np.full(size[::-1], blank) if known is None else np.ascontiguousarray(known)
            track.write(av.VideoFrame.from_ndarray(samples, format=PIXEL_FORMATS[name]))

    def _write_camera(self, frame: Frame) -> None:
        if self._cameras is None:
            if frame.camera is None:
                return
            self._cameras = self._files.enter_context((self._draft / CAMERA).open("w", encoding="ascii"))
            self._cameras.write(format_camera(None) * self.frame_count)
        self._cameras.write(format_camera(frame.camera))

    def _open_track(self, name: str, size: Size) -> "_LosslessTrack":
        track = _LosslessTrack(self._draft / name, PIXEL_FORMATS[name], size, self._fps)
        self._files.callback(track.close)
        return track

    def _finish(self) -> None:
        self._files.close()

    def _replace_target(self) -> None:
        """Replace the clip's own files and leave any others, such as the user's notes."""
        for name in (*PIXEL_FORMATS, CAMERA):
            if (self._draft / name).exists():
                shutil.move(self._draft / name, self._target / name)
            else:
                (self._target / name).unlink(missing_ok=True)
        self._draft.rmdir()

    def _remove_draft(self) -> None:
        shutil.rmtree(self._draft)


class _LosslessTrack:
    """One FFV1 track being written to a Matroska file of its own."""

    def __init__(self, path: Path, pixel_format: str, size: Size, fps: Fraction) -> None:
        self.size = size
        self.count = 0
        self._file = av.open(str(path), "w", format="matroska")
        self._file.metadata[VERSION_TAG] = str(VERSION)
        self._stream = self._file.add_stream("ffv1", fps)
        self._stream.width, self._stream.height = size
        self._stream.pix_fmt = pixel_format
        if pixel_format == PIXEL_FORMATS[COLOR]:
            self._stream.colorspace = _BT601_MATRIX
            self._stream.color_range = ColorRange.MPEG

    def write(self, picture: av.VideoFrame) -> None:
        picture.pts = self.count
        self._file.mux(self._stream.encode(picture))
        self.count += 1

    def close(self) -> None:
        with self._file:
            self._file.mux(self._stream.encode(None))
