import json
import signal
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from grencoder import Camera, ClipWriter, EncoderSettings, GovemError, open_clip
from grencoder.frame import FAR
from grencoder.media.clips import writer as writer_module
from tests.footage import scene, write_clip

SIZE = (48, 32)
FRAMES = scene(12, SIZE)


@pytest.fixture
def clip(tmp_path):
    return write_clip(tmp_path / "my clip: 100%d ü", FRAMES)


def assert_same(clip, frames):
    for found, expected in zip(clip, frames, strict=True):
        for plane in ("y", "u", "v", "depth"):
            assert np.array_equal(getattr(found, plane), getattr(expected, plane))
        assert np.array_equal(found.camera.projection, expected.camera.projection)
        assert np.array_equal(found.camera.view, expected.camera.view)


@pytest.mark.parametrize(("size", "fps"), [(SIZE, 30), ((33, 17), Fraction(30000, 1001)), ((2, 2), 120), (SIZE, 1)])
def test_a_clip_comes_back_exactly_and_as_often_as_asked(tmp_path, size, fps):
    frames = scene(5, size)
    clip = open_clip(write_clip(tmp_path / "clip", frames, fps))
    assert (clip.width, clip.height, clip.fps, clip.frame_count) == (*size, fps, 5)
    assert clip.has_depth
    assert clip.has_camera
    assert_same(clip, frames)
    assert_same(clip, frames)


def test_the_folder_is_what_ordinary_tools_expect(clip):
    assert {path.name for path in clip.iterdir()} == {"color.mkv", "depth.mkv", "camera.jsonl"}
    for name, pixel_format in (("color.mkv", "yuv420p"), ("depth.mkv", "gray16le")):
        with av.open(clip / name) as file:
            assert (file.streams[0].name, file.streams[0].pix_fmt) == ("ffv1", pixel_format)
    first = json.loads((clip / "camera.jsonl").read_text().splitlines()[0])
    assert first["projection"][11] == -1  # where OpenGL's column-major order has it


def test_depth_and_camera_may_come_and_go(tmp_path):
    frames = [
        frame if index in (2, 3) else replace(frame, depth=None, camera=None) for index, frame in enumerate(FRAMES)
    ]
    found = list(open_clip(write_clip(tmp_path / "clip", frames)))
    assert [index for index, frame in enumerate(found) if frame.camera] == [2, 3]
    assert [index for index, frame in enumerate(found) if (frame.depth < FAR).any()] == [2, 3]


@pytest.mark.parametrize(
    ("removed", "settings", "note"),
    [
        ([], {}, None),
        (["camera.jsonl"], {}, "has no camera, so motion from the camera (--warp) is off"),
        (["camera.jsonl"], {"codec": "x264"}, None),
        (["depth.mkv"], {"warp": False}, "has no depth, so weighting by depth (--roi) is off"),
        (["depth.mkv"], {"warp": False, "roi": "off"}, None),
    ],
)
def test_the_note_names_what_is_switched_off(clip, removed, settings, note):
    for name in removed:
        (clip / name).unlink()
    assert open_clip(clip).note(EncoderSettings(width=48, height=32, **settings)) == (note and f"{clip} {note}")


@pytest.mark.parametrize("name", ["color.mkv", "depth.mkv"])
def test_a_track_cut_anywhere_is_refused_on_opening(clip, name):
    whole = (clip / name).read_bytes()
    for length in range(0, len(whole) - 100, len(whole) // 40):
        (clip / name).write_bytes(whole[:length])
        with pytest.raises(GovemError, match=rf"{name} is truncated"):
            open_clip(clip)


def test_damage_inside_a_picture_is_an_error_and_not_a_wrong_picture(clip):
    with av.open(clip / "color.mkv") as file:
        packet = list(file.demux())[5]
    data = bytearray((clip / "color.mkv").read_bytes())
    data[packet.pos + packet.size // 2] ^= 0x55
    (clip / "color.mkv").write_bytes(data)
    with pytest.raises(GovemError, match=r"color\.mkv is truncated or damaged"):
        list(open_clip(clip))


@pytest.mark.parametrize(
    ("name", "other", "message"),
    [
        ("depth.mkv", scene(12, (32, 32)), "depth.mkv is 32x32 but color.mkv is 48x32"),
        ("depth.mkv", FRAMES[:11], "depth.mkv has 11 frames but color.mkv has 12"),
        ("camera.jsonl", FRAMES * 2, "camera.jsonl has 24 frames but color.mkv has 12"),
    ],
)
def test_parts_of_another_clip_are_refused(clip, tmp_path, name, other, message):
    (write_clip(tmp_path / "other", other) / name).replace(clip / name)
    with pytest.raises(GovemError, match=message):
        open_clip(clip)


def test_depth_in_another_pixel_format_is_refused(clip):
    (clip / "depth.mkv").write_bytes((clip / "color.mkv").read_bytes())
    with pytest.raises(GovemError, match="-pix_fmt gray16le"):
        open_clip(clip)


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "VERSION", 2)
    with pytest.raises(GovemError, match=r"format '2'.*upgrade govem"):
        open_clip(write_clip(tmp_path / "clip", FRAMES))


def test_a_folder_without_color_and_a_missing_path_are_named(tmp_path):
    with pytest.raises(GovemError, match=r"holds no color\.mkv"):
        open_clip(tmp_path)
    with pytest.raises(GovemError, match="nothing is not a clip folder or a video file"):
        open_clip(tmp_path / "nothing")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", " \n\n\t"])
def test_cameras_are_read_however_they_were_saved(clip, encoding, newline):
    lines = (clip / "camera.jsonl").read_text().splitlines()
    (clip / "camera.jsonl").write_bytes(newline.join(lines).encode(encoding))
    assert_same(open_clip(clip), FRAMES)


def with_second_line(clip, line):
    lines = (clip / "camera.jsonl").read_text().splitlines()
    (clip / "camera.jsonl").write_text("\n".join([lines[0], line, *lines[2:]]))
    return clip


def camera_line(number):
    numbers = ", ".join([number] * 16)
    return f'{{"time": 1, "projection": [{numbers}], "view": [{numbers}]}}'


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"projection": [1, 2', "not JSON at column"),
        ("[1, 2]", "not an object"),
        ('{"view": null}', 'no "projection"'),
        ('{"projection": [1], "view": null}', '"projection" is not a list of 16 numbers'),
        (camera_line("true"), "not a list of 16 numbers"),
        (camera_line('"1"'), "not a list of 16 numbers"),
        ("[" * 5000, "more than 64 arrays"),
        (" " * 70_000 + "null", "longer than 65536"),
    ],
    ids=range(8),
)
def test_a_bad_camera_line_is_named(clip, line, cause):
    with pytest.raises(GovemError, match=rf"camera.jsonl, line 2: .*{cause}"):
        open_clip(with_second_line(clip, line))


@pytest.mark.parametrize("number", ["0", "NaN", "-Infinity", "1e999", "9" * 1000, "null"], ids=lambda text: text[:9])
def test_a_useless_matrix_is_left_to_the_encoder(clip, number):
    view = list(open_clip(with_second_line(clip, camera_line(number))))[1].camera.view
    assert not np.isfinite(view).any() or not view.any()


@pytest.mark.parametrize("line", ["null", '{"projection": null, "view": null}'])
def test_an_unknown_camera_is_none(clip, line):
    assert list(open_clip(with_second_line(clip, line)))[1].camera is None


def test_the_writer_keeps_to_strict_json(tmp_path):
    frame = replace(FRAMES[0], camera=Camera(np.full((4, 4), np.nan), np.eye(4)))
    assert (write_clip(tmp_path / "clip", [frame]) / "camera.jsonl").read_text() == "null\n"


@pytest.mark.parametrize(
    ("fps", "picked"), [(15, [0, 2, 4, 6, 8, 10]), (20, [0, 1, 3, 4, 6, 7, 9, 10]), (60, sorted([*range(12)] * 2))]
)
def test_resampling_keeps_the_speed(clip, fps, picked):
    resampled = open_clip(clip).resampled(fps=fps)
    assert resampled.frame_count == len(picked)
    assert_same(resampled, [FRAMES[index] for index in picked])


def test_resampling_takes_a_float_rate_as_the_encoder_does_and_a_fraction_as_it_is(clip):
    assert open_clip(clip).resampled(fps=29.97).fps == Fraction(2997, 100)
    assert open_clip(clip).resampled(fps=Fraction(60_001, 2003)).fps == Fraction(60_001, 2003)


def test_reading_holds_a_few_frames_whatever_the_length(tmp_path):
    path = write_clip(tmp_path / "clip", scene(1, (128, 96)) * 200)
    tracemalloc.start()
    count = sum(1 for _ in open_clip(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200
    assert peak < 20 * 128 * 96 * 3.5


def test_a_new_recording_replaces_the_clip_and_spares_other_files(clip):
    (clip / "notes.txt").write_text("mine")
    write_clip(clip, [replace(FRAMES[0], depth=None, camera=None)])
    assert {path.name for path in clip.iterdir()} == {"color.mkv", "notes.txt"}
    assert open_clip(clip).frame_count == 1
    assert list(clip.parent.iterdir()) == [clip]


def test_a_failed_recording_loses_neither_the_old_clip_nor_the_new_frames(clip, caplog):
    with pytest.raises(GovemError, match="32x32 cannot join a clip of 48x32"):
        write_clip(clip, [*FRAMES[:3], *scene(1, (32, 32))])
    (draft,) = set(clip.parent.iterdir()) - {clip}
    assert_same(open_clip(clip), FRAMES)
    assert_same(open_clip(draft), FRAMES[:3])
    assert str(draft) in caplog.text


def test_an_empty_recording_leaves_no_trace(clip):
    write_clip(clip, [])
    write_clip(clip.with_name("new"), [])
    assert list(clip.parent.iterdir()) == [clip]
    assert_same(open_clip(clip), FRAMES)


def test_a_hud_mask_may_come_and_go_and_must_match_the_color(tmp_path):
    mask = FRAMES[0].y > 100
    path = write_clip(tmp_path / "clip", [replace(FRAMES[0], hud=hud) for hud in (None, mask, None)])
    assert [frame.hud.tolist() for frame in open_clip(path)] == [
        (mask & shown).tolist() for shown in (False, True, False)
    ]
    (path / "hud.mkv").rename(tmp_path / "hud.mkv")
    assert [frame.hud for frame in open_clip(write_clip(path, FRAMES[:2]))] == [None, None]
    (tmp_path / "hud.mkv").rename(path / "hud.mkv")
    with pytest.raises(GovemError, match=r"hud\.mkv has 3 frames but color\.mkv has 2"):
        open_clip(path)


def test_what_is_not_a_clip_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "thesis.txt"):
        with pytest.raises(GovemError, match="is not a clip"):
            ClipWriter(path, 30)


def test_ctrl_c_between_color_and_depth_leaves_a_whole_clip(tmp_path, monkeypatch):
    write_optional = ClipWriter._write_optional

    def interrupted(self, *arguments):
        if self.frame_count == 2:
            signal.raise_signal(signal.SIGINT)
        write_optional(self, *arguments)

    monkeypatch.setattr(ClipWriter, "_write_optional", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_clip(tmp_path / "clip", FRAMES)
    signal.signal(signal.SIGINT, previous)
    assert_same(open_clip(tmp_path / "clip"), FRAMES[:3])


def test_importing_the_package_loads_neither_numba_nor_matplotlib():
    check = "import sys, grencoder; sys.exit('numba' in sys.modules or 'matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
