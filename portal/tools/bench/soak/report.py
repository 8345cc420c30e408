"""What happened in a soak, and what follows from it. Times are Unix times."""

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import linear_regression, median
from typing import Any, NamedTuple

from portal.tools.bench.soak.observers import WATCH_MODES
from portal.tools.harness.table import Table

_SETTLING_SHARE = 0.25
"""The share of a process's life in which caches and histories are taken to fill."""
_QUIET_SECONDS = 8.0
"""After the publisher is back. HLS needs its first segments."""


class KillRound(NamedTuple):
    """One round of the soak: a SIGKILL and the recovery from it.

    The counts are those of the game's host at the end of the round.
    """

    victim: str
    at: float
    round_ends_at: float
    waits: dict[str, float]
    """The seconds until the publisher and each observer were back, or infinity."""
    games: int
    rings: int


class ResourceSample(NamedTuple):
    """One process's memory, descriptors and threads at one moment."""

    process: str
    pid: int
    at: float
    megabytes: float
    descriptors: int
    threads: int


@dataclass
class SoakReport:
    """The logs of a soak, and the tables that sum them up."""

    kills: list[KillRound]
    samples: list[ResourceSample]
    events: list[dict[str, Any]]
    """As the observers printed them."""
    log: str

    def tables(self) -> list[Table]:
        return [self.recovery(), self.growth(), self.visits(), self.faults()]

    def recovery(self) -> Table:
        title = "Seconds from SIGKILL until the publisher is back, and an observer has a good picture: median, worst"
        table = Table("recovery", title, {"killed": "", "kills": "d", **dict.fromkeys(("publisher", *WATCH_MODES), "")})
        for victim in sorted({kill.victim for kill in self.kills}):
            waits = [kill.waits for kill in self.kills if kill.victim == victim]
            by_whom = {who: [round_waits[who] for round_waits in waits] for who in waits[0]}
            cells = {who: f"{median(seconds):.1f}, {max(seconds):.1f}" for who, seconds in by_whom.items()}
            table.add(killed=victim, kills=len(waits), **cells)
        return table

    def growth(self) -> Table:
        title = "A process's longest life, less its first quarter: medians of the first and last fifth, and the slope"
        columns = {"process": "", "minutes": ".1f", "visits": "d", "MB": "", "MB_an_hour": "+.1f"}
        table = Table("growth", title, columns | {"descriptors": "", "threads": ""})
        lives: dict[str, dict[int, list[ResourceSample]]] = defaultdict(lambda: defaultdict(list))
        for sample in self.samples:
            lives[sample.process][sample.pid].append(sample)
        for process, by_pid in lives.items():
            life = max(by_pid.values(), key=len)
            life = life[int(_SETTLING_SHARE * len(life)) :]
            hours = [(sample.at - life[0].at) / 3600 for sample in life]
            sizes = [sample.megabytes for sample in life]
            visits = (event for event in self.events if event.get("served") and life[0].at < event["at"] < life[-1].at)
            table.add(
                process=process,
                minutes=60 * hours[-1],
                visits=sum(visit["count"] for visit in visits),
                MB=_change(sizes, ".1f"),
                MB_an_hour=linear_regression(hours, sizes).slope,
                descriptors=_change([sample.descriptors for sample in life], ".0f"),
                threads=_change([sample.threads for sample in life], ".0f"),
                readings=[sample[2:] for sample in life],
            )
        return table

    def visits(self) -> Table:
        title = "Observers who came and went; a calm visit lay wholly between a recovery and the next kill"
        table = Table("visits", title, {"way": "", "served": "d", "calm": "d", "calm_but_failed": "d"})
        calms = [(kill.at + kill.waits["publisher"] + _QUIET_SECONDS, kill.round_ends_at) for kill in self.kills]
        for way in sorted({event["visitor"] for event in self.events if "visitor" in event}):
            visits = [event for event in self.events if event.get("visitor") == way]
            calm = [
                visit
                for visit in visits
                if any(start < visit["started_at"] and visit["at"] < end for start, end in calms)
            ]
            table.add(
                way=way,
                served=sum(visit["count"] for visit in visits if visit["served"]),
                calm=sum(visit["count"] for visit in calm),
                calm_but_failed=sum(visit["count"] for visit in calm if not visit["served"]),
            )
        return table

    def faults(self) -> Table:
        names = "rounds", "not_recovered", "stray_games", "stray_rings", "observers_ended", "tracebacks"
        table = Table("faults", "Rounds that ended with a fault, and other faults", dict.fromkeys(names, "d"))
        table.add(
            rounds=len(self.kills),
            not_recovered=sum(math.inf in kill.waits.values() for kill in self.kills),
            stray_games=sum(kill.games != 1 for kill in self.kills),
            stray_rings=sum(kill.rings != 1 for kill in self.kills),
            tracebacks=self.log.count("Traceback"),
            observers_ended=sum("ended" in event for event in self.events),
            log=self.log,
        )
        return table


def waits_after(killed_at: float, published: list[float], events: list[dict[str, Any]]) -> dict[str, float]:
    """`published` is when the server took publishers on. A picture counts only if it was captured after that."""
    published_at = min((at for at in published if at > killed_at), default=math.inf)
    back_at = dict.fromkeys(WATCH_MODES, math.inf)
    for event in events:
        if "stayer" in event and event["captured_at"] > published_at:
            back_at[event["stayer"]] = min(back_at[event["stayer"]], event["at"])
    return {who: at - killed_at for who, at in ({"publisher": published_at} | back_at).items()}


def _change(values: list[float], spec: str) -> str:
    fifth = max(1, len(values) // 5)
    return f"{median(values[:fifth]):{spec}} to {median(values[-fifth:]):{spec}}"
