"""Levels (annex A): the lowest that covers a stream's size, macroblock rate, references, bitrate and buffer."""

from typing import NamedTuple

from grencoder.h264.sequence import Sequence
from grencoder.settings import EncoderSettings


class Level(NamedTuple):
    """An annex A level: level_idc, MaxMBPS, MaxFS, MaxDpbMbs, MaxBR, MaxCPB and MaxVmvR."""

    idc: int
    macroblock_rate: int
    frame_macroblocks: int
    dpb_macroblocks: int
    kbps: int
    buffer_kbits: int
    vertical_range: int


# Table A-1, without level 1b.
LEVELS = (
    Level(10, 1_485, 99, 396, 64, 175, 64),
    Level(11, 3_000, 396, 900, 192, 500, 128),
    Level(12, 6_000, 396, 2_376, 384, 1_000, 128),
    Level(13, 11_880, 396, 2_376, 768, 2_000, 128),
    Level(20, 11_880, 396, 2_376, 2_000, 2_000, 128),
    Level(21, 19_800, 792, 4_752, 4_000, 4_000, 256),
    Level(22, 20_250, 1_620, 8_100, 4_000, 4_000, 256),
    Level(30, 40_500, 1_620, 8_100, 10_000, 10_000, 256),
    Level(31, 108_000, 3_600, 18_000, 14_000, 14_000, 512),
    Level(32, 216_000, 5_120, 20_480, 20_000, 20_000, 512),
    Level(40, 245_760, 8_192, 32_768, 20_000, 25_000, 512),
    Level(41, 245_760, 8_192, 32_768, 50_000, 62_500, 512),
    Level(42, 522_240, 8_704, 34_816, 50_000, 62_500, 512),
    Level(50, 589_824, 22_080, 110_400, 135_000, 135_000, 512),
    Level(51, 983_040, 36_864, 184_320, 240_000, 240_000, 512),
    Level(52, 2_073_600, 36_864, 184_320, 240_000, 240_000, 512),
    Level(60, 4_177_920, 139_264, 696_320, 240_000, 240_000, 512),
    Level(61, 8_355_840, 139_264, 696_320, 480_000, 480_000, 512),
    Level(62, 16_711_680, 139_264, 696_320, 800_000, 800_000, 512),
)


def level_for(settings: EncoderSettings, sequence: Sequence) -> Level:
    rows, columns = -(-settings.height // 16), -(-settings.width // 16)
    macroblock_rate = rows * columns * settings.fps
    bitrate = settings.target_bitrate or macroblock_rate * _generous_macroblock_bits(settings.qp or 0)
    fitting = (
        level
        for level in LEVELS
        if macroblock_rate <= level.macroblock_rate
        and max(rows * columns, max(rows, columns) ** 2 / 8) <= level.frame_macroblocks
        and rows * columns * sequence.max_num_ref_frames <= level.dpb_macroblocks
        and bitrate <= 1000 * level.kbps
        and bitrate * settings.rate_buffer <= 1000 * level.buffer_kbits
    )
    return next(fitting, LEVELS[-1])


def _generous_macroblock_bits(qp: int) -> float:
    """A fixed quantiser promises no bitrate. This is the most a macroblock may have at QP 0, halved every 9 steps."""
    return 3200 * 2 ** (-qp / 9)
