"""Ordinary videos as clips. The `ffmpeg` program makes them, and says what a player would show."""

import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest

from grencoder import GovemError, open_clip
from tests.footage import decode_file, psnr

RED = (81, 90, 240)  # in BT.601, limited range


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *map(str, arguments)], check=True)
    return arguments[-1]


def make(path, source, *options, frames=3):
    return ffmpeg("-f", "lavfi", "-i", source, "-frames:v", frames, *options, path)


def convert(matrix, extent, pixel_format):
    return "-vf", f"scale=out_color_matrix={matrix}:out_range={extent},format={pixel_format}", "-c:v", "ffv1"


@pytest.mark.parametrize(
    ("size", "options"),
    [
        ("64x48", (*convert("bt709", "tv", "yuv420p"), "-colorspace", "bt709")),
        ("64x48", (*convert("bt601", "pc", "yuv420p"), "-color_range", "pc")),
        ("64x48", (*convert("bt2020", "tv", "yuv422p10le"), "-colorspace", "bt2020nc")),
        ("1280x720", convert("bt709", "tv", "yuv420p")),
        ("65x47", convert("bt601", "tv", "yuv444p")),
        ("64x48", ("-c:v", "mjpeg", "-pix_fmt", "yuvj420p")),
        ("1280x720", ("-c:v", "png", "-pix_fmt", "rgba")),
    ],
    ids=["bt709", "full range", "10 bit", "untagged HD", "odd 4:4:4", "jpeg", "rgba"],
)
def test_red_stays_red(tmp_path, size, options):
    clip = open_clip(make(tmp_path / "red.mkv", f"color=red:size={size},format=rgb24,scale={size}", *options))
    frames = list(clip)
    assert (f"{clip.width}x{clip.height}", len(frames), clip.has_depth, clip.has_camera) == (size, 3, False, False)
    assert [plane.mean() for plane in (frames[2].y, frames[2].u, frames[2].v)] == pytest.approx(RED, abs=2.5)


@pytest.mark.parametrize(("name", "options"), [("a.mkv", ("-c:v", "ffv1", "-pix_fmt", "gray")), ("a.gif", ())])
def test_white_in_gray_and_palette_formats_comes_into_the_limited_range(tmp_path, name, options):
    frame = next(iter(open_clip(make(tmp_path / name, "color=white:size=32x32,format=rgb24", *options))))
    assert (frame.y.mean(), frame.u.mean()) == pytest.approx((235, 128), abs=3)


def test_hdr_is_mapped_so_that_its_white_is_bright(tmp_path):
    tags = "-color_trc", "smpte2084", "-color_primaries", "bt2020", "-colorspace", "bt2020nc"
    # 58% of the PQ signal is 203 cd/m2, the white of graphics. Taken for an ordinary signal it is a grey of 143.
    path = make(tmp_path / "a.mkv", "color=0x949494:size=32x32", "-c:v", "ffv1", "-pix_fmt", "yuv420p10le", *tags)
    assert next(iter(open_clip(path))).y.mean() > 170


@pytest.mark.parametrize(("degrees", "mirror"), [(90, False), (180, False), (270, False), (0, True), (90, True)])
def test_a_turned_video_is_upright_as_in_ffmpeg(tmp_path, degrees, mirror):
    with av.open(tmp_path / "turned.mp4", "w") as file:
        stream = file.add_stream("libx264", 30, width=64, height=48)
        stream.set_display_rotation(degrees, hflip=mirror)
        noise = np.random.default_rng(0).integers(16, 235, (72, 64), np.uint8)
        file.mux(stream.encode(av.VideoFrame.from_ndarray(noise, format="yuv420p")) + stream.encode(None))
    shown = decode_file(ffmpeg("-i", tmp_path / "turned.mp4", "-c:v", "ffv1", tmp_path / "shown.mkv"))
    assert psnr(list(open_clip(tmp_path / "turned.mp4")), shown) == np.inf


def test_wide_pixels_become_square(tmp_path):
    clip = open_clip(make(tmp_path / "wide.mp4", "testsrc=size=48x48,setsar=4/3"))
    assert (clip.width, clip.height) == (64, 48) == next(iter(clip)).y.shape[::-1]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.avi", "a.h264", "a.flv"])
def test_a_steady_video_gives_each_picture_once(tmp_path, name):
    path = make(tmp_path / name, "testsrc=size=64x48:rate=30000/1001,format=yuv420p", "-c:v", "libx264", frames=40)
    clip = open_clip(path)
    assert (clip.fps, clip.frame_count) == (Fraction(30000, 1001), 40)
    assert psnr(list(clip), decode_file(path)) == np.inf


def test_a_varying_rate_becomes_constant_and_keeps_its_pauses(tmp_path):
    source = "testsrc=size=64x48:rate=25,format=yuv420p,select='not(between(n,10,29))'"
    path = make(tmp_path / "pause.mp4", source, "-fps_mode", "vfr", frames=20)
    clip, pictures = open_clip(path), decode_file(path)
    assert (clip.fps, clip.frame_count) == (25, 40)
    assert psnr(list(clip), pictures[:10] + pictures[9:10] * 20 + pictures[10:]) == np.inf


def test_joined_streams_with_their_own_clocks_and_sizes_play_through(tmp_path):
    parts = [make(tmp_path / f"{size}.ts", f"testsrc=size={size}", "-c:v", "libx264") for size in ("64x48", "32x32")]
    (tmp_path / "joined.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    assert [frame.y.shape for frame in open_clip(tmp_path / "joined.ts")] == [(48, 64)] * 6


def test_audio_that_outlasts_the_pictures_is_no_truncation(tmp_path):
    path = ffmpeg("-f", "lavfi", "-i", "testsrc=size=32x32:d=0.2", "-f", "lavfi", "-i", "sine=d=2", tmp_path / "a.mkv")
    assert len(list(open_clip(path))) == 5


@pytest.mark.parametrize(("name", "options"), [("a.mp4", ()), ("a.mp4", ("-movflags", "faststart")), ("a.mkv", ())])
def test_a_truncated_video_is_refused(tmp_path, name, options):
    path = make(tmp_path / name, "testsrc2=size=64x48", *options, frames=50)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(GovemError, match="truncated"):
        open_clip(path)


def test_files_without_video_are_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("Dear reader\n" * 500)
    (tmp_path / "empty.mp4").touch()
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.1", tmp_path / "tone.wav")
    for path in tmp_path.iterdir():
        with pytest.raises(GovemError, match=r"no video|not a video"):
            open_clip(path)


def test_an_oversized_video_is_refused(tmp_path):
    with pytest.raises(GovemError, match="at most 8192"):
        open_clip(make(tmp_path / "a.mkv", "color=size=8200x16", "-c:v", "ffv1"))
