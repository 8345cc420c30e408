"""Live audio into a buffer: from a sound server's monitor, or from a game that calls `submit_sound`."""

import logging
import math
import os
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from gles_wrapper.audio import MAX_DATAGRAM_BYTES, SOCKET_VARIABLE, AudioBlock
from grencoder import GovemError
from grencoder.media.audio import SAMPLE_RATE, AudioBuffer, Resampler, to_audio_frame

log = logging.getLogger(__name__)

_BLOCK_SECONDS = 0.02
_BLOCK_BYTES = 4 * round(_BLOCK_SECONDS * SAMPLE_RATE)
_MAX_SLEW_SECONDS = 0.0002
_MAX_STALL_SECONDS = 0.3


@contextmanager
def from_monitor(buffer: AudioBuffer, device: str | None) -> Iterator[None]:
    """PipeWire answers PulseAudio's clients too. The default is all that the default output plays."""
    command = ["parec", f"--device={device or '@DEFAULT_MONITOR@'}", "--client-name=govem", "--raw", "--format=s16le"]
    command += [f"--rate={SAMPLE_RATE}", "--channels=2", "--latency-msec=10"]
    try:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True)
    except FileNotFoundError:
        raise GovemError("--audio monitor needs parec: install pulseaudio-utils") from None
    with process:
        assert process.stdout is not None
        assert process.stderr is not None
        try:
            if not process.stdout.read(_BLOCK_BYTES):
                cause = process.stderr.readline().decode(errors="replace").strip()
                raise GovemError(f"cannot record sound ({cause}): `pactl list short sources` names the monitors")
            stopping = threading.Event()
            threading.Thread(target=_read_monitor, args=(process.stdout, buffer, stopping), daemon=True).start()
            yield
            stopping.set()
        finally:
            process.kill()


def _read_monitor(pipe: IO[bytes], buffer: AudioBuffer, stopping: threading.Event) -> None:
    """A block can be late but never early, so the earliest arrivals show the sound card's clock."""
    expected = math.inf
    while not pipe.closed and len(block := pipe.read(_BLOCK_BYTES)) == _BLOCK_BYTES:
        latest = time.monotonic() - _BLOCK_SECONDS
        captured_at = latest if latest - expected > _MAX_STALL_SECONDS else min(latest, expected + _MAX_SLEW_SECONDS)
        buffer.put(np.frombuffer(block, "<i2").reshape(-1, 2), captured_at)
        expected = captured_at + _BLOCK_SECONDS
    if not stopping.wait(1.0):
        log.warning("the sound server has gone, so the broadcast goes on in silence")


@contextmanager
def from_game(buffer: AudioBuffer) -> Iterator[dict[str, str]]:
    """Yields what the game needs in its environment."""
    with (
        tempfile.TemporaryDirectory(prefix="govem-") as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock,
    ):
        sock.bind(path := os.path.join(folder, "sound"))
        reader = threading.Thread(target=_read_game, args=(sock, buffer), daemon=True)
        reader.start()
        try:
            yield {SOCKET_VARIABLE: path}
        finally:
            sock.shutdown(socket.SHUT_RD)
            reader.join()


def _read_game(sock: socket.socket, buffer: AudioBuffer) -> None:
    resampler = Resampler()
    while datagram := sock.recv(MAX_DATAGRAM_BYTES):
        if block := AudioBlock.parse(datagram):
            buffer.put(resampler.convert(to_audio_frame(block.samples, block.rate)), block.time)
