"""What admins see of a channel on air, and of what has been done."""

from base64 import b64encode

from pydantic import BaseModel, Field

from multicast.push import Pusher
from portal.server.api.operation import Call, operation
from portal.server.control.audience import ObserverInfo
from portal.server.control.monitor import ChannelMonitor, State, StatsSample
from portal.server.control.recorder import Recorder
from portal.server.store import AuditEntry, MissingError


class Stats(BaseModel):
    """A channel's state and recent statistics."""

    state: State
    publisher: str | None = Field(description="Its address.")
    faults: list[str] = Field(description="Why recording or pushing has stopped.")
    history: list[StatsSample] = Field(description="One a second for the last two minutes, oldest first.")


class KeyframeImportance(BaseModel):
    """A keyframe with its importance map."""

    picture: str = Field(description="The latest keyframe, as WebP in base64.")
    size: tuple[int, int] | None = Field(description="Of the video, whose macroblocks are 16 pixels square.")
    offsets: list[list[float]] | None = Field(
        description="Rows of macroblocks, in quantiser steps: below zero is more important. Only govem sends them."
    )


class PageQuery(BaseModel):
    """The query that limits the length of a list."""

    limit: int = Field(default=100, ge=1, le=1000)


class AuditQuery(PageQuery):
    """The query for one page of the audit log."""

    before: int | None = Field(default=None, ge=1, le=2**53, description="The id of the last entry on the page before.")


@operation("GET", "/channels/{name}/stats", "admin")
def get_stats(call: Call, name: str) -> Stats:
    """Bitrate, frame rate, loss, round-trip time and audience."""
    portal = call.portal
    channel = portal.on_air(name)
    monitor = portal.sink(name, ChannelMonitor)
    return Stats(
        state=portal.state(portal.channels[name]),
        publisher=publisher.access.address if channel and (publisher := channel.publisher_slot.publisher) else None,
        faults=[sink.fault for sink in (portal.sink(name, Recorder), portal.sink(name, Pusher)) if sink and sink.fault],
        history=list(monitor.history) if monitor else [],
    )


@operation("GET", "/channels/{name}/importance", "admin")
async def get_importance(call: Call, name: str) -> KeyframeImportance:
    """The latest keyframe, and where the encoder spent its bits in it."""
    monitor = _monitor(call, name)
    channel = call.portal.on_air(name)
    size = channel.distributor.session.media[0].size if channel and channel.distributor else None
    if (
        monitor is None
        or (snapshot := monitor.snapshot) is None
        or (picture := await snapshot.webp(large=True)) is None
    ):
        raise MissingError("the channel has no picture yet: publish on it")
    offsets = snapshot.importance.offsets.tolist() if snapshot.importance else None
    return KeyframeImportance(picture=b64encode(picture).decode(), size=size, offsets=offsets)


@operation("GET", "/channels/{name}/observers", "admin")
def list_observers(call: Call, name: str, query: PageQuery) -> list[ObserverInfo]:
    """List those whom the server itself serves."""
    return monitor.audience.observers()[: query.limit] if (monitor := _monitor(call, name)) else []


@operation("DELETE", "/channels/{name}/observers/{observer}", "admin")
def drop_observer(call: Call, name: str, observer: str) -> None:
    """Drop an observer.

    No newcomer from its address is let into the channel for ten minutes.
    """
    if (monitor := _monitor(call, name)) is None or (address := monitor.audience.drop(observer)) is None:
        raise MissingError(f"there is no observer {observer}: it may have left")
    call.portal.authorizer.ban(name, address)
    call.portal.database.note(call.actor, "observer.drop", name, address)


@operation("GET", "/audit", "admin")
def read_audit_log(call: Call, query: AuditQuery) -> list[AuditEntry]:
    """Read the audit log, newest first."""
    return call.portal.database.audit(query.limit, query.before)


def _monitor(call: Call, name: str) -> ChannelMonitor | None:
    return call.portal.sink(call.portal.channels[name].name, ChannelMonitor)
