"""The sending end of one RTP session, to one observer or to a group. Free of I/O.

Its `LogCursor` says which packets are due. While the session is at the live edge with nothing to skip or to switch
to, a `FanoutBatch` writes them; at all other times it subscribes to the stream and writes them itself.
"""

import math
import random

from multicast.fec import parity as fec
from multicast.rtp.packet import pack_header
from multicast.sender.cursor import CursorState, LogCursor
from multicast.sender.fanout import FanoutBatch, batch_with_room
from multicast.sender.sender_rtcp import SenderRtcp
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport


class RtpSender:
    """One RTP session's sender. `epoch` is the Unix time of the clock's zero."""

    def __init__(
        self,
        stream: RtpStream,
        transport: RtpTransport,
        now: float,
        *,
        epoch: float,
        rng: random.Random,
        group: bool = False,
    ) -> None:
        self.transport = transport
        # RFC 3550 section 5.1 starts these at random. The odd SSRC next to ours is the repair stream's.
        self.ssrc = rng.getrandbits(31) << 1
        self._cursor = LogCursor(stream, first_sequence=rng.getrandbits(16))
        self._repair_sequence = rng.getrandbits(16)
        self.target_stream = stream
        """The rendition that it is on, or switches to at the next keyframe."""
        self._batch: FanoutBatch | None = None
        self.rtcp = SenderRtcp(self, now, epoch=epoch, rng=rng, group=group)

    @property
    def cursor(self) -> LogCursor:
        """A batch does no work for each member, so what it has sent is counted here, when someone asks."""
        if self._batch:
            self._cursor.count_sent_through(self._batch.last_sent)
        return self._cursor

    @property
    def stream(self) -> RtpStream:
        return self._cursor.stream

    @property
    def sequence_offset(self) -> int:
        return self._cursor.sequence_offset

    @property
    def is_running(self) -> bool:
        return self._cursor.state is not CursorState.STOPPED

    @property
    def is_stalled(self) -> bool:
        return self._cursor.is_stalled

    def start(self, now: float, at: float | None = math.inf) -> None:
        """Begin at the first keyframe captured from `at` on, and catch up gradually.

        By default that is the latest, and with None the next to come.
        """
        if at is None or at == math.inf:
            self._cursor.seek(self.stream, None if at is None else self.stream.keyframe)
        else:
            later = (packet for packet in self.stream.since(0) if packet.opens_keyframe and packet.time >= at)
            self._cursor.seek(self.stream, next(later, None))
            self._cursor.not_before = at
        self._cursor.catch_up_gradually(now)
        self.stream.subscribe(self)

    def stop(self) -> None:
        self._leave_batch()
        self.stream.unsubscribe(self)
        self._cursor.stop()

    def set_transport(self, transport: RtpTransport) -> None:
        self._leave_batch()
        self.transport = transport

    def switch_to(self, stream: RtpStream) -> None:
        self.target_stream = stream
        if stream is not self.stream:
            self._leave_batch()

    def set_stalled(self, stalled: bool) -> None:
        """While the transport takes no more, whole pictures are skipped."""
        self._cursor.is_stalled = stalled
        if stalled:
            self._leave_batch()

    def send_due(self, now: float) -> None:
        if self.is_running and self._batch is None:
            self._write_due(now)
            self._join_batch_if_live()

    def send_parity(self, parity: fec.Parity, now: float) -> None:
        is_wanted = self.transport.repair and self.rtcp.has_room_for_parity
        if is_wanted and self.cursor.has_sent(parity.first, len(parity.spans)):
            self.send_repair(parity.serialize(self.sequence_offset), now)

    def send_repair(self, payload: bytes, now: float) -> None:
        if self.transport.repair:
            self._repair_sequence = (self._repair_sequence + 1) % 2**16
            header = pack_header(fec.PAYLOAD_TYPE, self._repair_sequence, self.stream.timestamp(now), self.ssrc | 1)
            self.transport.repair(header + payload)

    def send_bye(self, now: float) -> None:
        self._leave_batch()
        self._write_due(now)  # What the batch was still coalescing.
        self.rtcp.send_bye(now)

    def _write_due(self, now: float) -> None:
        cursor = self._cursor
        is_switching = self.target_stream is not self.stream
        for packet in cursor.take_due(now, until_keyframe=is_switching):
            sequence = packet.index + cursor.sequence_offset
            self.transport.rtp(packet.datagram(self.stream.media.payload_type, sequence, self.ssrc))
        if is_switching and (keyframe := cursor.next_packet) and cursor.is_due(keyframe, now):
            self._switch()
            self._write_due(now)

    def _switch(self) -> None:
        """The renditions' keyframes coincide, so the other's has either just left or is about to."""
        self.stream.unsubscribe(self)
        self._cursor.seek(self.target_stream, self.target_stream.keyframe)
        self.stream.subscribe(self)

    def _join_batch_if_live(self) -> None:
        cursor = self._cursor
        if self.transport.batch is None or cursor.last_sent is None:
            return
        is_steady = cursor.state is CursorState.SENDING and not cursor.is_stalled
        if is_steady and cursor.next_packet is None and self.target_stream is self.stream:
            self.stream.unsubscribe(self)
            batch = batch_with_room(self.stream, self.transport.batch, cursor.last_sent)
            batch.add(self)
            self._batch = batch

    def _leave_batch(self) -> None:
        if self._batch:
            self._cursor.count_sent_through(self._batch.last_sent)
            self._batch.remove(self)
            self._batch = None
            self.stream.subscribe(self)
