import os
import subprocess

import pytest

from grencoder import EncoderSettings, create_encoder
from grencoder.zoom.pictures import warm_up
from tests.e2e.hosts import lan, loopback_host
from tests.footage import scene, write_clip


@pytest.fixture
def host():
    """A machine with nothing but loopback."""
    with loopback_host() as host:
        yield host


@pytest.fixture
def add_host():
    """Adds a machine to a network of the test's own."""
    with lan() as add_host:
        yield add_host


@pytest.fixture
def no_display():
    """The environment of a machine with no screen."""
    return {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}


@pytest.fixture
def with_display(no_display, display):
    return {**no_display, "DISPLAY": display}


@pytest.fixture(scope="session")
def video_file(tmp_path_factory):
    """Four seconds of H.264 and AAC, with a keyframe each half second, for FFmpeg to publish."""
    path = tmp_path_factory.mktemp("films") / "film.mp4"
    source = "-f lavfi -i testsrc2=s=176x144:r=30 -f lavfi -i sine -t 4 -preset ultrafast -g 15 -qp 12"
    subprocess.run(["ffmpeg", "-v", "error", *source.split(), path], check=True)
    return path


@pytest.fixture(scope="session")
def small_clip(tmp_path_factory):
    """Twelve frames of QCIF, no two alike."""
    return write_clip(tmp_path_factory.mktemp("clips") / "small", scene(12))


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Or whichever program came first would pause, and print a note that its test does not expect."""
    create_encoder(EncoderSettings(width=64, height=48))
    warm_up()
