"""Rates, sizes and renditions as people write them, on the command line and in a channel's settings."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

from grencoder import GovemError
from grencoder.media.scaling import Size
from grencoder.settings import BASELINE_H263_SIZES, CODECS

_NAMED_SIZES = dict(zip(("sqcif", "qcif", "cif", "4cif", "16cif"), BASELINE_H263_SIZES, strict=True))
_NAMED_SIZES |= {"360p": (640, 360), "720p": (1280, 720), "1080p": (1920, 1080)}
_NUMBER = r"\d{1,12}(?:\.\d{0,12})?|\.\d{1,12}"


class RenditionChoice(NamedTuple):
    """A rendition as the user wrote it: RATE[:SIZE][:CODEC]."""

    bitrate: int
    size: Size | None = None
    codec: str | None = None


def parse_rate(text: str) -> int:
    match = re.fullmatch(rf"({_NUMBER}) ?([km]?)(?:bps|bit/s|b/s|bit)?", text.strip().lower())
    # A bare 384 was surely meant as 384k.
    if match and (rate := round(Fraction(match[1]) * {"": 1, "k": 1000, "m": 1_000_000}[match[2]])) >= 1000:
        return rate
    raise GovemError(f"{text!r} is not a rate such as 384k or 1.5M")


def parse_size(text: str) -> Size:
    word = text.strip().lower()
    if match := re.fullmatch(r"([1-9]\d{0,4}) ?[x\N{MULTIPLICATION SIGN}] ?([1-9]\d{0,4})", word):
        return int(match[1]), int(match[2])
    if word in _NAMED_SIZES:
        return _NAMED_SIZES[word]
    raise GovemError(f"{text!r} is not a size such as 352x288, qcif, cif or 720p")


def parse_fps(text: str) -> Fraction:
    if not re.fullmatch(rf"{_NUMBER}|\d{{1,6}}/[1-9]\d{{0,5}}", text.strip()) or (fps := Fraction(text)) < 0.001:
        raise GovemError(f"{text!r} is not a frame rate such as 30, 29.97 or 30000/1001")
    ntsc = Fraction(1000 * math.ceil(fps), 1001)  # 29.97 is how people write 30000/1001.
    return ntsc if abs(fps - ntsc) < 0.005 and fps.denominator > 1 else fps.limit_denominator(1001)


def parse_rendition(text: str) -> RenditionChoice:
    """RATE[:SIZE][:CODEC]"""
    rate, *words = text.lower().split(":")
    codec = words.pop() if words and words[-1] in CODECS else None
    return RenditionChoice(parse_rate(rate), parse_size(":".join(words)) if words else None, codec)
