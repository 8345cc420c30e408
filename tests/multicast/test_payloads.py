from base64 import b64decode

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grencoder import CodedPicture, EncoderSettings
from multicast.rtp.payloads import FORMATS
from multicast.rtp.payloads.h263 import H263Format
from multicast.rtp.payloads.h264 import H264Format, split_units
from tests.footage import decode, encode_with_ffmpeg, scene
from tests.multicast.link import pictures

H263, H264 = H263Format({}), H264Format({})
PICTURE_HEADER = bytes.fromhex("000080020a11")
LIMITS = st.integers(20, 1188)
SIZES = st.lists(st.integers(1, 3000), min_size=1, max_size=8)


def filler(size):
    return bytes(1 + n % 255 for n in range(size))


def annex_b(*units):
    return b"".join(b"\0\0\0\1" + unit for unit in units)


def segments(*sizes):
    return [(b"\0\0\x84" if place else PICTURE_HEADER) + filler(size) for place, size in enumerate(sizes)]


@pytest.mark.parametrize("bitstream", FORMATS)
@pytest.mark.parametrize("limit", [100, 1188])
def test_real_pictures_decode_the_same_after_the_round_trip(bitstream, limit):
    payload_format, coded = FORMATS[bitstream]({}), pictures(bitstream)
    rebuilt = [payload_format.depacketize(payload_format.packetize(picture.data, limit)) for picture in coded]
    frames = decode([CodedPicture(data=data, index=0, keyframe=False) for data in rebuilt], bitstream)
    assert all(np.array_equal(a.y, b.y) for a, b in zip(frames, decode(coded, bitstream), strict=True))
    assert [bool(payload_format.as_entry_point(data)) for data in rebuilt] == [one.keyframe for one in coded]


@pytest.mark.parametrize("bitstream", FORMATS)
@given(st.lists(st.none() | st.binary(max_size=12), max_size=6))
def test_noise_gives_no_more_than_it_holds(bitstream, payloads):
    payload_format = FORMATS[bitstream]({})
    data = payload_format.depacketize(payloads)
    assert len(data) <= sum(4 * len(payload) + 4 for payload in payloads if payload)
    assert payload_format.has_start(data) or payload_format.as_entry_point(data) is None


@given(SIZES, LIMITS)
def test_h263_round_trip(sizes, limit):
    picture = b"".join(segments(*sizes))
    payloads = H263.packetize(picture, limit)
    assert max(map(len, payloads)) <= limit
    assert H263.depacketize(payloads) == picture


def test_h263_is_cut_at_start_codes_and_within_a_segment_only_if_it_must():
    a, b, c, d, e = segments(40, 40, 97, 150, 10)
    payloads = H263.packetize(a + b + c + d + e, 100)
    starts, follows = b"\4\0", b"\0\0"
    assert payloads == [starts + a[2:] + b, starts + c[2:], starts + d[2:77], follows + d[77:], starts + e[2:]]


def test_h263_resumes_at_the_first_start_code_after_a_loss():
    a, b, c = segments(40, 250, 10)
    first, _, middle, last, _ = H263.packetize(a + b + c, 100)
    assert H263.depacketize([first, None, middle, last + c]) == a + c


def test_h263_without_its_picture_header_is_dropped():
    assert H263.depacketize([None, *H263.packetize(b"".join(segments(90, 90)), 100)[1:]]) == b""


def test_h263_redundancy_byte_and_extra_picture_header_are_passed_over():
    assert H263.depacketize([b"\x06\x18" + b"V" + b"hdr" + PICTURE_HEADER[2:]]) == PICTURE_HEADER


@pytest.mark.parametrize(
    ("codec", "options", "settings", "description"),
    [
        ("h263", {}, {"fps": 15, "bitrate": 64_000}, ("H263-2000", {"profile": "0", "level": "10"})),
        ("h263", {}, {"fps": 15, "bitrate": 128_000}, ("H263-2000", {"profile": "0", "level": "45"})),
        ("h263", {}, {"width": 352, "height": 288}, ("H263-2000", {"profile": "0", "level": "30"})),
        ("h263", {}, {"qp": 5, "fps": 10}, ("H263-1998", {"QCIF": "3"})),
        ("h263p", {}, {}, ("H263-1998", {"QCIF": "1", "CPCF": "60,1000,0,1,0,0,0,0"})),
        (
            "h263p",
            {"flags": "+aic+loop", "structured_slices": "1", "umv": "1"},
            {"width": 200, "height": 120, "fps": 15},
            (
                "H263-1998",
                {"CUSTOM": "200,120,2", "PAR": "1:1", "CPCF": "60,1000,0,0,0,0,0,2", **dict.fromkeys("IJKT", "1")},
            ),
        ),
    ],
)
def test_h263_is_described_as_its_header_has_it(codec, options, settings, description):
    settings = EncoderSettings(**{"width": 176, "height": 144, "codec": codec, **settings})
    (keyframe,) = encode_with_ffmpeg(scene(1, (settings.width, settings.height)), codec, **options)
    assert H263.describe(settings, keyframe.data) == description


@given(SIZES, LIMITS)
def test_h264_round_trip(sizes, limit):
    picture = annex_b(*(b"\x41" + filler(size) for size in sizes))
    payloads = H264.packetize(picture, limit)
    assert max(map(len, payloads)) <= limit
    assert H264.depacketize(payloads) == picture


def test_h264_aggregates_small_units_fragments_large_ones_and_drops_the_delimiter():
    picture = annex_b(b"\x09\x10", b"\x27S", b"\x68P", b"\x65" + b"a" * 11) + b"\0\0\1\x65" + b"b" * 24
    assert H264.packetize(picture, 12) == [
        b"\x78\0\2\x27S\0\2\x68P",
        b"\x65" + b"a" * 11,
        b"\x7c\x85" + b"b" * 8,
        b"\x7c\x05" + b"b" * 8,
        b"\x7c\x45" + b"b" * 8,
    ]


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_h264_leaves_out_only_the_unit_that_lost_a_fragment(lost):
    units = [b"\x41" + filler(size) for size in (90, 250, 150)]
    payloads = H264.packetize(annex_b(*units), 100)
    payloads[lost] = None
    assert H264.depacketize(payloads) == annex_b(units[0], units[2])


def test_h264_keeps_the_whole_units_of_a_truncated_aggregate():
    assert H264.depacketize([b"\x78\0\2\x67S\0\x09\x68P"]) == annex_b(b"\x67S")


def test_h264_is_described_by_its_own_parameter_sets_which_let_a_decoder_start():
    keyframe = pictures("h264")[0].data
    sps, pps, *rest = split_units(keyframe)
    encoding, parameters = H264.describe(EncoderSettings(width=176, height=144), keyframe)
    assert (encoding, parameters["packetization-mode"]) == ("H264", "1")
    assert parameters["profile-level-id"] == f"6400{sps[3]:02x}"
    assert list(map(b64decode, parameters["sprop-parameter-sets"].split(","))) == [sps, pps]
    assert H264.as_entry_point(annex_b(*rest)) is None
    assert H264Format(parameters).as_entry_point(annex_b(*rest)) == annex_b(sps, pps, *rest)


@pytest.mark.parametrize("sizes", [[20], [20, 20, 20], [1000, 30, 30], [3000], [3000, 20, 20]])
@pytest.mark.parametrize("filler", [b"", b"\0\0\1\x0c\xff\x80"])
def test_for_android_a_keyframes_last_packet_is_an_idr_slice_and_never_an_aggregate(sizes, filler):
    units = [b"\x67sps", b"\x68pps", *(b"\x65" + b"\x80" * size for size in sizes)]
    picture, h264 = b"".join(b"\0\0\0\1" + unit for unit in units), FORMATS["h264"]({})
    payloads = h264.packetize(picture + filler, 1164)
    first_byte, second_byte = payloads[-1][:2]
    assert first_byte & 0x1F == 5 or (first_byte & 0x1F, second_byte) == (28, 0x45)
    assert h264.opens_keyframe(payloads[0])
    assert h264.depacketize(payloads) == picture
