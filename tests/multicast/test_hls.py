import io
import re

import av
import numpy as np
import pytest

from grencoder.media.audio import AudioEncoder
from multicast.hls.presentation import NotYetError, Presentation, TooFarAheadError
from multicast.rtp.payloads.h264 import H264Format
from multicast.rtp.sample import Sample
from multicast.sdp.description import MediaDescription, SessionDescription
from tests.footage import decode, decode_file, psnr
from tests.multicast.link import FPS, pictures


def present(time_of=lambda index: index / FPS, *, reordered=False, interval=0.5, turns=2, keyframes=True):
    """Returns the presentation, with a click in the sound at each whole second, and each playlist on the way."""
    coded, encoder, playlists = pictures("h264", reordered), AudioEncoder(64_000), []
    video = MediaDescription(
        encoding="H264", parameters=H264Format.parameters_of(coded[0].data), size=(176, 144), fps=interval and FPS
    )
    media = video, MediaDescription.of_audio(encoder.config, 64_000)
    hls = Presentation(SessionDescription(name="live", media=media, keyframe_interval=interval), 1.8e9, 0.0)
    for place in range(60 * turns):
        picture, samples = coded[place % 60], np.zeros((1600, 2), np.int16)
        hls.write(
            Sample(
                0,
                picture.data,
                time_of(place // 60 * 60 + picture.index),
                picture.keyframe and (keyframes or place == 0),
            )
        )
        samples[:50] = 20_000 * (place % FPS == 0)
        for frame, seconds in encoder.encode(samples):
            hls.write(Sample(1, frame, seconds + time_of(round(seconds * FPS)) - round(seconds * FPS) / FPS, True))
        if hls.renditions[0].is_ready:
            playlists.append(hls.get("0.m3u8").decode())
    return hls, playlists


def fetch(hls, playlist, pattern):
    return [hls.get(name) for name in re.findall(pattern, playlist, re.MULTILINE)]


def joined(hls, playlist):
    return b"".join(fetch(hls, playlist, r'MAP:URI="(.*)"') + fetch(hls, playlist, r"^[^#\n]+$"))


@pytest.mark.parametrize(("reordered", "interval"), [(False, 0.5), (True, 0.5), (True, None)])
def test_each_segment_starts_at_a_keyframe_and_decodes_alone_to_the_same_pictures(reordered, interval):
    hls, (*_, playlist) = present(reordered=reordered, interval=interval)
    (init,), segments = fetch(hls, playlist, r'MAP:URI="(.*)"'), fetch(hls, playlist, r"^[^#\n]+$")
    frames = [frame for segment in segments for frame in decode_file(io.BytesIO(init + segment))]
    assert len(frames) >= 90
    assert psnr(frames, (2 * decode(pictures("h264", reordered)))[: len(frames)]) == np.inf
    assert b"".join(fetch(hls, playlist, r'PART:.*URI="(.*?)"')).startswith(b"".join(segments))


@pytest.mark.parametrize(
    "case",
    [
        {"time_of": lambda index: index / FPS + 100 * (index >= 50)},
        {"time_of": lambda index: index / FPS + 0.3 * (index // 13)},
        {"keyframes": False},
    ],
    ids=["stall", "hiccups", "no keyframes"],
)
def test_the_targets_never_change_and_nothing_outlasts_them(case):
    playlists = "".join(present(**case)[1])
    assert set(re.findall(r"TARGET(?:DURATION:|=)(.*)", playlists)) == {"1", "0.50000"}
    assert max(map(float, re.findall(r"EXTINF:(.*),", playlists))) < 1.5
    assert max(map(float, re.findall(r"PART:DURATION=(.*?),", playlists))) <= 0.5


def test_audio_stays_in_step_through_a_stall():
    hls, (*_, playlist) = present(lambda index: index / FPS + 5 * (index >= 50))
    with av.open(io.BytesIO(joined(hls, playlist))) as file:
        frames = list(file.decode())
    shown = [frame.time for frame in frames if isinstance(frame, av.VideoFrame)]
    audio = np.concatenate([frame.to_ndarray()[0] for frame in frames if isinstance(frame, av.AudioFrame)])
    clicks = np.flatnonzero(audio > 0.3) / 48_000
    assert all(np.abs(clicks - shown[index]).min() < 0.03 for index in (30, 60))


def test_requests_wait_for_what_is_next_and_the_token_is_passed_on():
    hls, (*_, playlist) = present()
    growing = hls.renditions[0].segments[-1]
    assert hls.get("0.m3u8", awaited=(growing.number, len(growing.parts) - 1)).decode() == playlist
    for name, awaited in (
        ("0.m3u8", (growing.number, len(growing.parts))),
        (re.search('HINT.*"(.*)"', playlist)[1], None),
    ):
        with pytest.raises(NotYetError):
            hls.get(name, awaited=awaited)
    with pytest.raises(TooFarAheadError):
        hls.get("0.m3u8", awaited=(growing.number + 3, None))
    assert hls.get("0.m3u8", "?token=t").count(b"?token=t") == playlist.count(".m4s") + 1
    assert [hls.get(name) for name in ("1.m3u8", "0-0-init.mp4", "../0.m3u8")] == [None] * 3


def test_an_absurd_interval_of_keyframes_does_not_become_the_target():
    assert present(interval=999_999, turns=1)[0].renditions[0].target == 60
