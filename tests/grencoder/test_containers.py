import subprocess
from dataclasses import replace

import av
import numpy as np
import pytest

from grencoder import GovemError, StreamWriter
from grencoder.h264.golomb import Rbsp
from grencoder.media.containers import examine_keyframe
from tests.footage import decode, decode_file, encode_with_ffmpeg, psnr, scene

FRAMES = scene(24, (64, 48))
STREAMS = {
    "h263": encode_with_ffmpeg(FRAMES, "h263p", g="8"),
    "h264": encode_with_ffmpeg(FRAMES, "libx264", g="8", tune="zerolatency"),
}
REORDERED = encode_with_ffmpeg(FRAMES, "libx264", g="12", bf="3", b_strategy="0")
TIMED = [("h263", ".3gp"), ("h263", ".mkv"), ("h264", ".3gp"), ("h264", ".mp4"), ("h264", ".mkv")]


def write(path, pictures, bitstream="h264"):
    with StreamWriter(path, bitstream, 25) as writer:
        for picture in pictures:
            writer.write(picture)
    return path


def shown_at(path):
    with av.open(path) as file:
        return [round(frame.time * 25, 2) for frame in file.decode(video=0)]


def complaints(path):
    command = ["ffmpeg", "-v", "warning", "-nostdin", "-i", path, "-f", "null", "-"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


@pytest.mark.parametrize(("bitstream", "ending"), TIMED)
def test_a_container_holds_the_same_pictures_at_their_times(tmp_path, bitstream, ending):
    path = write(tmp_path / f"a: 100%d{ending.upper()}", STREAMS[bitstream], bitstream)
    assert psnr(decode_file(path), decode(STREAMS[bitstream], bitstream)) == np.inf
    assert shown_at(path) == list(range(24))
    assert complaints(path) == ""
    with av.open(path, options={"fflags": "+noparse+nofillin"}) as file:
        assert (file.streams[0].width, file.streams[0].height, file.duration) == (64, 48, 960_000)
        assert [packet.is_keyframe for packet in file.demux() if packet.size] == [
            p.keyframe for p in STREAMS[bitstream]
        ]


@pytest.mark.parametrize("bitstream", STREAMS)
def test_a_raw_file_is_the_bitstream_itself(tmp_path, bitstream):
    path = write(tmp_path / f"a.{bitstream}", STREAMS[bitstream], bitstream)
    assert path.read_bytes() == b"".join(picture.data for picture in STREAMS[bitstream])


@pytest.mark.parametrize("ending", [".mp4", ".3gp", ".mkv"])
def test_reordered_pictures_are_shown_in_order_from_time_zero(tmp_path, ending):
    assert [picture.index for picture in REORDERED] != list(range(24))
    path = write(tmp_path / f"a{ending}", REORDERED)
    assert shown_at(path) == list(range(24))
    assert psnr(decode_file(path), decode(REORDERED)) == np.inf
    assert complaints(path) == ""


@pytest.mark.parametrize("ending", [".mp4", ".mkv"])
def test_an_observer_may_move_between_renditions_with_and_without_b_frames(tmp_path, ending):
    in_order = encode_with_ffmpeg(FRAMES, "libx264", g="12", tune="zerolatency", profile="baseline")
    again = [replace(picture, index=picture.index + 24) for picture in in_order]
    path = write(tmp_path / f"a{ending}", in_order[:12] + REORDERED[12:] + again)
    with av.open(path) as file:
        assert sorted(round(25 * packet.pts * packet.time_base, 2) for packet in file.demux() if packet.size) == [
            *range(48)
        ]
    assert len(decode_file(path)) == 48


@pytest.mark.parametrize(("bitstream", "ending"), TIMED)
def test_a_late_joiner_starts_at_a_keyframe_and_keeps_the_gaps(tmp_path, bitstream, ending):
    received = [picture for picture in STREAMS[bitstream][3:] if not 12 <= picture.index < 16]
    assert shown_at(write(tmp_path / f"a{ending}", received, bitstream)) == [0, 1, 2, 3, *range(8, 16)]


def test_a_keyframe_that_does_not_decode_is_passed_over(tmp_path):
    first, *rest = STREAMS["h264"]
    assert len(shown_at(write(tmp_path / "a.mp4", [replace(first, data=first.data[:9]), *rest]))) == 16


def test_times_may_be_given_and_a_clock_that_steps_back_is_closed_up(tmp_path):
    with StreamWriter(tmp_path / "a.mp4", "h264", 25) as writer:
        for picture, seconds in zip(STREAMS["h264"], [100, 100.2, 7, 7.2, 7.2], strict=False):
            writer.write(picture, seconds)
    assert shown_at(tmp_path / "a.mp4") == [0, 5, 6, 11, 12]


@pytest.mark.parametrize(
    ("name", "bitstream", "message"),
    [
        ("a.mp4", "h263", r"\.mp4 cannot hold H\.263; end the name in \.h263, \.3gp or \.mkv"),
        ("a.h263", "h264", r"\.h263 cannot hold H\.264"),
        ("a.avi", "h264", "names no container"),
        ("a.mp4", "vp9", "give h263 or h264"),
        ("nowhere/a.mp4", "h264", "cannot write .* No such file"),
    ],
)
def test_a_file_that_cannot_be_is_refused_before_the_first_picture(tmp_path, name, bitstream, message):
    with pytest.raises(GovemError, match=message):
        StreamWriter(tmp_path / name, bitstream)
    assert not any(tmp_path.iterdir())


def until(error):
    yield from STREAMS["h264"][:5]
    raise error


@pytest.mark.parametrize("ending", [".h264", ".mp4", ".mkv"])
def test_ctrl_c_leaves_a_playable_file(tmp_path, ending):
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / f"a{ending}", until(KeyboardInterrupt))
    assert len(decode_file(tmp_path / f"a{ending}")) == 5


def test_an_older_file_is_replaced_only_by_success(tmp_path):
    path = tmp_path / "a.mp4"
    path.write_text("older")
    write(path, [])
    with pytest.raises(OverflowError):
        write(path, until(OverflowError))
    (draft,) = set(tmp_path.iterdir()) - {path}
    assert (path.read_text(), len(decode_file(draft))) == ("older", 5)
    assert len(decode_file(write(path, STREAMS["h264"]))) == 24


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "real").write_text("older")
    (tmp_path / "link.mkv").symlink_to("real")
    assert write(tmp_path / "link.mkv", STREAMS["h264"]).is_symlink()
    assert len(decode_file(tmp_path / "real")) == 24


@pytest.mark.parametrize(("columns", "rows", "size"), [(256, 144, (4096, 2304)), (512, 512, None)])
def test_a_keyframe_is_not_decoded_if_it_claims_a_size_beyond_the_limit(columns, rows, size):
    _, sps, *rest = STREAMS["h264"][0].data.split(b"\0\0\1")
    claim = Rbsp().ue(0).ue(0).ue(2).ue(1).flags(0).ue(columns - 1).ue(rows - 1).flags(1, 1, 0, 0, 1)
    shape = examine_keyframe("h264", b"\0\0\1".join([b"", b"\x67\x42" + sps[2:4] + bytes(claim), *rest]))
    assert (shape and shape.size) == size
