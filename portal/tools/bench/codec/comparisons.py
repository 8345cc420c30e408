"""The pairs of encoders whose quality the docs compare, and the footage that each pair gets."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grencoder import Camera, Frame
from portal.tools.bench.codec.encoders import FFMPEG_H263P_BEST, X264_BASELINE, X264_MEDIUM, BenchEncoder, GovemEncoder

ALL = "all"
_SHOT_FRAMES = 10


def _wrong_camera(frames: list[Frame]) -> list[Frame]:
    order = np.random.default_rng(0).permutation(len(frames))
    return [replace(frame, camera=frames[other].camera) for frame, other in zip(frames, order, strict=True)]


def _cuts(frames: list[Frame]) -> list[Frame]:
    """Short shots, from the two halves of the clip in turn."""
    half = len(frames) // 2
    return [frames[(index // _SHOT_FRAMES % 2 * half + index) % len(frames)] for index in range(len(frames))]


EDITS: dict[str, Callable[[list[Frame]], list[Frame]]] = {
    ALL: list,
    "with camera": list,
    "wrong camera": _wrong_camera,
    "missing camera": lambda frames: [replace(frame, camera=None) for frame in frames],
    "singular camera": lambda frames: [replace(frame, camera=Camera(*np.zeros((2, 4, 4)))) for frame in frames],
    "scene cuts": _cuts,
}
"""All but the first apply to clips that have a camera."""


class Comparison(NamedTuple):
    """A candidate encoder, the anchor that it is measured against, and the key in `EDITS` of their footage."""

    anchor: BenchEncoder
    candidate: BenchEncoder
    footage: str = ALL

    def __str__(self) -> str:
        return f"{self.candidate.name} against {self.anchor.name} on {self.footage}"


def _within(codec: str, warp_preset: str) -> list[Comparison]:
    """What each method adds to one of our encoders."""
    flat = GovemEncoder(codec, roi="off")
    searching, warping = (GovemEncoder(codec, preset=warp_preset, warp=warp) for warp in (False, True))
    return [
        *(Comparison(flat, GovemEncoder(codec, roi=roi)) for roi in ("depth", "paper", "levels")),
        Comparison(flat, GovemEncoder(codec, roi="off", decision="greedy")),
        *(Comparison(searching, warping, edit) for edit in EDITS if edit != ALL),
    ]


_X264_FLAT = GovemEncoder("x264", preset="quality", roi="off")
_X264 = GovemEncoder("x264", preset="quality")
COMPARISONS = [
    Comparison(FFMPEG_H263P_BEST, GovemEncoder("h263p", roi="off")),
    Comparison(FFMPEG_H263P_BEST, GovemEncoder("h263p", roi="depth")),
    *_within("h263p", "live"),
    Comparison(X264_BASELINE, GovemEncoder("h264", roi="off", warp=False)),
    Comparison(X264_BASELINE, GovemEncoder("h264")),
    Comparison(X264_BASELINE, GovemEncoder("h264", preset="fast")),
    Comparison(X264_BASELINE, GovemEncoder("h264", preset="quality")),
    *_within("h264", "fast"),
    Comparison(X264_BASELINE, GovemEncoder("x264")),
    Comparison(X264_MEDIUM, _X264),
    Comparison(X264_MEDIUM, _X264_FLAT),
    Comparison(_X264_FLAT, _X264),
    Comparison(_X264_FLAT, GovemEncoder("x264", preset="quality", roi="levels")),
]
