"""The resident memory of a CIF broadcast over time."""

import logging
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import psutil

from grencoder import EncoderSettings, create_encoder
from portal.terminal.progress import show_progress
from portal.tools.harness.footage import CIF, Footage
from portal.tools.harness.process import GOVEM, failure, peak_megabytes, resident_megabytes
from portal.tools.harness.table import Table

log = logging.getLogger(__name__)

_SAMPLES = 40
_RAISE_LOOPBACK = (
    "import os, sys, pyroute2; pyroute2.IPRoute().link('set', index=1, state='up'); os.execv(sys.argv[1], sys.argv[1:])"
)


def run(footage: Footage, codecs: Sequence[str], seconds: float) -> list[Table]:
    columns = {"codec": "", "start_MB": ".0f", "end_MB": ".0f", "peak_MB": ".0f", "growth_MB": "+.1f"}
    title = f"The broadcaster's resident memory over {seconds:g} s; growth is from the second quarter to the last"
    table = Table("memory", title, columns)
    source = ["demo"] if footage.folder is None else ["run", "--loop", "--clip", str(next(footage.paths()).absolute())]
    source += ["--bitrate", "384k", "--audio", "off"]
    isolation = _isolation()
    for codec in codecs:
        # Compile here, so that the broadcaster starts as it does every time but the first.
        create_encoder(EncoderSettings(width=CIF[0], height=CIF[1], codec=codec))
        sizes, peak = _sample_memory([*isolation, *GOVEM, *source, "--codec", codec], seconds)
        quarter = _SAMPLES // 4
        growth = fmean(sizes[-quarter:]) - fmean(sizes[quarter : 2 * quarter])
        table.add(codec=codec, start_MB=sizes[0], end_MB=sizes[-1], peak_MB=peak, growth_MB=growth, samples_MB=sizes)
    return [table]


def _isolation() -> list[str]:
    """The start of a command that runs in a network of its own, in the same process and without root."""
    prefix = ["unshare", "--map-root-user", "--net", sys.executable, "-P", "-c", _RAISE_LOOPBACK]
    if shutil.which("unshare") and subprocess.run([*prefix, sys.executable, "-V"], capture_output=True).returncode == 0:
        return prefix
    log.info("no network namespace can be made here, so the broadcast goes to this machine's loopback")
    return []


def _sample_memory(command: list[str], seconds: float) -> tuple[list[float], float]:
    """Sample from the moment the broadcast is live, which its SDP file shows."""
    with tempfile.TemporaryDirectory() as folder:
        sdp, errors = Path(folder, "live.sdp"), Path(folder, "stderr")
        with errors.open("w") as stderr:
            process = subprocess.Popen([*command, "--sdp", str(sdp)], stdout=subprocess.DEVNULL, stderr=stderr)
        try:
            while not sdp.exists() and process.poll() is None:
                time.sleep(0.1)
            sizes = []
            for _ in show_progress(range(_SAMPLES), _SAMPLES, "Broadcasting"):
                time.sleep(seconds / _SAMPLES)
                sizes.append(resident_megabytes(process.pid))
            return sizes, peak_megabytes(process.pid)
        except psutil.NoSuchProcess as ended:
            raise failure("the broadcast", errors.read_text(errors="replace")) from ended
        finally:
            process.terminate()
            process.wait()
