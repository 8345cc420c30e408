"""The programs that an experiment runs on its hosts. Each reads its job from a file, and leaves its log there."""

import pickle
import sys
import time
import zlib
from collections.abc import Iterator
from fractions import Fraction
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from grencoder import Clip, Frame, GovemError, create_encoder, open_clip
from multicast import ReceivedPicture, ReceiverStats, ServerSettings, open_receiver
from multicast.client.local_publisher import LocalPublisher
from multicast.emulation.network import INTERFACE
from multicast.net.reactor import call_in_reactor, epoch
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.sdp.files import write_sdp
from multicast.server.access import PublishingKey
from multicast.server.statistics import TrackStats
from portal.broadcast import Broadcast, ClipPlayer
from portal.broadcast.frame_queue import TimedFrame
from portal.broadcast.rendition_plan import RenditionPlan
from portal.server.control.public_urls import HTTP_PORT
from portal.server.service import Service
from portal.terminal.signals import stopping_on_signals
from portal.tools.lab import stamps
from portal.tools.lab.browsing import BrowseJob, ScreenLog, browse

CHANNEL = "lab"
_STATS_INTERVAL_SECONDS = 0.25


class BroadcastJob(NamedTuple):
    """What the broadcaster of an experiment sends, and how."""

    clip: Path
    frames: int
    plan: RenditionPlan
    adapt: str = "queue"
    fec: int | None = None
    is_stamped: bool = False
    """Each frame shows its number, for browsers."""

    def footage(self) -> list[Frame]:
        return list(islice(open_clip(self.clip).resampled(self.plan.size, self.plan.fps), self.frames))


class WatchJob(NamedTuple):
    """What one observer of an experiment watches, and how."""

    source: str
    transport: str
    buffer: float
    repair: bool
    seconds: float
    starts_at: float = 0.0
    """A Unix time."""


class SendLog:
    """A channel's sink that logs what was broadcast. Times are Unix times."""

    def __init__(self) -> None:
        self.frames: list[tuple[float, int]] = []
        """When each was captured, and its index in the clip."""
        self.numbers: list[int | None] = []
        """The stamp of each frame, if they have one."""
        self.pictures: list[tuple[float, int, int]] = []
        """When each was captured, its rendition, and its checksum as a receiver would assemble it."""
        self.stats: list[tuple[float, list[TrackStats]]] = []
        self._epoch = epoch()

    def start(self, session: SessionDescription) -> None:
        self._formats = [media.payload_format() for media in session.media]

    def write(self, sample: Sample) -> None:
        payload_format = self._formats[sample.track]
        data = payload_format.depacketize(payload_format.packetize(sample.data, 60_000))
        self.pictures.append((self._epoch + sample.time, sample.track, zlib.crc32(data)))

    def stop(self) -> None:
        pass


class ReceiveLog(NamedTuple):
    """The log of what one observer played."""

    pictures: list[tuple[float, ReceivedPicture]]
    """Each with the Unix time at which it was played."""
    stats: ReceiverStats


class _InMemoryClip(Clip):
    """A clip whose frames are held in memory. Their stamps count on through its repeats."""

    def __init__(self, frames: list[Frame], job: BroadcastJob) -> None:
        self._frames = frames
        self._is_stamped = job.is_stamped
        self._numbers = count()
        self._indices: dict[int | None, int] = {}
        self.fps = Fraction(job.plan.fps)

    def __iter__(self) -> Iterator[Frame]:
        for index, frame in enumerate(self._frames):
            shown = stamps.stamp(frame, next(self._numbers)) if self._is_stamped else frame
            self._indices[self._key(shown)] = index
            yield shown

    def index_of(self, frame: Frame) -> int:
        return self._indices[self._key(frame)]

    def _key(self, frame: Frame) -> int | None:
        return stamps.read_luma(frame.y) if self._is_stamped else id(frame)


def broadcast(job: BroadcastJob, sdp: Path) -> SendLog:
    """Until SIGTERM."""
    sent = SendLog()
    clip = _InMemoryClip(job.footage(), job)
    redundancy = None if job.fec is None else job.fec / 100
    server_settings = ServerSettings(bind="0.0.0.0", interface=INTERFACE, redundancy=redundancy)
    with (
        Service(server_settings, PublishingKey(None), HTTP_PORT) as service,
        LocalPublisher(service.server, CHANNEL) as publisher,
    ):
        publisher.channel.sinks.append(sent)

        def note(timed: TimedFrame) -> None:
            sent.frames.append((epoch() + timed.captured_at, clip.index_of(timed.frame)))
            if job.is_stamped:
                sent.numbers.append(stamps.read_luma(timed.frame.y))
            if not sent.stats or time.time() - sent.stats[-1][0] > _STATS_INTERVAL_SECONDS:
                sent.stats.append((time.time(), call_in_reactor(publisher.channel.stats)))

        encoders = [create_encoder(settings) for settings in job.plan.renditions]
        running = Broadcast(ClipPlayer(clip, loop=True), encoders, publisher, adapt=job.adapt)
        with stopping_on_signals(running.stop):
            running.run(
                on_live=lambda: write_sdp(sdp, call_in_reactor(publisher.channel.multicast_session)), on_frame=note
            )
    return sent


def watch(job: WatchJob) -> ReceiveLog:
    pictures = []
    time.sleep(max(0.0, job.starts_at - time.time()))
    with open_receiver(job.source, buffer=job.buffer, transport=job.transport, repair=job.repair) as receiver:
        ends_at = time.monotonic() + job.seconds
        while time.monotonic() < ends_at:
            if picture := receiver.poll(0.1):
                pictures.append((time.time(), picture))
        return ReceiveLog(pictures, receiver.stats)


def main() -> None:
    path = Path(sys.argv[1])
    job = pickle.loads(path.read_bytes())
    log: SendLog | ReceiveLog | ScreenLog
    try:
        if isinstance(job, BroadcastJob):
            log = broadcast(job, path.with_suffix(".sdp"))
        else:
            log = browse(job) if isinstance(job, BrowseJob) else watch(job)
    except GovemError as error:
        sys.exit(str(error))
    path.write_bytes(pickle.dumps(log))
