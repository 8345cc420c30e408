"""The pairs of encoders that the docs compare, and the footage that each pair gets."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grencoder import Camera, Frame, GovemError
from portal.tools.bench.codec.encoders import (
    FFMPEG_H263P_BEST,
    X264_BASELINE,
    X264_MEDIUM,
    X264_MEDIUM_PSNR,
    BenchEncoder,
    BroadcastEncoder,
    GovemEncoder,
)

ALL = "all"
WITH_CAMERA = "with camera"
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
    WITH_CAMERA: list,
    "wrong camera": _wrong_camera,
    "missing camera": lambda frames: [replace(frame, camera=None) for frame in frames],
    "singular camera": lambda frames: [replace(frame, camera=Camera(*np.zeros((2, 4, 4)))) for frame in frames],
    "scene cuts": _cuts,
}
"""All but the first apply to clips that have a camera."""


class Comparison(NamedTuple):
    """A row of a bench: a candidate encoder, the anchor that it is measured against, and a key of `EDITS`."""

    name: str
    anchor: BenchEncoder
    candidate: BenchEncoder
    footage: str = ALL

    def __str__(self) -> str:
        return f"{self.candidate.name} against {self.anchor.name} on {self.footage}"


def _methods(codec: str) -> list[Comparison]:
    """What each method adds to one of our own encoders, in its default preset."""
    flat = GovemEncoder(codec, roi="off")
    return [
        *(Comparison(f"{codec}-{roi}", flat, GovemEncoder(codec, roi=roi)) for roi in ("depth", "paper", "levels")),
        Comparison(f"{codec}-greedy", flat, GovemEncoder(codec, roi="off", decision="greedy")),
        Comparison(f"{codec}-warp", GovemEncoder(codec, warp=False), GovemEncoder(codec), WITH_CAMERA),
    ]


def _cameras(codec: str, preset: str) -> list[Comparison]:
    """What warping gains with a true camera, and loses with a bad one."""
    searching, warping = (GovemEncoder(codec, preset=preset, warp=warp) for warp in (False, True))
    return [Comparison(f"{codec}-{edit.replace(' ', '-')}", searching, warping, edit) for edit in EDITS if edit != ALL]


DEFAULT = GovemEncoder("h264", preset="broadcast")
X264 = GovemEncoder("x264", preset="broadcast")
X264_FLAT = GovemEncoder("x264", preset="broadcast", roi="off")
_ON_AIR = BroadcastEncoder("h264", preset="broadcast")

PEERS = [
    Comparison("default", X264_MEDIUM, DEFAULT),
    Comparison("on-air", X264_MEDIUM, _ON_AIR),
    Comparison("x264", X264_MEDIUM, X264),
    Comparison("bframes-flat", X264_MEDIUM_PSNR, GovemEncoder("h264", bframes=3, roi="off")),
    Comparison("bframes", X264_MEDIUM_PSNR, GovemEncoder("h264", bframes=3)),
    Comparison("live", X264_BASELINE, GovemEncoder("h264", preset="live")),
    Comparison("fast", X264_BASELINE, GovemEncoder("h264", preset="fast")),
    Comparison("h263p-flat", FFMPEG_H263P_BEST, GovemEncoder("h263p", roi="off")),
    Comparison("h263p", FFMPEG_H263P_BEST, GovemEncoder("h263p")),
    Comparison("on-air-cost", DEFAULT, _ON_AIR),
]
PRESETS = [
    Comparison("default-flat", X264_MEDIUM, GovemEncoder("h264", roi="off")),
    Comparison("x264-quality", X264_MEDIUM, GovemEncoder("x264", preset="quality")),
    Comparison("live-flat", X264_BASELINE, GovemEncoder("h264", preset="live", roi="off", warp=False)),
    Comparison("quality", X264_BASELINE, GovemEncoder("h264", preset="quality")),
    Comparison("x264-live", X264_BASELINE, GovemEncoder("x264", preset="live")),
]
TOOLS = [
    Comparison("baseline", DEFAULT, GovemEncoder("h264", profile="baseline")),
    Comparison("main", DEFAULT, GovemEncoder("h264", profile="main")),
    Comparison("no-lookahead", DEFAULT, GovemEncoder("h264", lookahead=0)),
    Comparison("with-bframes", DEFAULT, GovemEncoder("h264", bframes=3)),
    Comparison("temporal-layers", DEFAULT, GovemEncoder("h264", temporal_layers=2)),
]
GROUPS = {
    "peers": PEERS,
    "presets": PRESETS,
    "tools": TOOLS,
    "methods": [
        *_methods("h264"),
        *_methods("h263p"),
        Comparison("x264-depth", X264_FLAT, X264),
        Comparison("x264-levels", X264_FLAT, GovemEncoder("x264", preset="broadcast", roi="levels")),
    ],
    "cameras": [*_cameras("h264", "fast"), *_cameras("h263p", "live")],
}


def choose(groups: Mapping[str, list[Comparison]], names: Sequence[str], codecs: Sequence[str]) -> list[Comparison]:
    """The rows that `--row` names, alone or by their group, and whose candidate is one of `codecs`."""
    rows = [row for group in groups.values() for row in group]
    known = {"all": rows, **groups, **{row.name: [row] for row in rows}}
    for name in names:
        if name not in known:
            raise GovemError(f"--row {name}: choose one of {', '.join(known)}")
    chosen = [row for row in rows if row.candidate.codec in codecs and any(row in known[name] for name in names)]
    if not chosen:
        raise GovemError(f"--row {', '.join(names)} has nothing for --codec {', '.join(codecs)}: leave out one of them")
    return chosen
