"""`govem encode`: a clip or a video into a file."""

import logging
import signal
from collections import deque
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

import click

from grencoder import Clip, Frame, GovemError, StreamWriter, create_encoder, open_clip
from grencoder.media.clips.folder import CAMERA, PIXEL_FORMATS
from grencoder.media.outputs import uninterrupted
from grencoder.quality.meter import EncoderMeter
from grencoder.quality.metrics import jnd
from grencoder.settings import MAX_BFRAMES
from portal.broadcast.encoder_options import EncodingOptions
from portal.cli.help import Command
from portal.cli.options.encoding import encoding_options
from portal.cli.options.types import FILE
from portal.cli.results import check_outputs, write_stats
from portal.terminal.progress import show_progress

log = logging.getLogger(__name__)


@click.command("encode", cls=Command)
@click.argument("source", metavar="CLIP_OR_VIDEO", type=click.Path(readable=False, path_type=Path))
@click.option("-o", "--output", required=True, type=FILE, help="A .h263, .h264, .3gp, .mp4 or .mkv file.")
@click.option("--stats", type=FILE, metavar="FILE.json", help="Write frames, bitrate and speed here.")
@click.option("--report", type=FILE, metavar="FILE.png", help="Draw what the encoder made of the last frame.")
@click.option("--jnd", "wants_jnd", is_flag=True, help="Measure the share of pixels whose error nobody notices.")
@click.option("--frames", type=click.IntRange(1), metavar="N", help="Stop after this many frames.")
@encoding_options
def command(
    source: Path,
    output: Path,
    stats: Path | None,
    report: Path | None,
    wants_jnd: bool,
    frames: int | None,
    encoding: EncodingOptions,
) -> None:
    """Encode a clip or an ordinary video.

    The size and the frame rate are the source's unless given. An output named .h263 implies --codec h263p,
    and one named .3gp --profile baseline.
    """
    clip = open_clip(source)
    parts = [source / name for name in (*PIXEL_FORMATS, CAMERA)]
    check_outputs([source, *parts, *source.glob("sound.*")], output, stats, report)
    settings = encoding.settings((clip.width, clip.height), clip.fps, **_implied_by(output, encoding))
    clip = clip.resampled((settings.width, settings.height), settings.fps)
    total = min(clip.frame_count, frames or clip.frame_count)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with StreamWriter(output, settings.bitstream, settings.fps) as writer:
        if note := clip.note(settings):
            log.info("%s", note)
        meter = EncoderMeter(create_encoder(settings))
        try:
            latest = _encode(show_progress(islice(clip, total), total, "Encoding"), meter, writer)
        except GovemError:
            writer.discard()
            raise
    if not latest:
        raise click.Abort
    quality = jnd(islice(clip, meter.frames), open_clip(output)) if wants_jnd else None
    write_stats(stats, _stats(meter) | ({} if quality is None else {"jnd": round(quality, 5)}))
    if report:
        _draw_report(report, clip, latest, meter, output)
    measured = "" if quality is None else f", JND quality {quality:.4f}"
    click.echo(f"{output}: {_describe(meter)}, encoded at {meter.encode_fps:.0f} fps{measured}")
    if meter.frames < total:
        raise click.Abort


def _implied_by(output: Path, encoding: EncodingOptions) -> dict[str, str]:
    ending = output.suffix.lower()
    if ending == ".h263":
        return {"codec": "h263p"}
    if ending != ".3gp" or not encoding.is_h264:
        return {}
    if encoding.bframes or encoding.profile not in (None, "baseline"):
        option = f"--bframes {encoding.bframes}" if encoding.bframes else f"--profile {encoding.profile}"
        raise GovemError(f"{option}: a .3gp file is Constrained Baseline, for old handsets; write a .mp4 file")
    return {"profile": "baseline"}


def _encode(frames: Iterable[Frame], meter: EncoderMeter, writer: StreamWriter) -> deque[Frame]:
    """Encode until the frames end or Ctrl-C comes. Return the last few, one of which was coded last."""
    latest: deque[Frame] = deque(maxlen=MAX_BFRAMES + 1)
    try:
        for frame in frames:
            with uninterrupted():
                for picture in meter.encode(frame):
                    writer.write(picture)
                latest.append(frame)
    except KeyboardInterrupt:
        log.info("interrupted; closing %s", writer.path)
    with uninterrupted():
        for picture in meter.flush():
            writer.write(picture)
    return latest


def _describe(meter: EncoderMeter) -> str:
    settings = meter.encoder.settings
    return f"{meter.frames} frames of {settings.width}x{settings.height}, {settings.codec}, {meter.kbps:.1f} kbit/s"


def _stats(meter: EncoderMeter) -> dict[str, object]:
    settings = meter.encoder.settings
    return {
        "frames": meter.frames,
        "keyframes": meter.keyframes,
        "bytes": meter.bytes,
        "kbps": round(meter.kbps, 3),
        "encode_fps": round(meter.encode_fps, 2),
        "peak_buffer": round(meter.peak_buffer, 3) if settings.target_bitrate else None,
        "codec": settings.codec,
        "width": settings.width,
        "height": settings.height,
        "fps": float(settings.fps),
    }


def _draw_report(path: Path, clip: Clip, latest: deque[Frame], meter: EncoderMeter, output: Path) -> None:
    from grencoder.quality.report import draw_report  # Matplotlib takes a second to load.

    analysis = meter.encoder.analysis()
    index = analysis.index % meter.frames
    source = latest[index - meter.frames]
    result = analysis.reconstruction or next(islice(open_clip(output), index, None))
    which = "the last" if index == meter.frames - 1 else f"number {index + 1}"
    name = click.format_filename(clip.path.absolute().name)
    draw_report(path, source, analysis, result, f"{name}: {which} of {_describe(meter)}")
