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
from multicast.emulation.line import Second
from multicast.emulation.profiles import Profile
from portal.player.decoder import Decoder
from portal.tools.bench.harness.table import Table
from portal.tools.lab.workers import BroadcastJob, Seen, Sent

_SCORED_EVERY = 5


@dataclass
class Outcome:
    """Series are by the second since `started`, which is also the zero of the link's profile."""

    name: str
    profile: Profile
    job: BroadcastJob
    started: float
    sent: Sent
    seen: Seen
    link: dict[int, Second]

    @cached_property
    def pictures(self) -> dict[int, ReceivedPicture]:
        """By tick."""
        pictures = {self._tick(one.captured_at): one for _, one in self.seen.pictures if one.captured_at is not None}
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
        footage, decoder = self.job.footage(), Decoder(self.job.plan.renditions[0].bitstream)
        shown, last, scores = None, max(self.pictures), defaultdict(list)
        for captured_at, place in self.sent.frames:
            if (tick := self._tick(captured_at)) in self.pictures:
                shown = next(reversed(decoder.decode(self.pictures[tick].data)), shown)
            if shown is not None and tick <= last and tick % _SCORED_EVERY == 0:
                source = Frame(footage[place].y, footage[place].u, footage[place].v)
                result = fit_frame(Frame(*planes_of(shown)), self.job.plan.size)
                scores[self._second(captured_at)].append(psnr([source], [result]).whole)
        return {second: fmean(some) for second, some in scores.items()}

    def add_to(self, table: Table) -> None:
        seconds = sorted(self.media_rate)[1:-1] or list(self.media_rate)
        link, stats = [self.link[second] for second in seconds], self.seen.stats
        media, wire = (
            sum(self.media_rate[second] for second in seconds),
            8 * sum(second.offered_bytes for second in link),
        )
        table.add(
            observer=self.name,
            frames=len(self.intact),
            intact=fmean(self.intact),
            stalls=stats.stalls,
            link_loss=sum(second.lost for second in link) / max(1, sum(second.packets for second in link)),
            repaired=stats.repaired,
            video_kbps=media / len(seconds) / 1000,
            link_kbps=wire / len(seconds) / 1000,
            PSNR=fmean(self.quality.values()),
        )

    def _tick(self, captured_at: float) -> int:
        return round((captured_at - self.sent.frames[0][0]) * self.job.plan.fps)

    def _second(self, unix_time: float) -> int:
        return int((unix_time - self.started) // 1)


def summary(title: str, outcomes: list[Outcome]) -> Table:
    columns = {"observer": "", "frames": "d", "intact": ".3%", "stalls": "d", "link_loss": ".1%", "repaired": "d"}
    table = Table("observers", title, columns | {"video_kbps": ".0f", "link_kbps": ".0f", "PSNR": ".1f"})
    for outcome in outcomes:
        outcome.add_to(table)
    return table
