"""How closely each encoder keeps to its bitrate and its buffer."""

from collections.abc import Sequence
from itertools import cycle, islice

from grencoder.settings import PRESETS
from portal.cli.progress import show_progress
from portal.tools.bench.codec.contenders import Govem
from portal.tools.bench.harness.footage import Footage, Take
from portal.tools.bench.harness.table import Table

_BITRATES = {"h264": (96_000, 384_000, 768_000), "h263": (384_000, 768_000)}
_SHOT = 43  # frames: no divisor of the keyframe interval, so that cuts fall between keyframes


def run(footage: Footage, codecs: Sequence[str], seconds: float) -> list[Table]:
    columns = {"encoder": "", "footage": "", "target_kbps": "d", "kbps": ".1f", "error": "+.1%", "peak_buffer": ".0%"}
    table = Table("rate", f"Bitrate over {seconds:g} s, and the fullest that the 1 s buffer got", columns)
    reels = _reels(list(footage.takes()), seconds)
    contenders = [Govem(codec, preset=preset) for codec in codecs for preset in PRESETS]
    trials = [(one, reel, rate) for one in contenders for reel in reels for rate in _BITRATES[one.bitstream]]
    for contender, reel, bitrate in show_progress(trials, len(trials), "Encoding"):
        meter = contender.meter(reel, bitrate=bitrate)
        for frame in reel.frames:
            meter.encode(frame)
        meter.flush()
        table.add(
            encoder=contender.name,
            footage=reel.name,
            target_kbps=bitrate // 1000,
            kbps=meter.kbps,
            error=meter.kbps * 1000 / bitrate - 1,
            peak_buffer=meter.peak_buffer / meter.encoder.settings.rate_buffer,
        )
    return [table]


def _reels(takes: list[Take], seconds: float) -> list[Take]:
    """The first clip played to and fro, and shots from all clips in turn."""
    first = takes[0]
    count = max(round(seconds * first.fps), 1)
    steady = list(islice(cycle(first.frames + first.frames[-2:0:-1]), count))
    cuts = []
    for index in range(count):
        shot, place = divmod(index, _SHOT)
        frames = takes[shot % len(takes)].frames
        # Each shot starts somewhere else, so that a single clip has cuts too.
        cuts.append(frames[(2 * shot * _SHOT % max(len(frames) - _SHOT, 1) + place) % len(frames)])
    return [Take(first.name, steady, first.fps), Take("scene cuts", cuts, first.fps)]
