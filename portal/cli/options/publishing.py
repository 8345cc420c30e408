"""What `run` and `demo` share: the options that say what a broadcast holds and where it goes, and running it."""

import gc
import itertools
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import click

from grencoder import Encoder, create_encoder
from grencoder.media.audio import AudioBuffer
from grencoder.media.scaling import Size
from multicast import Publisher, RtspPublisher
from multicast.congestion.bitrate_controller import METHODS
from multicast.net.reactor import call_in_reactor
from multicast.push import Pusher
from multicast.rtsp.urls import NAME_RULE, Target, is_channel_name
from multicast.sdp.files import check_sdp_target, write_sdp
from multicast.server.access import PublishingKey
from portal.broadcast import AudioTrack, Broadcast, BroadcastStats, FrameSource, audio_sources
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.ladder_controller import LadderController
from portal.broadcast.ladders import LADDERS, WIDESCREEN
from portal.broadcast.notation import RenditionChoice
from portal.broadcast.pipeline import SideDataSource
from portal.broadcast.planner import RenditionPlanner
from portal.broadcast.rendition_plan import RenditionPlan
from portal.cli.invitation import headline, own_command, ways_to_watch
from portal.cli.options.serving import ServingOptions
from portal.cli.options.types import DURATION, FILE, RATE, RENDITION, option_group
from portal.cli.options.zoom import ZoomOptions
from portal.terminal.progress import StatusLine
from portal.terminal.signals import stopping_on_signals

SourceMaker = Callable[[AudioBuffer | None, dict[str, str]], FrameSource]
"""Takes the buffer that a clip is to put its audio into, and what a game needs in its environment."""
_Announcer = Callable[[RenditionPlan, bool], None]
"""Tells the user what has gone on air, and the first time, how to watch it."""


class BroadcastPlan(NamedTuple):
    """What a broadcast starts with, and how its source is to be read."""

    first: RenditionPlan
    planner: RenditionPlanner | None
    """It makes any later plans. Zoom has none."""
    capture_size: Size
    keeps_shape: bool
    """A game is captured in its own shape, at about that size."""


@dataclass(frozen=True, kw_only=True)
class PublishingOptions:
    """The options that say what a broadcast holds and where it goes."""

    channel: str
    server: str | None
    key: str | None
    renditions: tuple[RenditionChoice, ...]
    ladder: str | None
    follow_channel: int | None
    adapt: str
    audio: str | None
    free_camera: bool
    push: tuple[str, ...]
    sdp: Path | None
    duration: float | None

    @property
    def has_audio(self) -> bool:
        return self.audio not in (None, "off")

    def plan(
        self, encoding: EncodingOptions, zoom: ZoomOptions, size: Size | None = None, fps: Fraction | int = 30
    ) -> BroadcastPlan:
        """`size` and `fps` are the source's. A game's size is not known yet."""
        if self.follow_channel and not self.server:
            raise click.UsageError("--follow-channel goes with --server, whose channel it follows")
        if zoom.is_on and (self.ladder or self.follow_channel):
            raise click.UsageError("--zoom-levels sets the sizes itself: leave out --ladder and --follow-channel")
        planner = RenditionPlanner(
            encoding=encoding,
            choices=self.renditions,
            ladder=self.ladder,
            follow_channel=self.follow_channel,
            adapt=self.adapt,
            audio=self.has_audio,
            fps=fps,
        )
        if planner.keeps_shape:
            size = planner.capture_size(size or WIDESCREEN)
        plan = zoom.plan_renditions(
            encoding, lambda chosen: replace(planner, encoding=chosen).plan(size or WIDESCREEN), size
        )
        if self.follow_channel and plan.total_bitrate > self.follow_channel:
            total = f"{plan.total_bitrate / 1000:g}k"
            raise click.UsageError(f"the renditions take {total} in all: give --follow-channel {total} or more")
        capture_size = size if size and planner.keeps_shape else plan.size
        return BroadcastPlan(plan, None if plan.zoom else planner, capture_size, planner.keeps_shape)


def _check_channel(ctx: click.Context, param: click.Parameter, name: str) -> str:
    if not is_channel_name(name):
        raise click.BadParameter(f"give {NAME_RULE}")
    return name


def _check_audio(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    if text not in (None, "clip", "game", "monitor", "off") and not (text or "").startswith("monitor:"):
        raise click.BadParameter("give monitor, monitor:SOURCE, game, clip or off")
    return text


publishing_options = option_group(
    "publishing",
    PublishingOptions,
    click.option(
        "--channel",
        default="live",
        show_default=True,
        callback=_check_channel,
        metavar="NAME",
        help="Its name in URLs.",
    ),
    click.option("--server", metavar="URL", help="Publish to rtsp://HOST:8554.  [default: a server of its own]"),
    click.option("--key", metavar="KEY", envvar="GOVEM_KEY", help="The server's publishing key.  [default: GOVEM_KEY]"),
    click.option(
        "--ladder",
        type=click.Choice(tuple(LADDERS), case_sensitive=False),
        help="Renditions in the game's own shape, for this class of link.  [default: those of 3g, at 352x288]",
    ),
    click.option(
        "--rendition",
        "renditions",
        type=RENDITION,
        multiple=True,
        metavar="RATE[:SIZE][:CODEC]",
        help="Instead of --bitrate, up to four times: --rendition 384k --rendition 64k:qcif.",
    ),
    click.option(
        "--follow-channel",
        type=RATE,
        metavar="RATE",
        help="Let the channel's settings on --server replace the renditions, up to this rate for all together.",
    ),
    click.option(
        "--adapt",
        type=click.Choice(METHODS),
        default=METHODS[0],
        show_default=True,
        help="How observers' reports steer the encoder.",
    ),
    click.option(
        "--audio",
        callback=_check_audio,
        metavar="SOURCE",
        help="Sound from: monitor or monitor:NAME (PulseAudio or PipeWire), game (its API), clip, or off.",
    ),
    click.option(
        "--free-camera",
        is_flag=True,
        help="Let observers move their own camera, which can reveal players. A --server's admin must allow it too.",
    ),
    click.option("--push", multiple=True, metavar="URL", help="Also relay it to an rtmp:// or rtsp:// server."),
    click.option(
        "--sdp",
        type=FILE,
        help="Write the file with which players join the multicast groups.",
    ),
    click.option("--duration", type=DURATION, help="Stop after this long."),
)


def publish(
    make_source: SourceMaker, planned: BroadcastPlan, options: PublishingOptions, serving: ServingOptions
) -> None:
    """All that can be refused quickly is checked first, before the encoder compiles and the game starts."""
    plan = planned.first
    ladder = LadderController(planned.planner, plan) if planned.planner else None
    with ExitStack() as stack:
        pushers = [Pusher(url) for url in options.push]
        for pusher in pushers:
            stack.callback(pusher.stop)
        publisher, announce = (_to_server if options.server else _to_own_server)(stack, options, serving)
        audio_track = AudioTrack(plan.audio_bitrate) if plan.audio_bitrate else None
        environment = _start_audio(stack, audio_track, options.audio) if audio_track and options.audio else {}
        side_sources = _start_free_camera(stack, environment) if options.free_camera else []
        source = make_source(audio_track.buffer if audio_track and options.audio == "clip" else None, environment)
        encoders = [create_encoder(settings) for settings in plan.renditions]
        side_sources += _zoom_sources(plan, encoders)
        broadcast = Broadcast(
            source,
            encoders,
            publisher,
            audio_track=audio_track,
            adapt=options.adapt,
            side_sources=side_sources,
            sinks=pushers,
            ladder=ladder,
        )
        stack.enter_context(stopping_on_signals(broadcast.stop))
        stack.enter_context(publisher)  # It closes while signals are still held off, so observers get their goodbye.
        status = stack.enter_context(StatusLine())

        def show_progress(stats: BroadcastStats) -> None:
            if stats.frames:
                status.show(f"Live: {_describe(stats)}")

        announcements = itertools.count()

        def on_live() -> None:
            announce(ladder.plan if ladder else plan, next(announcements) == 0)

        gc.freeze()  # Searching all that was imported for cycles would pause the media, again and again.
        stats = broadcast.run(duration=options.duration, on_live=on_live, on_progress=show_progress)
    click.echo(f"Sent {_describe(stats)}")


def _zoom_sources(plan: RenditionPlan, encoders: list[Encoder]) -> list[SideDataSource]:
    if plan.zoom is None:
        return []
    from portal.zoom.tile_producer import TileProducer  # It loads Numba.

    return [TileProducer(plan.zoom, encoders[0])]


def _start_free_camera(stack: ExitStack, environment: dict[str, str]) -> list[SideDataSource]:
    from portal.free_camera.reference_producer import ReferenceProducer  # It loads Numba.

    producer = stack.enter_context(ReferenceProducer())
    environment.update(producer.environment)
    return [producer]


def _to_own_server(
    stack: ExitStack, options: PublishingOptions, serving: ServingOptions
) -> tuple[Publisher, _Announcer]:
    if options.sdp:
        check_sdp_target(options.sdp)
    service = stack.enter_context(serving.start(PublishingKey(None), any_port=True))
    publisher = service.publisher(options.channel)

    def announce(plan: RenditionPlan, is_first: bool) -> None:
        session = call_in_reactor(publisher.channel.multicast_session)
        if sdp := session and options.sdp:
            write_sdp(sdp, session)
        has_h264 = any(settings.bitstream == "h264" for settings in plan.renditions)
        click.echo(headline(options.channel, plan.renditions, plan.audio_bitrate))
        if is_first:
            click.echo(ways_to_watch(options.channel, service, has_h264, sdp))

    return publisher, announce


def _to_server(stack: ExitStack, options: PublishingOptions, serving: ServingOptions) -> tuple[Publisher, _Announcer]:
    assert options.server is not None
    if serving != ServingOptions() or options.sdp:
        raise click.UsageError(
            "with --server, give the serving options to `govem serve`, and fetch /sdp/NAME.sdp there"
        )
    publisher = RtspPublisher(options.server, channel=options.channel, key=options.key)

    def announce(plan: RenditionPlan, is_first: bool) -> None:
        click.echo(headline(Target.parse(publisher.url.url).channel, plan.renditions, plan.audio_bitrate))
        if is_first:
            click.echo(f"Watch it on the server's page, or with: {own_command()} watch {publisher.url}")

    return publisher, announce


def _start_audio(stack: ExitStack, audio_track: AudioTrack, source: str) -> dict[str, str]:
    if source == "game":
        return stack.enter_context(audio_sources.from_game(audio_track.buffer))
    if source != "clip":
        stack.enter_context(audio_sources.from_monitor(audio_track.buffer, source.partition(":")[2]))
    return {}


def _describe(stats: BroadcastStats) -> str:
    return (
        f"{stats.frames} frames in {stats.seconds:.1f} s, {stats.fps:.1f} fps, {stats.kbps:.0f} kbit/s, "
        f"{stats.dropped} dropped"
    )
