"""The time and memory of `govem encode`, by the size of the picture and the length of the clip."""

import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, repeat
from pathlib import Path

import psutil

from grencoder import ClipWriter, EncoderSettings, create_encoder, open_clip
from grencoder.settings import DEFAULT_BITRATE
from portal.tools.harness.footage import CIF, Footage
from portal.tools.harness.process import GOVEM, failure, peak_megabytes
from portal.tools.harness.table import Table

_FOOTAGE = Footage(None, 120)
_TEN_TIMES_CIF = (1120, 912)
_CODECS = ("h264", "h263p")
_COLUMNS = {"codec": "", "size": "", "frames": "d", "CPU_s": ".1f", "peak_MB": ".0f", "ns_per_pixel": ".1f"}
_METHOD = "clip reading included; the time for each pixel leaves out that of a run of one frame"


def pixels() -> Table:
    clips = [next(_FOOTAGE.paths(size, ("arena",))) for size in (CIF, _TEN_TIMES_CIF)]
    return _measure(Table("pixels", f"The arena at equal bits for each pixel, {_METHOD}", _COLUMNS), clips)


def length() -> Table:
    usual = open_clip(next(_FOOTAGE.paths(CIF, ("arena",))))
    with tempfile.TemporaryDirectory() as folder:
        with ClipWriter(longer := Path(folder, "clip"), usual.fps) as writer:
            for frame in chain.from_iterable(repeat(list(usual), 10)):
                writer.write(frame)
        return _measure(
            Table("length", f"The arena once and ten times over, {_METHOD}", _COLUMNS), [usual.path, longer]
        )


def _measure(table: Table, paths: Sequence[Path]) -> Table:
    for codec in _CODECS:
        create_encoder(EncoderSettings(width=CIF[0], height=CIF[1], codec=codec))  # No run is to compile.
        for clip in map(open_clip, paths):
            area = clip.width * clip.height
            options = ["--codec", codec, "--bitrate", str(DEFAULT_BITRATE * area // (CIF[0] * CIF[1]))]
            start, _ = _encode(clip.path, *options, "--frames", "1")
            seconds, peak = _encode(clip.path, *options)
            table.add(
                codec=codec,
                size=f"{clip.width}x{clip.height}",
                frames=clip.frame_count,
                CPU_s=seconds,
                peak_MB=peak,
                ns_per_pixel=1e9 * (seconds - start) / area / (clip.frame_count - 1),
            )
    return table


def _encode(clip: Path, *options: str) -> tuple[float, float]:
    """Return the CPU time and the peak of resident memory."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*GOVEM, "encode", str(clip), "-o", str(Path(folder, "out.mkv")), *options]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        peak = 0.0
        # The kernel's own count of the peak would start from ours, which the child had until its exec.
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
            with suppress(psutil.NoSuchProcess):
                peak = peak_megabytes(process.pid)
            time.sleep(0.02)
        before = os.times()
        stderr = process.communicate()[1]
        after = os.times()
    if process.returncode:
        raise failure("govem encode", stderr)
    return after.children_user + after.children_system - before.children_user - before.children_system, peak
