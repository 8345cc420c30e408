"""Channels, their tokens and their recordings."""

import time
import unicodedata
from datetime import UTC, datetime

from pydantic import BaseModel, Field
from werkzeug.exceptions import Forbidden

from grencoder import GovemError
from multicast.push import check_push_url
from multicast.rtsp.urls import MAX_NAME_LENGTH, NAME_RULE, is_channel_name
from multicast.server.access import Access
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.notation import parse_rendition
from portal.broadcast.rendition_plan import plan_renditions
from portal.server.api.operation import Body, Call, operation
from portal.server.control import tokens
from portal.server.control.monitor import Monitor, State
from portal.server.control.recording_store import Recording
from portal.server.store import ChannelSettings, MissingError, StoredChannel

DAY = 86_400


class Rendition(BaseModel):
    encoding: str
    size: tuple[int, int] | None
    bitrate: int | None


class Channel(BaseModel):
    name: str
    title: str
    state: State
    audience: int
    private: bool
    renditions: list[Rendition] = Field(description="Those on air, best first.")
    features: tuple[str, ...] = Field(description="What the publisher sends beside plain video, such as tiles.")
    settings: ChannelSettings | None = Field(description="Shown to its hosts, less `push`, and to admins.")


class NewChannel(ChannelSettings):
    name: str = Field(min_length=1, max_length=MAX_NAME_LENGTH, description="Its name in URLs.", examples=["final"])


class Search(BaseModel):
    q: str = Field(default="", max_length=200, description="Words that must all be in the name or the title.")


class Ticket(BaseModel):
    token: str = Field(default="", description="For a private channel.")


class TokenRequest(Body):
    seconds: int = Field(default=DAY, ge=1, le=366 * DAY)


class WatchToken(BaseModel):
    token: str
    expires: datetime
    page: str
    rtsp: str


@operation("GET", "/channels", "nobody")
def list_channels(call: Call, query: Search) -> list[Channel]:
    """List the public channels, and the private ones that the caller manages.

    Those on air come first, by audience.
    """
    words = _folded(query.q).split()
    found = [
        _view(call, channel)
        for channel in call.portal.channels
        if channel.is_visible_to(call.actor)
        and all(word in _folded(f"{channel.name} {channel.title}") for word in words)
    ]
    return sorted(found, key=lambda one: (one.state in ("offline", "stopped"), -one.audience, one.title.casefold()))


@operation("POST", "/channels", "admin", creates=True)
def create_channel(call: Call, body: NewChannel) -> Channel:
    """Create a channel."""
    if not is_channel_name(body.name):
        raise GovemError(f"name: give {NAME_RULE}")
    settings = _checked(call, ChannelSettings(**body.model_dump(exclude={"name"})))
    return _view(call, call.portal.channels.create(call.actor, body.name, settings))


@operation("GET", "/channels/{name}", "nobody")
def get_channel(call: Call, name: str, query: Ticket) -> Channel:
    """Describe a channel."""
    return _view(call, _watchable(call, name, query))


@operation("PATCH", "/channels/{name}", "admin")
def edit_channel(call: Call, name: str, body: ChannelSettings) -> Channel:
    """Change the settings that are given, or stop or start the channel.

    All but `renditions` take effect at once.
    """
    settings = call.portal.channels[name].settings.model_copy(update=body.model_dump(exclude_unset=True))
    return _view(call, call.portal.edit_channel(call.actor, name, _checked(call, settings)))


@operation("DELETE", "/channels/{name}", "admin")
def delete_channel(call: Call, name: str) -> None:
    """Delete a channel, with its keys and recordings."""
    call.portal.delete_channel(call.actor, name)


@operation("POST", "/channels/{name}/tokens", "admin", creates=True)
def create_watch_token(call: Call, name: str, body: TokenRequest) -> WatchToken:
    """Make a token for watching a private channel."""
    expires = int(time.time()) + body.seconds
    token = tokens.sign(call.portal.channels[name], expires)
    with call.portal.database.change(call.actor, "channel.token", name, f"for {body.seconds} s"):
        page, rtsp = (f"{url}?token={token}" for url in (call.public_urls.page(name), call.public_urls.rtsp(name)))
        return WatchToken(token=token, expires=datetime.fromtimestamp(expires, UTC), page=page, rtsp=rtsp)


@operation("DELETE", "/channels/{name}/tokens", "admin")
def revoke_watch_tokens(call: Call, name: str) -> None:
    """Revoke all of a channel's tokens, and drop those who watch with them."""
    call.portal.channels.revoke_tokens(call.actor, name)
    call.portal.turn_out_barred()


@operation("GET", "/channels/{name}/recordings", "nobody")
def list_recordings(call: Call, name: str, query: Ticket) -> list[Recording]:
    """List a channel's recordings, newest first.

    Each is at /recordings/{name}/{id}.mp4.
    """
    shelf = call.portal.shelf(_watchable(call, name, query))
    return shelf.recordings() if shelf else []


@operation("DELETE", "/channels/{name}/recordings/{recording}", "admin")
def delete_recording(call: Call, name: str, recording: str) -> None:
    """Delete a recording."""
    call.portal.recording(name, recording).unlink(missing_ok=True)  # First: it may give the audit log room.
    call.portal.database.note(call.actor, "recording.delete", name, recording)


def _watchable(call: Call, name: str, ticket: Ticket) -> StoredChannel:
    channel, access = call.portal.channels[name], Access("watch", name, ticket.token, call.actor.address)
    if not (channel.is_managed_by(call.actor) or call.portal.authorizer.allows(access)):
        raise Forbidden("this channel is private: ask its admin for a token")
    return channel


def _checked(call: Call, settings: ChannelSettings) -> ChannelSettings:
    for host in settings.hosts:
        try:
            call.portal.accounts[host]
        except MissingError as error:
            raise GovemError(f"hosts: {error}") from None
    try:
        plan_renditions(EncodingOptions(), [parse_rendition(one) for one in settings.renditions], "off", False)
    except GovemError as error:
        raise GovemError(f"renditions: {error}") from None
    if settings.push is not None:
        check_push_url(settings.push)
    return settings


def _view(call: Call, channel: StoredChannel) -> Channel:
    on_air, monitor = call.portal.on_air(channel.name), call.portal.sink(channel.name, Monitor)
    session = on_air.distributor.session if on_air and on_air.distributor else None
    settings = channel.settings if channel.is_managed_by(call.actor) else None
    return Channel(
        name=channel.name,
        title=channel.title,
        state=call.portal.state(channel),
        audience=monitor.history[-1].audience if monitor and monitor.history else 0,
        private=channel.settings.private,
        renditions=[
            Rendition(encoding=one.encoding, size=one.size, bitrate=one.bitrate)
            for one in (session.renditions if session else ())
        ],
        features=session.side_data_topics if session else (),
        settings=settings.model_copy(update={"push": None}) if settings and call.actor.role != "admin" else settings,
    )


def _folded(text: str) -> str:
    """Without case and accents."""
    return "".join(one for one in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(one))
