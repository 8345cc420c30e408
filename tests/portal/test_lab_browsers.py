"""The lab's browser observers without a browser: stamps, figures, links and refusals."""

import socket
from contextlib import ExitStack
from types import SimpleNamespace

import click
import numpy as np
import pytest

from multicast.emulation.bearer import PHONE_PROFILES, BearerNetwork, without_udp
from multicast.emulation.link_model import LinkCounters
from portal.cli.commands.lab import command
from portal.tools.lab import stamps
from portal.tools.lab.browser_result import BrowserResult, browser_summary
from portal.tools.lab.browsing import ScreenLog, ScreenSample
from tests.footage import scene

SIZE = 176, 144
STAMPS = 1024


def row_of(samples, screenshots=()):
    """For 100 s of capture at 20 frames a second, of which a browser was open for the last 10."""
    job = SimpleNamespace(footage=lambda: scene(2, SIZE), plan=SimpleNamespace(size=SIZE))
    sent = SimpleNamespace(
        frames=[(number / 20, number % 2) for number in range(2000)],
        numbers=[number % STAMPS for number in range(2000)],
    )
    link = {second: LinkCounters(packets=10, offered_bytes=12_500, lost=1) for second in range(100)}
    result = BrowserResult("phone", None, job, 0.0, sent, ScreenLog(90.0, 100.0, samples, screenshots, 7, 121), link)
    return browser_summary("", [result]).rows[0]


def test_a_stamp_is_read_back_and_black_is_none():
    (frame,) = scene(1, SIZE)
    for number in (0, 1, 682, 1023, 1024 + 5):
        assert stamps.read_luma(stamps.stamp(frame, number).y) == number % STAMPS
    assert stamps.read_luma(np.zeros_like(frame.y)) is None


def test_the_figures_of_a_picture_that_starts_late_and_freezes_once():
    shown = [number for number in range(1800, 1960) if not 1840 < number < 1880]
    samples = [ScreenSample(n / 20 + 2, n % STAMPS, "WebRTC" if n < 1880 else "HLS") for n in shown]
    samples += [ScreenSample(91.0, None, "WebRTC"), ScreenSample(95.0, 1840 % STAMPS, "WebRTC")]
    off_by_one = stamps.stamp(scene(2, SIZE)[1], 1801).y + 1
    row = row_of(sorted(samples), [(92.1, off_by_one.tobytes())])
    assert (row.pop("frames_captured"), row.pop("frames_decoded_by_webrtc")) == (160, 121)
    assert (row.pop("observer"), row.pop("player")) == ("phone", "WebRTC, HLS")
    expected = {"first_s": 2, "frozen": 2 / 8, "fps": 121 / 8, "delay_s": 2, "PSNR": 48.13, "link_loss": 0.1}
    assert row == pytest.approx(expected | {"resent": 7, "link_kbps": 100}, rel=1e-3)


def test_a_browser_that_shows_nothing_is_frozen_throughout():
    row = row_of([ScreenSample(95.0, None, "HLS")])
    assert [row[key] for key in ("player", "first_s", "frozen", "fps", "delay_s")] == [None, None, 1, 0, None]


def test_a_bearer_keeps_order_and_may_block_udp():
    def add_socket(profile=None):
        host = network.add_host(profile)
        with host.namespace.entered():
            sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.bind((host.address, 5000))
        return sock

    profile = PHONE_PROFILES["phone-3g-clean"]
    with BearerNetwork() as network, ExitStack() as stack:
        sender, blocked, receiver = add_socket(), add_socket(without_udp(profile)), add_socket(profile)
        receiver.settimeout(20)
        sender.sendto(b"?", receiver.getsockname())  # Packets that wait for ARP can be overtaken in the kernel.
        receiver.recv(1)
        for number in range(30):
            for sock in (blocked, receiver):
                sender.sendto(bytes([number]), sock.getsockname())
        assert [receiver.recv(1)[0] for _ in range(30)] == list(range(30))
        with pytest.raises(BlockingIOError):
            blocked.recv(1, socket.MSG_DONTWAIT)


@pytest.mark.parametrize(
    ("link", "phrase"),
    [
        ("3g,no-udp", "needs `tcp` or `browser`"),
        ("phone-3g,plain", "always repairs"),
        ("phone-3g,one-way", "multicast"),
    ],
)
def test_a_link_that_cannot_work_is_refused(link, phrase):
    with pytest.raises(click.BadParameter, match=phrase):
        command.make_context("lab", [link])
