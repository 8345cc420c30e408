"""A channel's WebRTC sessions: wakes them when their rendition grows, and gives them the sound as Opus."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Executor

import av

from multicast.net.reactor import reactor
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.server.webrtc_session import WebRtcSession
from multicast.webrtc.opus import OpusPacket, OpusTranscoder

log = logging.getLogger(__name__)

_MAX_WAITING_FRAMES = 100


class WebRtcOutput:
    """A sink of one channel. Its sound is transcoded once, on the `worker`, and only while a session wants it."""

    def __init__(self, worker: Executor, send_due: Callable[[WebRtcSession, float], object]) -> None:
        self.sessions: dict[WebRtcSession, None] = {}
        """Those that are connected."""
        self._worker = worker
        self._send_due = send_due
        self._audio_track = -1
        self._transcoder: OpusTranscoder | None = None
        self._waiting_frames = 0
        self._grown: set[int] = set()

    def start(self, session: SessionDescription) -> None:
        self._audio_track = len(session.renditions)
        self._transcoder = OpusTranscoder(session.audio) if session.audio else None

    def stop(self) -> None:
        self._transcoder = None

    def write(self, sample: Sample) -> None:
        if not self.sessions:
            return
        if sample.track != self._audio_track:
            if not self._grown:  # By way of the reactor, so that all renditions of the frame are in.
                reactor.callLater(0, self._wake_sessions)
            self._grown.add(sample.track)
        elif self._transcoder and self._waiting_frames < _MAX_WAITING_FRAMES:
            self._waiting_frames += 1
            self._worker.submit(self._transcode, self._transcoder, sample)

    def _wake_sessions(self) -> None:
        grown, self._grown = self._grown, set()
        for session in tuple(self.sessions):
            if session.track in grown:
                self._send_due(session, time.monotonic())

    def _transcode(self, transcoder: OpusTranscoder, sample: Sample) -> None:
        try:
            packets = transcoder.transcode(sample.data, sample.time)
        except (av.FFmpegError, ValueError) as error:
            log.debug("a frame of sound is lost to WebRTC: %s", error)
            packets = []
        reactor.callFromThread(self._send_audio, packets)

    def _send_audio(self, packets: list[OpusPacket]) -> None:
        self._waiting_frames -= 1
        for packet in packets:
            for session in self.sessions:
                assert session.sender is not None
                session.sender.send_audio(packet.payload, packet.time, time.monotonic())
