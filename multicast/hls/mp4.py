"""Fragmented MP4 (ISO/IEC 14496-12) for H.264 and AAC. FFmpeg's muxer cannot be told, through PyAV, where to cut."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from grencoder.media.audio import AacConfig
from grencoder.media.sps import PROFILES_WITH_CHROMA_FORMAT
from multicast.rtp.packet import CLOCK_RATE
from multicast.rtp.payloads.h264 import H264Format, sequence_and_picture_sets
from multicast.sdp.description import MediaDescription

VIDEO, AUDIO = 1, 2

_IDENTITY = struct.pack("!9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
_SYNC, _NOT_SYNC = 0x02000000, 0x01010000  # 8.8.3.1
_BASE_IS_MOOF, _DEFAULT_DURATION, _DEFAULT_FLAGS = 0x020000, 0x08, 0x20  # 8.8.7.1
_DATA_OFFSET, _DURATIONS, _SIZES, _FLAGS, _COMPOSITION_OFFSETS = 0x001, 0x100, 0x200, 0x400, 0x800  # 8.8.8.1
_UNDETERMINED_LANGUAGE = 0x55C4
_UNIT_RATE, _FULL_VOLUME = 0x10000, 0x100

# The fields that are not zero, by their names in the standard.
_MOVIE_HEADER = struct.Struct("!8xI4xIH10x36s24xI")  # timescale, rate, volume, matrix, next_track_ID
_TRACK_HEADER = struct.Struct("!8xI20xH2x36sII")  # track_ID, volume, matrix, width, height
_MEDIA_HEADER = struct.Struct("!8xI4xH2x")  # timescale, language
_HANDLER = struct.Struct("!4x4s13x")  # handler_type
_TRACK_EXTENDS = struct.Struct("!II12x")  # track_ID, default_sample_description_index
# data_reference_index, width, height, horizresolution, vertresolution, frame_count, depth, pre_defined
_VISUAL_SAMPLE_ENTRY = struct.Struct("!6xH16xHHII4xH32xHh")
_AUDIO_SAMPLE_ENTRY = struct.Struct("!6xH8xHH4xI")  # data_reference_index, channelcount, samplesize, samplerate


class Mp4Sample(NamedTuple):
    """A sample of a track run."""

    data: bytes
    duration: int
    keyframe: bool
    composition_offset: int = 0


class TrackRun(NamedTuple):
    """A track's samples in one movie fragment (8.8.8)."""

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
    header = _full_box(b"mvhd", 0, _MOVIE_HEADER.pack(1000, _UNIT_RATE, _FULL_VOLUME, _IDENTITY, len(tracks) + 1))
    extends = _box(b"mvex", *(_full_box(b"trex", 0, _TRACK_EXTENDS.pack(track, 1)) for track in tracks))
    return _box(b"ftyp", b"iso6", bytes(4), b"iso6mp41") + _box(b"moov", header, *tracks.values(), extends)


def fragment(number: int, runs: Sequence[TrackRun]) -> bytes:
    def movie_fragment(offset: int) -> bytes:
        tracks = []
        for run in runs:
            tracks.append(_track_fragment(run, offset))
            offset += sum(len(sample.data) for sample in run.samples)
        return _box(b"moof", _full_box(b"mfhd", 0, (number % 2**32).to_bytes(4)), *tracks)

    data = _box(b"mdat", *(sample.data for run in runs for sample in run.samples))
    return movie_fragment(len(movie_fragment(0)) + 8) + data


def _track_fragment(run: TrackRun, offset: int) -> bytes:
    """What all samples have in common is said once: a slow link has no bytes to spare."""
    durations = [sample.duration for sample in run.samples]
    flags = [_SYNC if sample.keyframe else _NOT_SYNC for sample in run.samples]
    composition_offsets = [sample.composition_offset for sample in run.samples]
    columns = {_SIZES: [len(sample.data) for sample in run.samples]}
    if len(set(durations)) > 1:
        columns[_DURATIONS] = durations
    if len(set(flags)) > 1:
        columns[_FLAGS] = flags
    if any(composition_offsets):
        columns[_COMPOSITION_OFFSETS] = composition_offsets
    rows = zip(*(columns[field] for field in sorted(columns)), strict=True)
    entries = (struct.pack(f"!{len(columns)}i", *row) for row in rows)
    defaults = struct.pack("!III", run.track, durations[0], flags[0])
    return _box(
        b"traf",
        _full_box(b"tfhd", _BASE_IS_MOOF | _DEFAULT_DURATION | _DEFAULT_FLAGS, defaults),
        _full_box(b"tfdt", 1 << 24, run.decode_time.to_bytes(8)),
        _full_box(b"trun", 1 << 24 | _DATA_OFFSET | sum(columns), struct.pack("!II", len(durations), offset), *entries),
    )


def _track(track: int, timescale: int, size: tuple[int, int], entry: bytes) -> bytes:
    volume, handler = (0, b"vide") if track == VIDEO else (_FULL_VOLUME, b"soun")
    tables = (_full_box(name, 0, bytes(8 if name == b"stsz" else 4)) for name in (b"stts", b"stsc", b"stsz", b"stco"))
    information = _box(
        b"minf",
        _full_box(b"vmhd", 1, bytes(8)) if track == VIDEO else _full_box(b"smhd", 0, bytes(4)),
        _box(b"dinf", _full_box(b"dref", 0, (1).to_bytes(4), _full_box(b"url ", 1))),
        _box(b"stbl", _full_box(b"stsd", 0, (1).to_bytes(4), entry), *tables),
    )
    media = _box(
        b"mdia",
        _full_box(b"mdhd", 0, _MEDIA_HEADER.pack(timescale, _UNDETERMINED_LANGUAGE)),
        _full_box(b"hdlr", 0, _HANDLER.pack(handler)),
        information,
    )
    header = _TRACK_HEADER.pack(track, volume, _IDENTITY, size[0] << 16, size[1] << 16)
    return _box(b"trak", _full_box(b"tkhd", 3, header), media)


def _avc_entry(video: MediaDescription, size: tuple[int, int]) -> bytes:
    """ISO/IEC 14496-15, 5.3.3."""
    (sps, *_), picture_sets = sequence_and_picture_sets(H264Format(video.parameters).parameter_sets)
    configuration = b"\1" + sps[1:4] + b"\xff\xe1" + len(sps).to_bytes(2) + sps + bytes([len(picture_sets[:255])])
    configuration += b"".join(len(pps).to_bytes(2) + pps for pps in picture_sets[:255])
    if sps[1] in PROFILES_WITH_CHROMA_FORMAT:
        fields = video.sequence_parameters
        depths = (0xF8 | fields.bit_depth_luma_minus8, 0xF8 | fields.bit_depth_chroma_minus8)
        configuration += bytes([0xFC | fields.chroma_format_idc, *depths, 0])  # The last counts SPS extensions.
    visual = _VISUAL_SAMPLE_ENTRY.pack(1, *size, 72 << 16, 72 << 16, 1, 24, -1)
    return _box(b"avc1", visual, _box(b"avcC", configuration))


def _aac_entry(audio: AacConfig) -> bytes:
    """ISO/IEC 14496-1, 7.2.6: a stream's descriptor holds the decoder's, which holds the configuration."""

    def descriptor(tag: int, body: bytes) -> bytes:
        return bytes([tag, len(body)]) + body

    decoder = descriptor(4, b"\x40\x15" + bytes(11) + descriptor(5, audio.serialize()))
    stream = descriptor(3, bytes(3) + decoder + descriptor(6, b"\2"))
    fields = _AUDIO_SAMPLE_ENTRY.pack(1, audio.channels, 16, audio.rate << 16 & 0xFFFFFFFF)
    return _box(b"mp4a", fields, _full_box(b"esds", 0, stream))


def _box(name: bytes, *contents: bytes) -> bytes:
    body = b"".join(contents)
    return (8 + len(body)).to_bytes(4) + name + body


def _full_box(name: bytes, version_and_flags: int, *contents: bytes) -> bytes:
    return _box(name, version_and_flags.to_bytes(4), *contents)
