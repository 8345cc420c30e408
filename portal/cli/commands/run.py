"""`govem run`: broadcast a game or a recording."""

import logging
from pathlib import Path

import click

from grencoder import open_clip
from grencoder.media.audio import AudioBuffer
from portal.broadcast import ClipPlayer, FrameSource
from portal.broadcast.encoder_options import EncodingOptions
from portal.cli.help import Command
from portal.cli.options.capture import CaptureOptions, capture_options
from portal.cli.options.encoding import encoding_options
from portal.cli.options.publishing import PublishingOptions, publish, publishing_options
from portal.cli.options.serving import ServingOptions, serving_options
from portal.cli.options.zoom import ZoomOptions, zoom_options

log = logging.getLogger(__name__)

_VIDEO_SUFFIXES = (".mkv", ".mp4", ".3gp", ".mov", ".webm")


@click.command("run", cls=Command, context_settings={"allow_interspersed_args": False})
@click.option(
    "--clip",
    type=click.Path(readable=False, path_type=Path),
    metavar="CLIP",
    help="Broadcast a clip or a video in real time, instead of a game.",
)
@click.option("--loop", is_flag=True, help="Play the clip again and again.")
@capture_options
@publishing_options
@serving_options
@encoding_options
@zoom_options
def command(
    capture_settings: CaptureOptions,
    clip: Path | None,
    loop: bool,
    publishing: PublishingOptions,
    serving: ServingOptions,
    encoding: EncodingOptions,
    zoom: ZoomOptions,
) -> None:
    """Broadcast any OpenGL or GLES game, or a recording.

    The stream is CIF (352x288) unless --ladder or --size is given. It ends with the game, or at Ctrl-C.
    """
    if capture_settings.has_game == bool(clip):
        raise click.UsageError("give either a game, as in `govem run -- glxgears`, or --clip CLIP")
    if capture_settings.game and Path(name := capture_settings.game[0]).suffix.lower() in _VIDEO_SUFFIXES:
        raise click.UsageError(f"{name} is a recording: give it with --clip")
    if publishing.audio == ("game" if clip else "clip"):
        raise click.UsageError("--audio clip goes with --clip, and --audio game with a game")
    if loop and clip is None:
        raise click.UsageError("--loop repeats a recording: give it with --clip")
    recording = open_clip(clip) if clip else None
    size, fps = ((recording.width, recording.height), recording.fps) if recording else (None, 30)
    plan = publishing.plan(encoding, zoom, size, fps)
    if recording and (note := recording.note(plan.first.renditions[0])):
        log.info("%s", note)

    def make_source(audio: AudioBuffer | None, environment: dict[str, str]) -> FrameSource:
        if recording:
            return ClipPlayer(recording.resampled(plan.capture_size, plan.first.fps), loop=loop, audio=audio)
        if plan.keeps_shape:
            side = max(plan.capture_size)  # The game may be upright.
            return capture_settings.open((side, side), plan.first.fps, environment, keep_shape=True)
        return capture_settings.open(plan.capture_size, plan.first.fps, environment)

    publish(make_source, plan, publishing, serving)
