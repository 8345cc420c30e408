"""The store, and its settings kept in force on the channels that are on air. Use it on the reactor's thread."""

import json
import logging
import shutil
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import quote

from twisted.internet.task import LoopingCall

from multicast.push import Pusher
from multicast.rtsp.control import Control
from multicast.server.access import Access
from multicast.server.channel import Channel, Sink
from multicast.server.registry import Registry
from portal.server.control.authorizer import AccountAuthorizer
from portal.server.control.monitor import ChannelMonitor, State
from portal.server.control.passwords import LoginRateLimiter
from portal.server.control.public_urls import PublicUrls
from portal.server.control.recorder import DiskWorkers, Recorder
from portal.server.control.recording_store import MEGABYTE, RecordingStore
from portal.server.store import (
    SERVER,
    Accounts,
    Actor,
    Channels,
    ChannelSettings,
    Database,
    Games,
    MissingError,
    StorageError,
    StoredChannel,
)
from portal.server.store.folder import DataFolder
from portal.server.store.secrets import new_secret

log = logging.getLogger(__name__)

T = TypeVar("T")


class Portal:
    """The portal's core: the store, and its settings applied to the channels on air.

    Without a `folder` it keeps nothing and has no accounts, as inside `govem run`.

    `push` is where public channels go that name no place of their own. `{channel}` in it stands for the name.
    """

    def __init__(
        self, folder: DataFolder | None = None, *, shared_key: str | None = None, push: str | None = None
    ) -> None:
        with ExitStack() as stack:
            if folder:
                stack.enter_context(folder.locked())
                for draft in folder.recordings.glob("*/*.part"):
                    draft.unlink()
            self.database = Database(folder.database if folder else None)
            stack.callback(self.database.close)
            self._disk = DiskWorkers()
            stack.callback(self._disk.close)
            self.channels = Channels(self.database)
            self._resources = stack.pop_all()
        self.folder = folder
        self.accounts = Accounts(self.database, self.channels)
        self.games = Games(self.database)
        self.authorizer = AccountAuthorizer(self.channels, self.games, shared_key, self._has_room)
        self.login_limiter = LoginRateLimiter()
        self.setup_token = new_secret() if folder and not self.accounts.admins() else None
        """Makes the first admin. Each start has its own, and nothing stores it."""
        stored = self.database.run("SELECT value FROM facts WHERE name = 'home'")
        self.public_urls = PublicUrls(*json.loads(stored[0]["value"])) if stored else PublicUrls()
        """As the server last ran, until `attach`."""
        self._push = push
        self._registry: Registry | None = None
        self._ticker = LoopingCall(self._tick)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Call from another thread, once the server has closed. It waits for the recordings to be finished."""
        self._resources.close()

    def attach(self, registry: Registry, public_urls: PublicUrls) -> None:
        self._registry = registry
        self.public_urls = public_urls
        with suppress(StorageError):
            self.database.run("REPLACE INTO facts VALUES ('home', ?)", json.dumps(public_urls))
        registry.on_open.append(self._on_channel_open)
        self._ticker.start(1.0, now=False)

    def detach(self) -> None:
        if self._ticker.running:
            self._ticker.stop()

    def on_air(self, name: str) -> Channel | None:
        return self._registry.get(name) if self._registry else None

    def sink(self, name: str, kind: type[T]) -> T | None:
        channel = self.on_air(name)
        return next((sink for sink in channel.sinks if isinstance(sink, kind)), None) if channel else None

    def state(self, channel: StoredChannel) -> State:
        monitor = self.sink(channel.name, ChannelMonitor)
        if channel.settings.stopped:
            return "stopped"
        return monitor.state if monitor else "offline"

    def recording_store(self, channel: StoredChannel) -> RecordingStore | None:
        return RecordingStore(self.folder.recordings / channel.id) if self.folder else None

    def recording(self, name: str, recording_id: str) -> Path:
        if (store := self.recording_store(self.channels[name])) is None:
            raise MissingError("this server keeps no recordings: `govem serve` does")
        return store.path(recording_id)

    def edit_channel(self, actor: Actor, name: str, settings: ChannelSettings) -> StoredChannel:
        was_private = self.channels[name].settings.private
        stored = self.channels.edit(actor, name, settings)
        if self._registry and (channel := self.on_air(name)):
            if settings.stopped:
                channel.close()
            else:
                self._apply(channel, stored)
                if settings.private != was_private:
                    self._registry.review(channel)
        self.disconnect_unauthorized()
        return stored

    def delete_channel(self, actor: Actor, name: str) -> None:
        store = self.recording_store(self.channels[name])
        self.channels.delete(actor, name)
        if channel := self.on_air(name):
            channel.close()
        if store:
            self._disk.writer.submit(self._disk.indexer.submit, shutil.rmtree, store.folder, ignore_errors=True)

    def disconnect_unauthorized(self) -> None:
        """Sessions would find out within a second. This has them gone before the change is acknowledged."""
        for channel in self._registry or ():
            for session in (channel.publisher_slot.publisher, *channel.observers.values()):
                if session and not self.authorizer.allows(session.access):
                    session.disconnect()

    def _on_channel_open(self, channel: Channel) -> None:
        channel.page = self.public_urls.page(channel.name)
        channel.sinks.append(ChannelMonitor(channel))
        try:
            stored = self.channels.get(channel.name) or self.channels.create(SERVER, channel.name, ChannelSettings())
        except StorageError as error:
            log.error('channel "%s" is on air but not listed: %s', channel.name, error)
        else:
            self._apply(channel, stored)

    def _apply(self, channel: Channel, stored: StoredChannel) -> None:
        settings = stored.settings
        store = self.recording_store(stored)
        channel.set_delay(settings.delay)
        if store is None:
            return
        # A rendition may be written with spaces, as in "384 k", and here spaces come between renditions.
        ladder = " ".join("".join(text.split()) for text in settings.renditions) or settings.ladder or ""
        control = Control(roi_strength=settings.roi_strength, importance=True, ladder=ladder)
        channel.publisher_slot.set_standing_control(control)
        recorder = self.sink(channel.name, Recorder)
        quota = settings.quota_mb * MEGABYTE
        if recorder and settings.record:
            recorder.quota = quota
        else:
            on_fault = partial(self._note_fault, channel.name)
            _replace_sink(channel, recorder, Recorder(store, self._disk, quota, on_fault) if settings.record else None)
        pusher = self.sink(channel.name, Pusher)
        url = settings.push
        if url is None and self._push and not settings.private:
            url = self._push.replace("{channel}", quote(channel.name))
        if url != (pusher and pusher.url):
            _replace_sink(channel, pusher, Pusher(url) if url else None)

    def _note_fault(self, name: str, fault: str) -> None:
        log.error('channel "%s": %s', name, fault)
        self.database.note(SERVER, "recording.stop", name, fault)

    def _has_room(self, newcomer: Access, limit: int) -> bool:
        monitor = self.sink(newcomer.channel, ChannelMonitor)
        return monitor is None or monitor.audience.has_room(newcomer, limit)

    def _tick(self) -> None:
        for channel in self._registry or ():
            if monitor := self.sink(channel.name, ChannelMonitor):
                monitor.tick(time.monotonic())


def _replace_sink(channel: Channel, old: Sink | None, new: Sink | None) -> None:
    if old:
        channel.sinks.remove(old)
        old.stop()
    if new:
        channel.sinks.append(new)
        if channel.distributor:
            new.start(channel.distributor.session)
