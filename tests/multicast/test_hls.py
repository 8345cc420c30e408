import gzip
import io
import re

import av
import numpy as np
import pytest

from grencoder import StreamWriter
from grencoder.media.audio import AudioEncoder
from multicast.hls import mp4
from multicast.hls.presentation import NotYetError, Presentation, TooFarAheadError
from multicast.hls.rewind import RewindBudget
from multicast.rtp.payloads.h264 import H264Format
from multicast.rtp.sample import Sample
from multicast.sdp.description import MediaDescription, SessionDescription
from tests.footage import decode, decode_file, encode_with_ffmpeg, psnr, scene
from tests.multicast.link import FPS, KEYINT, pictures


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


@pytest.mark.parametrize("interval", [0.5, None], ids=["ours", "no frame rate in SDP"])
def test_with_b_frames_every_picture_keeps_its_time_against_the_sound(interval):
    hls, (*_, playlist) = present(reordered=True, interval=interval)
    with av.open(io.BytesIO(joined(hls, playlist))) as file:
        frames = list(file.decode())
    shown = [frame.time for frame in frames if isinstance(frame, av.VideoFrame)]
    heard = [frame for frame in frames if isinstance(frame, av.AudioFrame)]
    clicks = heard[0].time + np.flatnonzero(np.concatenate([frame.to_ndarray()[0] for frame in heard]) > 0.3) / 48_000
    assert np.diff(shown) == pytest.approx(1 / FPS)
    assert all(np.abs(clicks - shown[index]).min() < 0.015 for index in (30, 60))


@pytest.mark.parametrize("fps", [2, 5, 10, 30])
def test_renditions_with_and_without_b_frames_share_a_timeline_at_any_frame_rate(fps):
    streams = pictures("h264", True), pictures("h264")
    media = tuple(
        MediaDescription(encoding="H264", parameters=H264Format.parameters_of(coded[0].data), size=(176, 144), fps=fps)
        for coded in streams
    )
    hls = Presentation(SessionDescription(name="live", media=media, keyframe_interval=KEYINT / fps), 1.8e9, 0.0)
    for track, coded in enumerate(streams):
        for picture in coded:
            hls.write(Sample(track, picture.data, picture.index / fps, picture.keyframe))
    hls.end()
    for track in (0, 1):
        with av.open(io.BytesIO(joined(hls, hls.get(f"{track}.m3u8").decode()))) as file:
            assert [frame.time * fps for frame in file.decode()] == pytest.approx(list(range(2, 62)), abs=0.01)


@pytest.mark.parametrize("profile", ["baseline", "main", "high"])
def test_the_sample_entry_and_codecs_are_those_of_ffmpeg_for_each_profile(tmp_path, profile):
    def configuration(file):
        at = file.index(b"avcC")
        return file[at + 4 : at - 4 + int.from_bytes(file[at - 4 : at])]

    coded = encode_with_ffmpeg(scene(2), "libx264", profile=profile)
    with StreamWriter(tmp_path / "a.mp4", "h264") as writer:
        writer.write(coded[0])
    theirs = configuration((tmp_path / "a.mp4").read_bytes())
    video = MediaDescription(encoding="H264", parameters=H264Format.parameters_of(coded[0].data), size=(176, 144))
    assert configuration(mp4.initialization(video, None)) == theirs
    assert mp4.codecs(video, None) == f"avc1.{theirs[1:4].hex()}"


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


def ladder(times, *, fps=FPS, keyint=60, interval=2, tracks=1, budget=None, hls=None):
    """A presentation of pictures that need not decode. Each track's are half the size of the one before."""
    coded = pictures("h264")
    parameters = H264Format.parameters_of(coded[0].data)
    media = (MediaDescription(encoding="H264", parameters=parameters, size=(176, 144), fps=fps),) * tracks
    session = SessionDescription(name="live", media=media, keyframe_interval=interval)
    hls = hls or Presentation(session, 1.8e9, 0.0, budget)
    for place, time in enumerate(times):
        for track in range(tracks):
            hls.write(Sample(track, b"\0\0\0\1\x41" + b"\7" * (400 >> track), time, place % keyint == 0))
    return hls


def steady(seconds, fps=FPS):
    return [place / fps for place in range(round(seconds * fps))]


def assert_keeps_to_its_targets(segmenter):
    for segment in list(segmenter.segments)[:-1]:
        assert round(segment.seconds) <= segmenter.target
        assert all(0 < part.seconds <= segmenter.part_target for part in segment.parts)
        assert all(part.independent or part.seconds >= 0.85 * segmenter.part_target for part in segment.parts[:-1])


@pytest.mark.parametrize("gap", [10 / FPS, 7.0], ids=["ten pictures", "a restart"])
def test_a_part_lasts_85_percent_of_its_target_wherever_a_gap_falls(gap):
    for start in range(60, 121):
        times = [time + gap * (place >= start) for place, time in enumerate(steady(7))]
        segmenter = ladder(times).renditions[0]
        assert_keeps_to_its_targets(segmenter)
        assert segmenter.has_independent_segments


@pytest.mark.parametrize("fps", [1, 2, 3, 5, 7, 10, 12, 24, 25, 60])
def test_parts_keep_to_their_target_and_to_time_at_any_frame_rate(fps):
    segmenter = ladder(steady(12, fps), fps=fps, keyint=2 * fps).renditions[0]
    assert_keeps_to_its_targets(segmenter)
    assert [segment.seconds for segment in segmenter.segments][:-1] == pytest.approx([2] * 5)


@pytest.mark.parametrize("keyint", [7, 22, 60, 10_000])
def test_parts_keep_to_their_target_for_a_game_that_stutters(keyint):
    gaps = np.random.default_rng(keyint).choice(
        [0.02, 0.033, 0.05, 0.2, 0.4, 3], 250, p=[0.2, 0.5, 0.2, 0.04, 0.04, 0.02]
    )
    assert_keeps_to_its_targets(ladder(np.cumsum(gaps).tolist(), keyint=keyint).renditions[0])


def test_parts_of_reordered_pictures_keep_to_their_target():
    assert_keeps_to_its_targets(present(reordered=True)[0].renditions[0])


def test_a_live_playlist_has_six_target_durations_and_stays_small():
    playlist = ladder(steady(400), tracks=2).get("0.m3u8")
    assert 12 <= sum(map(float, re.findall(rb"EXTINF:(.*),", playlist))) <= 14.001
    assert len(gzip.compress(playlist)) < 700


@pytest.mark.parametrize(("keyint", "independent"), [(60, True), (10_000, False)])
def test_segments_are_called_independent_only_if_they_are(keyint, independent):
    hls = ladder(steady(8), keyint=keyint)
    assert [b"#EXT-X-INDEPENDENT-SEGMENTS" in hls.get(name) for name in ("index.m3u8", "0.m3u8")] == [independent] * 2


def segment_names(hls, playlist):
    return re.findall(r"^[^#\n]+$", hls.get(playlist).decode(), re.MULTILINE)


@pytest.mark.parametrize("keyint", [20, 60, 70])
def test_a_segments_four_chunks_make_it_up_however_many_parts_it_has(keyint):
    hls = ladder(steady(30), keyint=keyint)
    for name in segment_names(hls, "0-rewind.m3u8"):
        assert b"".join(hls.get(name.replace(".m4s", f"c{index}.m4s")) for index in range(4)) == hls.get(name)
        assert hls.get(name.replace(".m4s", "c4.m4s")) is None


def test_chunks_that_are_to_come_are_waited_for():
    hls = ladder(steady(4.6))
    stem, number = re.fullmatch(r"(.*-s)(\d+)\.m4s", segment_names(hls, "0.m3u8")[-1]).groups()
    growing = int(number) + 1
    assert hls.get(f"{stem}{growing}c0.m4s")
    for name in (f"{growing}c1", f"{growing}c3", f"{growing + 1}c0"):
        with pytest.raises(NotYetError):
            hls.get(f"{stem}{name}.m4s")
    assert [hls.get(f"{stem}{far}c0.m4s") for far in (growing + 100, 0)] == [None, None]


def test_the_rewind_playlist_holds_the_last_five_minutes():
    hls = ladder(steady(400))
    assert segment_names(hls, "rewind.m3u8") == ["0-rewind.m3u8"]
    names = segment_names(hls, "0-rewind.m3u8")
    assert 150 <= len(names) <= 151
    assert names[-1] == segment_names(hls, "0.m3u8")[-1]
    assert all(hls.get(name) for name in names)


def test_channels_share_the_rewind_budget_and_give_up_their_best_rendition_first():
    budget = RewindBudget(1_200_000)
    first = ladder(steady(80), tracks=2, budget=budget)
    assert min(first.rewind.seconds.values()) >= 58
    second = ladder(steady(80), tracks=2, budget=budget)
    ladder([80 + time for time in steady(2)], tracks=2, hls=first)
    assert first.rewind.size + second.rewind.size <= 1_200_000
    assert first.rewind.seconds[0] < 20 < 58 <= first.rewind.seconds[1]
    second.rewind.close()
    assert budget.share == 1_200_000


def test_the_end_closes_the_playlists_with_every_picture_and_nothing_waits_any_more():
    hls, (*_, playlist) = present()
    woken = []
    hls.waiting.add(lambda: woken.append(True))
    hls.end()
    ended = hls.get("0.m3u8", awaited=(hls.renditions[0].segments[-1].number, 0)).decode()
    assert (woken, ended.splitlines()[-1], "PRELOAD" in ended) == ([True], "#EXT-X-ENDLIST", False)
    assert hls.get("0-rewind.m3u8").endswith(b"#EXT-X-ENDLIST\n")
    assert len(decode_file(io.BytesIO(joined(hls, ended)))) == 120
    assert hls.get(re.search('HINT.*"(.*)"', playlist)[1].replace("-p", "-p9")) is None
    empty = ladder([])
    empty.end()
    assert [empty.get(name) for name in ("index.m3u8", "0.m3u8", "0-rewind.m3u8")] == [None] * 3
