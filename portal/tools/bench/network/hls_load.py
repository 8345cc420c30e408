"""A load generator: many HLS clients, each on a connection of its own.

They fetch as three kinds of player do, and decode nothing.
"""

import asyncio
import functools
import itertools
import re
import time
from collections import Counter
from typing import NamedTuple

_JOINING_SECONDS = 2.0


class _Playlist(NamedTuple):
    """What a client needs of an LL-HLS media playlist."""

    target: int
    initialization: str
    segments: list[str]
    parts: list[str]
    hint: str
    next_reload: str


@functools.lru_cache(64)
def _parse(body: bytes) -> _Playlist:
    text = body.decode()

    def values(pattern: str) -> list[str]:
        return re.findall(pattern, text, re.MULTILINE)

    segments = values(r"^[^#].*m4s$")
    open_parts = text.rpartition("#EXTINF")[2].count("#EXT-X-PART:")
    number = int(values(r"MEDIA-SEQUENCE:(\d+)")[0]) + len(segments)
    return _Playlist(
        int(values(r"TARGETDURATION:(\d+)")[0]),
        values(r'MAP:URI="(.*)"')[0],
        segments,
        values(r'PART:.*URI="([^"]*)"'),
        values(r'HINT:.*URI="(.*)"')[0],
        f"0.m3u8?_HLS_msn={number}&_HLS_part={open_parts}",
    )


class HlsLoadGenerator:
    """A load generator of HLS clients, with counts of what they fetched.

    An object is a file of media, or one state of a playlist at one URL.
    """

    def __init__(self, server: tuple[str, int], channel: str) -> None:
        self.server, self.channel = server, channel
        self.objects: dict[str, set[object]] = {"hls": set(), "playlist": set()}
        self.requests: Counter[str] = Counter()
        self.bytes = self.failures = 0
        self.media_bytes: Counter[int] = Counter()
        """By client."""

    def run(self, clients: int, seconds: float) -> None:
        async def all_of_them() -> None:
            delays = (_JOINING_SECONDS * number / clients for number in range(clients))
            tasks = [asyncio.create_task(_Client(self, number).run(delay)) for number, delay in enumerate(delays)]
            ended, _ = await asyncio.wait(tasks, timeout=seconds)
            self.failures = sum(task.exception() is not None for task in ended)

        asyncio.run(all_of_them())


class _Client:
    """One HLS client, whose number decides which player it imitates."""

    def __init__(self, load: HlsLoadGenerator, number: int) -> None:
        self._load, self._number = load, number

    async def run(self, delay: float) -> None:
        await asyncio.sleep(delay)
        self._reader, self._writer = await asyncio.open_connection(*self._load.server)
        try:
            await self._get("index.m3u8")
            playlist = _parse(await self._get("0.m3u8"))
            await self._get(playlist.initialization)
            await (self._like_our_page, self._like_safari, self._like_ffmpeg)[self._number % 3](playlist)
        finally:
            self._writer.close()

    async def _like_our_page(self, playlist: _Playlist) -> None:
        stem, _, first = playlist.hint.removesuffix(".m4s").rpartition("p")
        for number in itertools.count(int(first)):
            await self._get(f"{stem}p{number}.m4s")

    async def _like_safari(self, playlist: _Playlist) -> None:
        while True:
            old, playlist = playlist, _parse(await self._get(playlist.next_reload))
            for part in playlist.parts:
                if part not in old.parts:
                    await self._get(part)

    async def _like_ffmpeg(self, playlist: _Playlist) -> None:
        had = playlist.segments[:-1]
        while True:
            due = time.monotonic() + playlist.target
            for segment in playlist.segments:
                if segment not in had:
                    await self._get(segment)
            await asyncio.sleep(due - time.monotonic())
            had, playlist = playlist.segments, _parse(await self._get("0.m3u8"))

    async def _get(self, name: str) -> bytes:
        load = self._load
        self._writer.write(f"GET /hls/{load.channel}/{name} HTTP/1.1\r\nHost: tv.example.org\r\n\r\n".encode())
        head = await self._reader.readuntil(b"\r\n\r\n")
        if not head.startswith(b"HTTP/1.1 200") or not (length := re.search(rb"Content-Length: (\d+)", head)):
            raise ConnectionError(head)
        body = await self._reader.readexactly(int(length[1]))
        kind = "playlist" if ".m3u8" in name else "hls"
        load.objects[kind].add((name, body) if kind == "playlist" else name)
        load.requests[kind] += 1
        load.bytes += len(head) + len(body)
        load.media_bytes[self._number] += len(body) if kind == "hls" else 0
        return body
