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
from portal.server.control.monitor import ChannelMonitor, State
from portal.server.control.recording_store import Recording
from portal.server.store import ChannelSettings, MissingError, StoredChannel

DAY = 86_400


class Rendition(BaseModel):
    """One encoding of a channel's video."""

    encoding: str
    size: tuple[int, int] | None
    bitrate: int | None


class ChannelInfo(BaseModel):
    """A channel, as the caller may see it."""

    name: str
    title: str
    state: State
    audience: int
    private: bool
    renditions: list[Rendition] = Field(description="Those on air, best first.")
    features: tuple[str, ...] = Field(description="What the publisher sends beside plain video, such as tiles.")
    settings: ChannelSettings | None = Field(description="Shown to its hosts, less `push`, and to admins.")


class NewChannel(ChannelSettings):
    """A request to create a channel: its name and settings."""

    name: str = Field(min_length=1, max_length=MAX_NAME_LENGTH, description="Its name in URLs.", examples=["final"])


class SearchQuery(BaseModel):
    """The query of a search for channels."""

    q: str = Field(default="", max_length=200, description="Words that must all be in the name or the title.")


class WatchTokenQuery(BaseModel):
    """The query that carries a token for watching."""

    token: str = Field(default="", description="For a private channel.")


class TokenRequest(Body):
    """A request for a token for watching, with its lifetime."""

    seconds: int = Field(default=DAY, ge=1, le=366 * DAY)


class WatchToken(BaseModel):
    """A token for watching a private channel, and the URLs that carry it."""

    token: str
    expires: datetime
    page: str
    rtsp: str


@operation("GET", "/channels", "nobody")
def list_channels(call: Call, query: SearchQuery) -> list[ChannelInfo]:
    """List the public channels, and the private ones that the caller manages.

    Those on air come first, by audience.
    """
    words = _folded(query.q).split()
    found = [
        _channel_info(call, channel)
        for channel in call.portal.channels
        if channel.is_visible_to(call.actor)
        and all(word in _folded(f"{channel.name} {channel.title}") for word in words)
    ]
    return sorted(found, key=_listing_order)


@operation("POST", "/channels", "admin", creates=True)
def create_channel(call: Call, body: NewChannel) -> ChannelInfo:
    """Create a channel."""
    if not is_channel_name(body.name):
        raise GovemError(f"name: give {NAME_RULE}")
    settings = _checked(call, ChannelSettings(**body.model_dump(exclude={"name"})))
    return _channel_info(call, call.portal.channels.create(call.actor, body.name, settings))


@operation("GET", "/channels/{name}", "nobody")
def get_channel(call: Call, name: str, query: WatchTokenQuery) -> ChannelInfo:
    """Describe a channel."""
    return _channel_info(call, _watchable(call, name, query))


@operation("PATCH", "/channels/{name}", "admin")
def edit_channel(call: Call, name: str, body: ChannelSettings) -> ChannelInfo:
    """Change the settings that are given, or stop or start the channel.

    They take effect at once. A `ladder` that is given without `renditions` clears those.
    """
    changes = body.model_dump(exclude_unset=True)
    if body.ladder:
        changes.setdefault("renditions", ())
    settings = call.portal.channels[name].settings.model_copy(update=changes)
    return _channel_info(call, call.portal.edit_channel(call.actor, name, _checked(call, settings)))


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
    call.portal.disconnect_unauthorized()


@operation("GET", "/channels/{name}/recordings", "nobody")
def list_recordings(call: Call, name: str, query: WatchTokenQuery) -> list[Recording]:
    """List a channel's recordings, newest first.

    Each is at /recordings/{name}/{id}.mp4.
    """
    store = call.portal.recording_store(_watchable(call, name, query))
    return store.recordings() if store else []


@operation("DELETE", "/channels/{name}/recordings/{recording}", "admin")
def delete_recording(call: Call, name: str, recording: str) -> None:
    """Delete a recording."""
    call.portal.recording(name, recording).unlink(missing_ok=True)  # First: it may give the audit log room.
    call.portal.database.note(call.actor, "recording.delete", name, recording)


def _watchable(call: Call, name: str, token_query: WatchTokenQuery) -> StoredChannel:
    channel = call.portal.channels[name]
    access = Access("watch", name, token_query.token, call.actor.address)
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
        plan_renditions(EncodingOptions(), [parse_rendition(text) for text in settings.renditions], "off", False)
    except GovemError as error:
        raise GovemError(f"renditions: {error}") from None
    if settings.push is not None:
        check_push_url(settings.push)
    return settings


def _channel_info(call: Call, channel: StoredChannel) -> ChannelInfo:
    on_air = call.portal.on_air(channel.name)
    monitor = call.portal.sink(channel.name, ChannelMonitor)
    session = on_air.distributor.session if on_air and on_air.distributor else None
    settings = channel.settings if channel.is_managed_by(call.actor) else None
    return ChannelInfo(
        name=channel.name,
        title=channel.title,
        state=call.portal.state(channel),
        audience=monitor.history[-1].audience if monitor and monitor.history else 0,
        private=channel.settings.private,
        renditions=[
            Rendition(encoding=media.encoding, size=media.size, bitrate=media.bitrate)
            for media in (session.renditions if session else ())
        ],
        features=session.side_data_topics if session else (),
        settings=settings.model_copy(update={"push": None}) if settings and call.actor.role != "admin" else settings,
    )


def _listing_order(channel: ChannelInfo) -> tuple[bool, int, str]:
    return channel.state in ("offline", "stopped"), -channel.audience, channel.title.casefold()


def _folded(text: str) -> str:
    """Without case and accents."""
    return "".join(
        character
        for character in unicodedata.normalize("NFKD", text.casefold())
        if not unicodedata.combining(character)
    )
