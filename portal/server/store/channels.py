"""Channels and their settings. All are held in memory too, since each request for media asks about one."""

import json
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from multicast.sdp.description import MAX_RENDITIONS
from portal.server.store.audit import Actor
from portal.server.store.database import ConflictError, Database, MissingError
from portal.server.store.secrets import new_id, new_secret

MAX_DELAY_SECONDS = 300

Word = Annotated[str, Field(min_length=1, max_length=64)]


class ChannelSettings(BaseModel):
    """The settings that an admin gives a channel."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    title: str = Field(default="", max_length=200, description="What observers see in place of the name.")
    hosts: tuple[Word, ...] = Field(
        default=(), max_length=100, description="The accounts that may register a game for it."
    )
    ladder: Literal["3g", "4g"] | None = Field(
        default=None, description="Renditions in the game's own shape, for this class of link. Applied live."
    )
    renditions: tuple[Word, ...] = Field(
        default=(),
        max_length=MAX_RENDITIONS,
        description="As RATE[:SIZE][:CODEC], in place of the ladder. Applied live.",
    )
    roi_strength: float | None = Field(
        default=None, ge=0, le=4, description="Applied live. Null leaves it to the host."
    )
    audience_limit: int | None = Field(default=None, ge=1, le=1_000_000, description="The most observers at once.")
    private: bool = Field(default=False, description="Unlisted, never multicast, and watched only with a token.")
    delay: float = Field(
        default=0, ge=0, le=MAX_DELAY_SECONDS, description="Seconds by which observers are behind the game."
    )
    record: bool = Field(default=False, description="Keep what is broadcast, as MP4.")
    quota_mb: int = Field(default=1000, ge=1, le=10_000_000, description="Past it, the channel's oldest recordings go.")
    free_camera: bool = Field(
        default=False, description="Let observers move their own camera, which can reveal players."
    )
    push: str | None = Field(default=None, max_length=2000, description="An RTSP or RTMP server to relay it to.")
    stopped: bool = Field(default=False, description="Off the air, and no key publishes on it.")


class StoredChannel(NamedTuple):
    """A channel's row in the database."""

    name: str
    id: str
    """A channel that takes a deleted one's name inherits nothing from it."""
    signing_key: str
    settings: ChannelSettings

    @property
    def title(self) -> str:
        return self.settings.title.strip() or self.name

    def is_managed_by(self, actor: Actor) -> bool:
        return actor.role == "admin" or actor.name in self.settings.hosts

    def is_visible_to(self, actor: Actor) -> bool:
        return not self.settings.private or self.is_managed_by(actor)


class Channels:
    """The table of channels, cached in memory."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.reload()

    def __iter__(self) -> Iterator[StoredChannel]:
        return iter(self._by_name.values())

    def __getitem__(self, name: str) -> StoredChannel:
        if name not in self._by_name:
            raise MissingError(f'there is no channel "{name}": check its name')
        return self._by_name[name]

    def get(self, name: str) -> StoredChannel | None:
        return self._by_name.get(name)

    def reload(self) -> None:
        self._by_name = {
            name: StoredChannel(name, channel_id, key, ChannelSettings.model_validate_json(settings))
            for name, channel_id, key, settings in map(dict.values, self._database.run("SELECT * FROM channels"))
        }

    def create(self, actor: Actor, name: str, settings: ChannelSettings) -> StoredChannel:
        if name in self._by_name:
            raise ConflictError(f'there is a channel "{name}" already: give another name')
        channel = StoredChannel(name, new_id(), new_secret(), settings)
        return self._save(actor, "channel.create", channel, _differences(ChannelSettings(), settings))

    def edit(self, actor: Actor, name: str, settings: ChannelSettings) -> StoredChannel:
        old = self[name]
        return self._save(actor, "channel.edit", old._replace(settings=settings), _differences(old.settings, settings))

    def revoke_tokens(self, actor: Actor, name: str) -> None:
        self._save(actor, "channel.revoke_tokens", self[name]._replace(signing_key=new_secret()))

    def delete(self, actor: Actor, name: str) -> None:
        with self._database.change(actor, "channel.delete", name):
            self._database.run("DELETE FROM channels WHERE name = ?", self[name].name)
        del self._by_name[name]

    def drop_host(self, user: str) -> None:
        """Call within the change that deletes the user, and `reload` after it."""
        for channel in self:
            if user in channel.settings.hosts:
                hosts = tuple(host for host in channel.settings.hosts if host != user)
                self._write(channel._replace(settings=channel.settings.model_copy(update={"hosts": hosts})))

    def _save(self, actor: Actor, action: str, channel: StoredChannel, detail: str = "") -> StoredChannel:
        with self._database.change(actor, action, channel.name, detail):
            self._write(channel)
        self._by_name[channel.name] = channel
        return channel

    def _write(self, channel: StoredChannel) -> None:
        sql = """INSERT INTO channels VALUES (?, ?, ?, ?)
                 ON CONFLICT (name) DO UPDATE SET signing_key = excluded.signing_key, settings = excluded.settings"""
        self._database.run(sql, channel.name, channel.id, channel.signing_key, channel.settings.model_dump_json())


def _differences(old: ChannelSettings, new: ChannelSettings) -> str:
    """A push URL holds another server's key, which is not for logs."""
    changed = {name: value for name, value in new if value != getattr(old, name)}
    changed |= {"push": "(hidden)"} if changed.get("push") else {}
    return json.dumps(changed, ensure_ascii=False) if changed else ""
