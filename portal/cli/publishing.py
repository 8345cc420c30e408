"""What `run` and `demo` share: the options that say what a broadcast holds and where it goes, and running it."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import click

from grencoder import Encoder, create_encoder
from grencoder.sound import SoundBuffer
from multicast import Publisher, RtspPublisher
from multicast.adaptation.steering import METHODS
from multicast.push import Pusher
from multicast.reactor import call_in_reactor
from multicast.rtsp.urls import NAME_RULE, Target, is_channel_name
from multicast.sdp_file import check_sdp_target, write_sdp
from multicast.server.access import PublishingKey
from portal.broadcast import Broadcast, BroadcastStats, FrameSource, Soundtrack, sound_sources
from portal.broadcast.pipeline import Sideline
from portal.cli.invitation import headline, own_command, ways_to_watch
from portal.cli.options import DURATION, FILE, RENDITION, option_group
from portal.cli.progress import StatusLine
from portal.cli.serving import ServingOptions
from portal.cli.signals import stopping_on_signals
from portal.encoding import EncodingOptions
from portal.lineup import Lineup, line_up
from portal.notation import RenditionChoice

SourceMaker = Callable[[SoundBuffer | None, dict[str, str]], FrameSource]
"""Takes the buffer that a clip is to put its sound into, and what a game needs in its environment."""


@dataclass(frozen=True, kw_only=True)
class PublishingOptions:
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

    def line_up(self, encoding: EncodingOptions, fps: Fraction | int = 30) -> Lineup:
        return line_up(encoding, self.renditions, self.adapt, bool(self.audio), fps)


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
        help="Instead of --bitrate, up to three times: --rendition 384k --rendition 64k:qcif.",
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


def publish(make_source: SourceMaker, lineup: Lineup, options: PublishingOptions, serving: ServingOptions) -> None:
    """All that can be refused quickly is checked first, before the encoder compiles and the game starts."""
    with ExitStack() as stack:
        pushers = [Pusher(url) for url in options.push]
        for pusher in pushers:
            stack.callback(pusher.stop)
        publisher, announce = (_to_server if options.server else _to_own_server)(stack, lineup, options, serving)
        soundtrack = Soundtrack(lineup.sound_bitrate) if lineup.sound_bitrate else None
        environment = _start_sound(stack, soundtrack, options.audio) if soundtrack and options.audio else {}
        sidelines = _start_studio(stack, environment) if options.free_camera else []
        source = make_source(soundtrack.buffer if soundtrack and options.audio == "clip" else None, environment)
        encoders = [create_encoder(settings) for settings in lineup.renditions]
        sidelines += _sidelines(lineup, encoders)
        broadcast = Broadcast(
            source, encoders, publisher, soundtrack=soundtrack, adapt=options.adapt, sidelines=sidelines, taps=pushers
        )
        stack.enter_context(stopping_on_signals(broadcast.stop))
        stack.enter_context(publisher)  # It closes while signals are still held off, so observers get their goodbye.
        status = stack.enter_context(StatusLine())

        def show_progress(stats: BroadcastStats) -> None:
            if stats.frames:
                status.show(f"Live: {_describe(stats)}")

        stats = broadcast.run(duration=options.duration, on_live=announce, on_progress=show_progress)
    click.echo(f"Sent {_describe(stats)}")


def _sidelines(lineup: Lineup, encoders: list[Encoder]) -> list[Sideline]:
    if lineup.tiles is None:
        return []
    from portal.zoom.tiler import Tiler  # It loads Numba.

    return [Tiler(lineup.tiles, encoders[0])]


def _start_studio(stack: ExitStack, environment: dict[str, str]) -> list[Sideline]:
    from portal.freeview.studio import Studio  # It loads Numba.

    studio = stack.enter_context(Studio())
    environment.update(studio.environment)
    return [studio]


def _to_own_server(
    stack: ExitStack, lineup: Lineup, options: PublishingOptions, serving: ServingOptions
) -> tuple[Publisher, Callable[[], None]]:
    if options.sdp:
        check_sdp_target(options.sdp)
    service = stack.enter_context(serving.start(PublishingKey(None), any_port=True))
    publisher = service.publisher(options.channel)

    def announce() -> None:
        session = call_in_reactor(publisher.channel.multicast_session)
        if sdp := session and options.sdp:
            write_sdp(sdp, session)
        has_h264 = any(settings.bitstream == "h264" for settings in lineup.renditions)
        click.echo(headline(options.channel, lineup.renditions, lineup.sound_bitrate))
        click.echo(ways_to_watch(options.channel, service, has_h264, sdp))

    return publisher, announce


def _to_server(
    stack: ExitStack, lineup: Lineup, options: PublishingOptions, serving: ServingOptions
) -> tuple[Publisher, Callable[[], None]]:
    assert options.server is not None
    if serving != ServingOptions() or options.sdp:
        raise click.UsageError(
            "with --server, give the serving options to `govem serve`, and fetch /sdp/NAME.sdp there"
        )
    publisher = RtspPublisher(options.server, channel=options.channel, key=options.key)

    def announce() -> None:
        click.echo(headline(Target.parse(publisher.url.url).channel, lineup.renditions, lineup.sound_bitrate))
        click.echo(f"Watch it on the server's page, or with: {own_command()} watch {publisher.url}")

    return publisher, announce


def _start_sound(stack: ExitStack, soundtrack: Soundtrack, source: str) -> dict[str, str]:
    if source == "game":
        return stack.enter_context(sound_sources.from_game(soundtrack.buffer))
    if source != "clip":
        stack.enter_context(sound_sources.from_monitor(soundtrack.buffer, source.partition(":")[2]))
    return {}


def _describe(stats: BroadcastStats) -> str:
    return (
        f"{stats.frames} frames in {stats.seconds:.1f} s, {stats.fps:.1f} fps, {stats.kbps:.0f} kbit/s, "
        f"{stats.dropped} dropped"
    )
