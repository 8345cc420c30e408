"""What `run` and `demo` share: the options that say what a broadcast holds and where it goes, and running it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import click

from grencoder import Encoder, create_encoder
from grencoder.media.audio import AudioBuffer
from multicast import Publisher, RtspPublisher
from multicast.congestion.bitrate_controller import METHODS
from multicast.net.reactor import call_in_reactor
from multicast.push import Pusher
from multicast.rtsp.urls import NAME_RULE, Target, is_channel_name
from multicast.sdp.files import check_sdp_target, write_sdp
from multicast.server.access import PublishingKey
from portal.broadcast import AudioTrack, Broadcast, BroadcastStats, FrameSource, audio_sources
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.ladders import DEFAULT_LADDER
from portal.broadcast.notation import RenditionChoice
from portal.broadcast.pipeline import SideDataSource
from portal.broadcast.rendition_plan import RenditionPlan, plan_renditions
from portal.cli.invitation import headline, own_command, ways_to_watch
from portal.cli.options.serving import ServingOptions
from portal.cli.options.types import DURATION, FILE, RENDITION, option_group
from portal.terminal.progress import StatusLine
from portal.terminal.signals import stopping_on_signals

SourceMaker = Callable[[AudioBuffer | None, dict[str, str]], FrameSource]
"""Takes the buffer that a clip is to put its audio into, and what a game needs in its environment."""


@dataclass(frozen=True, kw_only=True)
class PublishingOptions:
    """The options that say what a broadcast holds and where it goes."""

    channel: str
    server: str | None
    key: str | None
    renditions: tuple[RenditionChoice, ...]
    adapt: str
    audio: str | None
    free_camera: bool
    push: tuple[str, ...]
    sdp: Path | None
    duration: float | None

    def plan_renditions(self, encoding: EncodingOptions, fps: Fraction | int = 30) -> RenditionPlan:
        is_spelt_out = self.renditions or encoding.names_rate_or_size or self.adapt == "paper"
        choices = self.renditions if is_spelt_out else DEFAULT_LADDER
        return plan_renditions(encoding, choices, self.adapt, bool(self.audio), fps)


def _check_channel(ctx: click.Context, param: click.Parameter, name: str) -> str:
    if not is_channel_name(name):
        raise click.BadParameter(f"give {NAME_RULE}")
    return name


def _check_audio(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    if text not in (None, "clip", "game", "monitor") and not (text or "").startswith("monitor:"):
        raise click.BadParameter("give monitor, monitor:SOURCE, game or clip")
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
        "--rendition",
        "renditions",
        type=RENDITION,
        multiple=True,
        metavar="RATE[:SIZE][:CODEC]",
        help="Instead of --bitrate, up to four times: --rendition 384k --rendition 64k:qcif.",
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
        help="Sound from: monitor or monitor:NAME (PulseAudio or PipeWire), game (its API), or clip.",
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


def publish(make_source: SourceMaker, plan: RenditionPlan, options: PublishingOptions, serving: ServingOptions) -> None:
    """All that can be refused quickly is checked first, before the encoder compiles and the game starts."""
    with ExitStack() as stack:
        pushers = [Pusher(url) for url in options.push]
        for pusher in pushers:
            stack.callback(pusher.stop)
        publisher, announce = (_to_server if options.server else _to_own_server)(stack, plan, options, serving)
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
        )
        stack.enter_context(stopping_on_signals(broadcast.stop))
        stack.enter_context(publisher)  # It closes while signals are still held off, so observers get their goodbye.
        status = stack.enter_context(StatusLine())

        def show_progress(stats: BroadcastStats) -> None:
            if stats.frames:
                status.show(f"Live: {_describe(stats)}")

        stats = broadcast.run(duration=options.duration, on_live=announce, on_progress=show_progress)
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
    stack: ExitStack, plan: RenditionPlan, options: PublishingOptions, serving: ServingOptions
) -> tuple[Publisher, Callable[[], None]]:
    if options.sdp:
        check_sdp_target(options.sdp)
    service = stack.enter_context(serving.start(PublishingKey(None), any_port=True))
    publisher = service.publisher(options.channel)

    def announce() -> None:
        session = call_in_reactor(publisher.channel.multicast_session)
        if sdp := session and options.sdp:
            write_sdp(sdp, session)
        has_h264 = any(settings.bitstream == "h264" for settings in plan.renditions)
        click.echo(headline(options.channel, plan.renditions, plan.audio_bitrate))
        click.echo(ways_to_watch(options.channel, service, has_h264, sdp))

    return publisher, announce


def _to_server(
    stack: ExitStack, plan: RenditionPlan, options: PublishingOptions, serving: ServingOptions
) -> tuple[Publisher, Callable[[], None]]:
    assert options.server is not None
    if serving != ServingOptions() or options.sdp:
        raise click.UsageError(
            "with --server, give the serving options to `govem serve`, and fetch /sdp/NAME.sdp there"
        )
    publisher = RtspPublisher(options.server, channel=options.channel, key=options.key)

    def announce() -> None:
        click.echo(headline(Target.parse(publisher.url.url).channel, plan.renditions, plan.audio_bitrate))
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
