"""How one input holds several messages, and how it is changed into the next."""

import re
import struct

_SEPARATOR = b"\xf5\x5e\xf5"
"""Unlike a length, it keeps the other messages whole when one grows or shrinks."""

_NUMERALS = b"0 -1 1 127 128 255 256 65534 65535 65536 999999999 4294967296 0.0001 1e-320 1e39 1e308 1e999 NaN".split()
_WORDS = [
    *(bytes([value]) for value in (0, 1, 0x7F, 0x80, 0xFF)),
    *(struct.pack(order + "H", value) for order in "<>" for value in (0, 1, 0x7FFF, 0x8000, 0xFFFF)),
    *(struct.pack(order + "I", value) for order in "<>" for value in (0, 2**31 - 1, 2**31, 2**32 - 1)),
    *(
        struct.pack(order + width, float(value))
        for order in "<>"
        for width in "fd"
        for value in ("nan", "inf", "-inf", "3e38", "-3e38", "1e-40")
    ),
    struct.pack(">d", 1e308),
    struct.pack("<d", 1e308),
]


def join(messages):
    return _SEPARATOR.join(messages)


def split(data):
    return data.split(_SEPARATOR)


def mutate(data, rng):
    """Changes that libFuzzer's own seldom make: extreme values, long repeats, and whole messages or lines moved."""
    return rng.choice((_overwrite, _overwrite, _renumber, _repeat, _cut, _shuffle))(data, rng)


def _overwrite(data, rng):
    at, word = rng.randint(0, len(data)), rng.choice(_WORDS)
    return data[:at] + word + data[at + len(word) :]


def _renumber(data, rng):
    if not (numbers := list(re.finditer(rb"[0-9]+(?:\.[0-9]+)?", data))):
        return _overwrite(data, rng)
    number = rng.choice(numbers)
    return data[: number.start()] + rng.choice(_NUMERALS) + data[number.end() :]


def _repeat(data, rng):
    at = rng.randint(0, len(data))
    return data[:at] + data[at : at + rng.choice((1, 1, 2, 4, 30))] * rng.choice((2, 40, 5000)) + data[at:]


def _cut(data, rng):
    at = rng.randint(0, len(data))
    return data[:at] + data[at + rng.choice((1, 4, 30, len(data))) :]


def _shuffle(data, rng):
    separator = _SEPARATOR if _SEPARATOR in data else b"\n"
    parts = data.split(separator)
    at = rng.randrange(len(parts))
    parts[at : at + rng.randint(0, 1)] = rng.choices(parts, k=rng.randint(0, 1))
    return separator.join(parts)
