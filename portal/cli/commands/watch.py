"""`govem watch`: join a broadcast, and show it or write it to a file."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import av
import click

from grencoder import CodedPicture, GovemError, StreamWriter
from multicast import ReceivedPicture, Receiver, open_receiver
from multicast.client.sources import MAX_BUFFER_SECONDS, TRANSPORTS
from multicast.rtp.payloads.h264_profiles import CONSTRAINED_BASELINE
from multicast.sdp.description import MAX_RENDITIONS
from portal.cli.help import Command
from portal.cli.options.types import DURATION, FILE, Seconds
from portal.cli.options.viewport import ViewportOptions, viewport_options
from portal.cli.results import check_outputs, write_stats
from portal.player import NoPictureError, Viewer, ViewerStats
from portal.player.viewer import DEFAULT_TIMEOUT_SECONDS
from portal.terminal.progress import StatusLine
from portal.terminal.signals import stopping_on_signals

if TYPE_CHECKING:
    from portal.zoom.observer import ZoomObserver

log = logging.getLogger(__name__)

Progress = Callable[[ViewerStats], object]


@click.command("watch", cls=Command)
@click.argument("source", metavar="URL_OR_SDP")
@click.option("-o", "--output", type=FILE, help="Write a .mkv, .mp4, .3gp, .h264 or .h263 file, and show no window.")
@click.option(
    "--buffer",
    type=Seconds(0, MAX_BUFFER_SECONDS),
    help="How long packets may be late.  [default: 1, on a slow link 2.5, with zoom 0.25]",
)
@click.option("--duration", type=DURATION, help="Stop this long after the first picture.")
@click.option(
    "--timeout",
    type=DURATION,
    default=DEFAULT_TIMEOUT_SECONDS,
    show_default=True,
    help="Give up after this long with no picture.",
)
@click.option("--stats", type=FILE, metavar="FILE.json", help="Write frames, loss and stalls here.")
@click.option("--interface", metavar="NAME", help="Where to join the group.  [default: the one towards the sender]")
@click.option("--transport", type=click.Choice(TRANSPORTS), help="For an RTSP URL.  [default: UDP, or else TCP]")
@click.option(
    "--rendition",
    type=click.IntRange(0, MAX_RENDITIONS - 1),
    metavar="N",
    help="Stay on one. 0 is the best.  [default: as the link allows]",
)
@click.option("--repair/--no-repair", default=True, help="Without it there is no parity, and no report goes back.")
@click.option("--free-camera", is_flag=True, help="Move your own camera, if the channel allows. With -o, write a tour.")
@click.option("--path", metavar="NAME", help="The free camera's path, such as orbit or player.  [default: the first]")
@viewport_options
def command(
    source: str,
    output: Path | None,
    buffer: float | None,
    duration: float | None,
    timeout: float,
    stats: Path | None,
    free_camera: bool,
    path: str | None,
    viewport: ViewportOptions,
    **reception: Any,
) -> None:
    """Watch a channel in a window, or save it.

    Give rtsp://HOST:8554/NAME, or an SDP file by its path or URL. It ends with the broadcast, or at Ctrl-C.
    In the window, F switches to the full screen and Q quits.
    """
    check_outputs([Path(source)], output, stats)
    if free_camera or path:
        return _with_free_camera(source, path, output, duration, timeout, stats)
    if output and output.suffix.lower() == ".3gp" and reception["rendition"] is None:
        reception["rendition"] = _rendition_for_3gp(source, reception)
    with ExitStack() as stack:
        receiver, zoom = viewport.open(stack, source, buffer, not output, **reception)
        if output:
            viewer, on_progress = _into_file(stack, receiver, zoom, output)
        else:
            viewer, on_progress = _into_window(stack, receiver, zoom)
        failure = None
        with stopping_on_signals(viewer.stop):
            try:
                viewer.run(duration=duration, timeout=timeout, on_progress=on_progress)
            except NoPictureError as error:  # A stream that breaks off still leaves a finished file, and its figures.
                failure = error
            stack.close()
    write_stats(stats, viewer.stats.as_json() | (asdict(zoom.stats) if zoom else {}))
    if viewer.stats.frames or not failure:
        click.echo(f"Watched {_describe(viewer.stats)}")
    if failure:
        raise failure


def _rendition_for_3gp(source: str, reception: dict[str, Any]) -> int | None:
    """The best that old handsets play. RTSP describes one at a time, so each is opened in turn."""
    for rendition in range(MAX_RENDITIONS):
        options: dict[str, Any] = {**reception, "rendition": rendition}
        try:
            with open_receiver(source, **options) as receiver:
                media = receiver.media
        except GovemError:
            if rendition == 0:
                raise
            break
        if media.encoding != "H264" or media.h264_profile == CONSTRAINED_BASELINE:
            return rendition or None  # From the best, the link may lead down as usual.
    log.warning("old handsets will not play this file, since the channel has no Baseline rendition")
    return None


def _with_free_camera(
    source: str, path: str | None, output: Path | None, duration: float | None, timeout: float, stats: Path | None
) -> None:
    from portal.free_camera.watching import FreeCameraViewer  # It loads Numba and autobahn.

    viewer = FreeCameraViewer(source, path, output)
    with stopping_on_signals(viewer.stop), StatusLine() as status:
        seen = viewer.run(duration, timeout, status.show)
    write_stats(stats, asdict(seen) | {"kbps": round(seen.kbps, 1)})
    click.echo(f"Watched {seen.frames} views made from {seen.references} references, {seen.kbps:.0f} kbit/s")


def _into_file(
    stack: ExitStack, receiver: Receiver, zoom: "ZoomObserver | None", path: Path
) -> tuple[Viewer, Progress]:
    audio = receiver.audio.aac if receiver.audio else None
    writer = stack.enter_context(StreamWriter(path, receiver.bitstream, receiver.media.fps or 30, audio=audio))
    status = stack.enter_context(StatusLine())

    def write(picture: ReceivedPicture) -> None:
        writer.write(CodedPicture(data=picture.data, index=writer.frame_count, keyframe=picture.keyframe), picture.time)

    if zoom:
        from portal.zoom.recorder import record_view

        viewer = record_view(receiver, zoom, writer)
    else:
        viewer = Viewer(receiver, on_picture=write, on_audio=writer.write_audio)
    return viewer, lambda stats: status.show(_progress(stats))


def _into_window(stack: ExitStack, receiver: Receiver, zoom: "ZoomObserver | None") -> tuple[Viewer, Progress]:
    from portal.player.speaker import Speaker  # Only these need SDL.
    from portal.player.window import PlayerWindow
    from portal.zoom.window import ZoomWindow

    name = receiver.name
    size = receiver.media.size
    window = stack.enter_context(
        ZoomWindow(f"{name} - govem", size, zoom) if zoom else PlayerWindow(f"{name} - govem", size)
    )
    status = stack.enter_context(StatusLine())
    speaker = stack.enter_context(Speaker()) if receiver.audio else None

    def take_picture(picture: ReceivedPicture) -> None:
        if zoom:
            zoom.take_picture(picture)

    def show(frame: av.VideoFrame) -> None:
        if speaker and frame.time is not None:  # With B-frames, that is not the time of the latest picture.
            speaker.sync_to(frame.time)
        window.show(frame)

    on_audio = speaker.play if speaker else lambda frame, seconds: None
    viewer = Viewer(receiver, on_picture=take_picture, on_frame=show, on_audio=on_audio)

    def on_progress(stats: ViewerStats) -> None:
        if status.show(text := _progress(stats)):
            window.set_title(f"{name} - {text} - govem")
        if not window.handle_events():
            viewer.stop()

    return viewer, on_progress


def _progress(stats: ViewerStats) -> str:
    return _describe(stats) if stats.frames else "Waiting for a keyframe"


def _describe(stats: ViewerStats) -> str:
    reception = stats.reception
    return (
        f"{stats.frames} frames, {stats.fps:.1f} fps, {stats.kbps:.0f} kbit/s, "
        f"packets repaired: {reception.repaired}, "
        f"lost: {reception.lost} ({reception.loss:.1%}), stalls: {reception.stalls}"
    )
