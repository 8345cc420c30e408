"""Fragmented MP4 (ISO/IEC 14496-12) for H.264 and AAC. FFmpeg's muxer cannot be told, through PyAV, where to cut."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from grencoder.media.audio import AacConfig
from multicast.rtp.packet import CLOCK_RATE
from multicast.rtp.payloads.h264 import H264Format, sequence_and_picture_sets
from multicast.sdp.description import MediaDescription

VIDEO, AUDIO = 1, 2

_IDENTITY = struct.pack("!9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
_SYNC, _NOT_SYNC = 0x02000000, 0x01010000  # 8.8.3.1
_BASE_IS_MOOF = 0x020000
_RUN_FIELDS = 0x000F01
"""A data offset; and for each sample a duration, a size, flags and a composition offset."""
_UNDETERMINED_LANGUAGE = 0x55C4


class Mp4Sample(NamedTuple):
    data: bytes
    duration: int
    keyframe: bool
    composition_offset: int = 0


class Run(NamedTuple):
    track: int
    decode_time: int
    samples: Sequence[Mp4Sample]


def codecs(video: MediaDescription, audio: AacConfig | None) -> str:
    """RFC 6381."""
    (sps, *_), _ = sequence_and_picture_sets(H264Format(video.parameters).parameter_sets)
    return f"avc1.{sps[1:4].hex()}" + (",mp4a.40.2" if audio else "")


def initialization(video: MediaDescription, audio: AacConfig | None) -> bytes:
    assert video.size is not None
    tracks = {VIDEO: _track(VIDEO, CLOCK_RATE, video.size, _avc_entry(video, video.size))}
    if audio:
        tracks[AUDIO] = _track(AUDIO, audio.rate, (0, 0), _aac_entry(audio))
    header = _full(b"mvhd", 0, struct.pack("!8xI4xIH10x36s24xI", 1000, 0x10000, 0x100, _IDENTITY, len(tracks) + 1))
    extends = _box(b"mvex", *(_full(b"trex", 0, struct.pack("!II12x", track, 1)) for track in tracks))
    return _box(b"ftyp", b"iso6", bytes(4), b"iso6mp41") + _box(b"moov", header, *tracks.values(), extends)


def fragment(number: int, runs: Sequence[Run]) -> bytes:
    def movie_fragment(offset: int) -> bytes:
        tracks = []
        for run in runs:
            tracks.append(_track_fragment(run, offset))
            offset += sum(len(sample.data) for sample in run.samples)
        return _box(b"moof", _full(b"mfhd", 0, (number % 2**32).to_bytes(4)), *tracks)

    data = _box(b"mdat", *(sample.data for run in runs for sample in run.samples))
    return movie_fragment(len(movie_fragment(0)) + 8) + data


def _track_fragment(run: Run, offset: int) -> bytes:
    entries = (
        struct.pack("!IIIi", one.duration, len(one.data), _SYNC if one.keyframe else _NOT_SYNC, one.composition_offset)
        for one in run.samples
    )
    return _box(
        b"traf",
        _full(b"tfhd", _BASE_IS_MOOF, run.track.to_bytes(4)),
        _full(b"tfdt", 1 << 24, run.decode_time.to_bytes(8)),
        _full(b"trun", 1 << 24 | _RUN_FIELDS, struct.pack("!II", len(run.samples), offset), *entries),
    )


def _track(track: int, timescale: int, size: tuple[int, int], entry: bytes) -> bytes:
    volume, handler = (0, b"vide") if track == VIDEO else (0x100, b"soun")
    tables = (_full(name, 0, bytes(8 if name == b"stsz" else 4)) for name in (b"stts", b"stsc", b"stsz", b"stco"))
    information = _box(
        b"minf",
        _full(b"vmhd", 1, bytes(8)) if track == VIDEO else _full(b"smhd", 0, bytes(4)),
        _box(b"dinf", _full(b"dref", 0, (1).to_bytes(4), _full(b"url ", 1))),
        _box(b"stbl", _full(b"stsd", 0, (1).to_bytes(4), entry), *tables),
    )
    media = _box(
        b"mdia",
        _full(b"mdhd", 0, struct.pack("!8xI4xH2x", timescale, _UNDETERMINED_LANGUAGE)),
        _full(b"hdlr", 0, struct.pack("!4x4s13x", handler)),
        information,
    )
    header = struct.pack("!8xI20xH2x36sII", track, volume, _IDENTITY, size[0] << 16, size[1] << 16)
    return _box(b"trak", _full(b"tkhd", 3, header), media)


def _avc_entry(video: MediaDescription, size: tuple[int, int]) -> bytes:
    """ISO/IEC 14496-15, 5.3.3."""
    (sps, *_), picture_sets = sequence_and_picture_sets(H264Format(video.parameters).parameter_sets)
    configuration = b"\1" + sps[1:4] + b"\xff\xe1" + len(sps).to_bytes(2) + sps + bytes([len(picture_sets[:255])])
    configuration += b"".join(len(pps).to_bytes(2) + pps for pps in picture_sets[:255])
    visual = struct.pack("!6xH16xHHII4xH32xHh", 1, *size, 72 << 16, 72 << 16, 1, 24, -1)
    return _box(b"avc1", visual, _box(b"avcC", configuration))


def _aac_entry(audio: AacConfig) -> bytes:
    """ISO/IEC 14496-1, 7.2.6: a stream's descriptor holds the decoder's, which holds the configuration."""

    def descriptor(tag: int, body: bytes) -> bytes:
        return bytes([tag, len(body)]) + body

    decoder = descriptor(4, b"\x40\x15" + bytes(11) + descriptor(5, audio.serialize()))
    stream = descriptor(3, bytes(3) + decoder + descriptor(6, b"\2"))
    fields = struct.pack("!6xH8xHH4xI", 1, audio.channels, 16, audio.rate << 16 & 0xFFFFFFFF)
    return _box(b"mp4a", fields, _full(b"esds", 0, stream))


def _box(name: bytes, *contents: bytes) -> bytes:
    body = b"".join(contents)
    return (8 + len(body)).to_bytes(4) + name + body


def _full(name: bytes, version_and_flags: int, *contents: bytes) -> bytes:
    return _box(name, version_and_flags.to_bytes(4), *contents)
