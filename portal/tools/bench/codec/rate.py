"""Rate control: how closely each encoder keeps to its bitrate and its VBV buffer."""

from collections.abc import Sequence
from itertools import cycle, islice

from grencoder.settings import PRESETS
from portal.terminal.progress import show_progress
from portal.tools.bench.codec.encoders import BroadcastEncoder, GovemEncoder
from portal.tools.harness.footage import Footage, LoadedClip
from portal.tools.harness.table import Table

_BITRATES = {"h264": (96_000, 384_000, 768_000), "h263": (384_000, 768_000)}
_SHOT_FRAMES = 43  # No divisor of the keyframe interval, so that cuts fall between keyframes


def run(footage: Footage, codecs: Sequence[str], seconds: float) -> list[Table]:
    columns = {"encoder": "", "footage": "", "target_kbps": "d", "kbps": ".1f", "error": "+.1%", "peak_buffer": ".0%"}
    table = Table("rate", f"Bitrate over {seconds:g} s, and the fullest that the rate buffer got", columns)
    sequences = _sequences(list(footage.loaded_clips()), seconds)
    encoders = [GovemEncoder(codec, preset=preset) for codec in codecs for preset in PRESETS]
    encoders += [GovemEncoder(codec, bframes=3) for codec in codecs if not codec.startswith("h263")]
    encoders += [BroadcastEncoder(codec) for codec in codecs]
    trials = [
        (encoder, sequence, rate)
        for encoder in encoders
        for sequence in sequences
        for rate in _BITRATES[encoder.bitstream]
    ]
    for encoder, sequence, bitrate in show_progress(trials, len(trials), "Encoding"):
        meter = encoder.meter(sequence, bitrate=bitrate)
        for frame in sequence.frames:
            meter.encode(frame)
        meter.flush()
        table.add(
            encoder=encoder.name,
            footage=sequence.name,
            target_kbps=bitrate // 1000,
            kbps=meter.kbps,
            error=meter.kbps * 1000 / bitrate - 1,
            peak_buffer=meter.peak_buffer / meter.encoder.settings.rate_buffer,
        )
    return [table]


def _sequences(loaded_clips: list[LoadedClip], seconds: float) -> list[LoadedClip]:
    """The first clip played to and fro, and shots from all clips in turn."""
    first = loaded_clips[0]
    count = max(round(seconds * first.fps), 1)
    steady = list(islice(cycle(first.frames + first.frames[-2:0:-1]), count))
    cuts = []
    for index in range(count):
        shot, offset = divmod(index, _SHOT_FRAMES)
        frames = loaded_clips[shot % len(loaded_clips)].frames
        # Each shot starts somewhere else, so that a single clip has cuts too.
        start = 2 * shot * _SHOT_FRAMES % max(len(frames) - _SHOT_FRAMES, 1)
        cuts.append(frames[(start + offset) % len(frames)])
    return [LoadedClip(first.name, steady, first.fps), LoadedClip("scene cuts", cuts, first.fps)]
