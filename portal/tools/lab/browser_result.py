"""What one browser showed, set against what was captured and what its link did."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from statistics import median
from typing import NamedTuple

import numpy as np

from multicast.emulation.link_model import LinkCounters
from multicast.emulation.profiles import Profile
from portal.tools.harness.table import Table
from portal.tools.lab import stamps
from portal.tools.lab.browsing import ScreenLog
from portal.tools.lab.workers import BroadcastJob, SendLog

_FREEZE_SECONDS = 0.3
_MIN_SQUARED_ERROR = 1e-3
_COLUMNS = {"observer": "", "player": "", "first_s": ".1f", "frozen": ".1%", "fps": ".1f", "delay_s": ".1f"}
_COLUMNS |= {"PSNR": ".1f", "link_loss": ".1%", "resent": "d", "link_kbps": ".0f"}


class ShownPicture(NamedTuple):
    """A picture that came on show, and was captured later than all before it."""

    shown_at: float
    captured_at: float
    player: str


@dataclass
class BrowserResult:
    """One browser's result in an experiment. Series are by the second since `started`."""

    name: str
    profile: Profile
    job: BroadcastJob
    started: float
    sent: SendLog
    screen: ScreenLog
    link: dict[int, LinkCounters]

    @cached_property
    def pictures(self) -> list[ShownPicture]:
        pictures: list[ShownPicture] = []
        for sample in self.screen.samples:
            frame = self._source_of(sample.number, sample.time)
            if frame and (not pictures or frame[0] > pictures[-1].captured_at):
                pictures.append(ShownPicture(sample.time, frame[0], sample.player))
        return pictures

    @property
    def frozen(self) -> float:
        """The share of the time since the first picture that passed in long gaps between pictures."""
        if not self.pictures:
            return 1.0
        gaps = np.diff([*(picture.shown_at for picture in self.pictures), self.screen.closed_at])
        return float(gaps[gaps > _FREEZE_SECONDS].sum() / gaps.sum())

    @cached_property
    def quality(self) -> dict[int, float]:
        """Luma PSNR of each screenshot against its own source frame, below the stamp."""
        footage = self.job.footage()
        width, height = self.job.plan.size
        scores = {}
        for time, data in self.screen.screenshots:
            luma = np.frombuffer(data, np.uint8).reshape(height, width)
            if frame := self._source_of(stamps.read_luma(luma), time):
                errors = (luma.astype(float) - footage[frame[1]].y)[stamps.bar_height(height) :]
                scores[int(time - self.started)] = 10 * math.log10(255**2 / max(np.mean(errors**2), _MIN_SQUARED_ERROR))
        return scores

    def add_to(self, table: Table) -> None:
        screen, pictures = self.screen, self.pictures
        seconds = range(int(screen.opened_at - self.started), int(screen.closed_at - self.started))
        link = [self.link.get(second, LinkCounters()) for second in seconds]
        players = (player for player, _ in groupby(picture.player for picture in pictures))
        table.add(
            observer=self.name,
            player=", ".join(players) or None,
            first_s=pictures[0].shown_at - screen.opened_at if pictures else None,
            frozen=self.frozen,
            fps=len(pictures) / (screen.closed_at - pictures[0].shown_at) if pictures else 0.0,
            delay_s=median(picture.shown_at - picture.captured_at for picture in pictures) if pictures else None,
            PSNR=median(self.quality.values()) if self.quality else None,
            link_loss=sum(second.lost for second in link) / max(1, sum(second.packets for second in link)),
            resent=screen.retransmissions,
            frames_captured=self._frames_captured,
            frames_decoded_by_webrtc=screen.frames_decoded,
            link_kbps=sum(second.offered_bytes for second in link) / 125 / len(link),
        )

    @property
    def _frames_captured(self) -> int:
        """From the first that was shown to the last."""
        if not self.pictures:
            return 0
        return sum(self.pictures[0].captured_at <= at <= self.pictures[-1].captured_at for at, _ in self.sent.frames)

    @cached_property
    def _frames_by_number(self) -> dict[int | None, list[tuple[float, int]]]:
        frames = defaultdict(list)
        for number, frame in zip(self.sent.numbers, self.sent.frames, strict=True):
            frames[number].append(frame)
        return dict(frames)

    def _source_of(self, number: int | None, shown_at: float) -> tuple[float, int] | None:
        """The time of capture and the index in the clip. Numbers wrap, so it is the latest frame with this one."""
        frames = self._frames_by_number.get(number, [])
        place = bisect_right(frames, shown_at, key=lambda frame: frame[0])
        return frames[place - 1] if place else None


def browser_summary(title: str, results: list[BrowserResult]) -> Table:
    table = Table("browsers", title, _COLUMNS)
    for result in results:
        result.add_to(table)
    return table
