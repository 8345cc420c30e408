"""What one observer got, set against what was sent and what its link did."""

import zlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from grencoder import Frame, GovemError, fit_frame
from grencoder.media.scaling import planes_of
from grencoder.quality.metrics import psnr
from multicast import ReceivedPicture
from multicast.emulation.link_model import LinkCounters
from multicast.emulation.profiles import Profile
from portal.player.decoder import Decoder
from portal.tools.harness.table import Table
from portal.tools.lab import stamps
from portal.tools.lab.workers import BroadcastJob, ReceiveLog, SendLog

_SCORED_EVERY = 5


@dataclass
class ObserverResult:
    """One observer's result in an experiment.

    Series are by the second since `started`, which is also the zero of the link's profile.
    """

    name: str
    profile: Profile
    job: BroadcastJob
    started: float
    sent: SendLog
    received: ReceiveLog
    link: dict[int, LinkCounters]

    @cached_property
    def pictures(self) -> dict[int, ReceivedPicture]:
        """By tick."""
        pictures = {
            self._tick(picture.captured_at): picture
            for _, picture in self.received.pictures
            if picture.captured_at is not None
        }
        if not pictures:
            raise GovemError(f"observer {self.name} saw no picture: give it longer, a better link or a lower bitrate")
        return pictures

    @cached_property
    def intact(self) -> list[bool]:
        """For each frame that was sent while it watched: did it arrive in time, the same to the byte?"""
        checksums = defaultdict(set)
        for captured_at, _, checksum in self.sent.pictures:
            checksums[self._tick(captured_at)].add(checksum)
        first, last = min(self.pictures), max(self.pictures)
        return [
            tick in self.pictures and zlib.crc32(self.pictures[tick].data) in checksums[tick]
            for tick in sorted(checksums)
            if first <= tick <= last
        ]

    @cached_property
    def media_rate(self) -> dict[int, int]:
        """Bits that were played, by the second of their capture."""
        bits: dict[int, int] = defaultdict(int)
        for picture in self.pictures.values():
            bits[self._second(picture.captured_at or 0)] += 8 * len(picture.data)
        return bits

    @cached_property
    def quality(self) -> dict[int, float]:
        """PSNR of what was on show against the source, by the second of capture. A lost picture leaves the last."""
        footage = self.job.footage()
        decoder = Decoder(self.job.plan.renditions[0].bitstream)
        shown = None
        last = max(self.pictures)
        scores = defaultdict(list)
        for place, (captured_at, index) in enumerate(self.sent.frames):
            if (tick := self._tick(captured_at)) in self.pictures:
                shown = next(reversed(decoder.decode(self.pictures[tick].data)), shown)
            if shown is not None and tick <= last and tick % _SCORED_EVERY == 0:
                source = Frame(footage[index].y, footage[index].u, footage[index].v)
                if self.sent.numbers:
                    source = stamps.stamp(source, self.sent.numbers[place] or 0)
                decoded = fit_frame(Frame(*planes_of(shown)), self.job.plan.size)
                scores[self._second(captured_at)].append(psnr([source], [decoded]).whole)
        return {second: fmean(values) for second, values in scores.items()}

    def add_to(self, table: Table) -> None:
        seconds = sorted(self.media_rate)[1:-1] or list(self.media_rate)
        link = [self.link[second] for second in seconds]
        stats = self.received.stats
        media_bits = sum(self.media_rate[second] for second in seconds)
        link_bits = 8 * sum(second.offered_bytes for second in link)
        table.add(
            observer=self.name,
            frames=len(self.intact),
            intact=fmean(self.intact),
            stalls=stats.stalls,
            link_loss=sum(second.lost for second in link) / max(1, sum(second.packets for second in link)),
            repaired=stats.repaired,
            video_kbps=media_bits / len(seconds) / 1000,
            link_kbps=link_bits / len(seconds) / 1000,
            PSNR=fmean(self.quality.values()),
        )

    def _tick(self, captured_at: float) -> int:
        return round((captured_at - self.sent.frames[0][0]) * self.job.plan.fps)

    def _second(self, unix_time: float) -> int:
        return int((unix_time - self.started) // 1)


def summary(title: str, results: list[ObserverResult]) -> Table:
    columns = {"observer": "", "frames": "d", "intact": ".3%", "stalls": "d", "link_loss": ".1%", "repaired": "d"}
    table = Table("observers", title, columns | {"video_kbps": ".0f", "link_kbps": ".0f", "PSNR": ".1f"})
    for result in results:
        result.add_to(table)
    return table
