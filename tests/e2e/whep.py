"""WHEP from outside: plain HTTP requests, and aiortc as a player that shares no logic with the server."""

import asyncio
import re
import threading
from contextlib import closing, suppress
from http.client import HTTPConnection

from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription
from aiortc.mediastreams import MediaStreamError

from portal.tools.harness.process import wait_until
from portal.tools.harness.server import HttpResponse

ADDRESS, OTHER_ADDRESS, IPV6_ADDRESS = "10.77.0.1", "10.77.0.2", "fd77::1"
TIMEOUT = 60


def request(namespace, path, body=None, method="POST", *, host=ADDRESS, source=None, **headers):
    """Header names take an underscore for the hyphen."""
    fields = {"Content-Type": "application/sdp"} | {name.replace("_", "-"): value for name, value in headers.items()}
    connection = HTTPConnection(host, 8080, TIMEOUT, source_address=source and (source, 0))
    with namespace.entered(), closing(connection):
        connection.request(method, path, body, fields)
        response = connection.getresponse()
        return HttpResponse(response.status, response.headers, response.read())


def candidates(answer):
    return [(address, int(port)) for address, port in re.findall(r"a=candidate:\S+ 1 udp \d+ (\S+) (\d+)", answer)]


class Player:
    """An aiortc peer connection on a thread in the namespace. It keeps the luma of each picture, and all sound."""

    def __init__(self, namespace):
        self.pictures = []
        self.sound = []
        self._namespace = namespace
        self._readers = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        with namespace.entered():
            self._thread.start()
        self.offer = self._run(self._make_offer())

    @property
    def has_ended(self):
        return self._peer.connectionState == "closed"

    def play(self, path, **options):
        """Return the response to the offer. If that is an answer, it is taken."""
        response = request(self._namespace, path, self.offer, **options)
        if response.status == 201:
            self.answer = response.body.decode()
            self._run(self._peer.setRemoteDescription(RTCSessionDescription(self.answer, "answer")))
        return response

    def wait_for_pictures(self, count=5):
        wanted = len(self.pictures) + count
        wait_until(lambda: len(self.pictures) >= wanted, timeout=TIMEOUT)

    def wait_for_end(self):
        """Well within the time after which a player would give up by itself."""
        wait_until(lambda: self.has_ended, timeout=15)

    def close(self):
        self._run(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(TIMEOUT)

    async def _make_offer(self):
        self._peer = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self._peer.on("track", lambda track: self._readers.append(asyncio.create_task(self._read(track))))
        for kind in ("video", "audio"):
            self._peer.addTransceiver(kind, "recvonly")
        await self._peer.setLocalDescription(await self._peer.createOffer())
        return self._peer.localDescription.sdp

    async def _read(self, track):
        with suppress(MediaStreamError):
            while True:
                frame = await track.recv()
                if track.kind == "video":
                    self.pictures.append(luma_of(frame))
                else:
                    self.sound.append(frame.to_ndarray()[0, ::2])

    async def _close(self):
        await self._peer.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


def luma_of(frame):
    return frame.to_ndarray()[: frame.height].tobytes()
