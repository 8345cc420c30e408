"""A player's SDP offer, and the answer that is written to it."""

import random
import re
from contextlib import suppress
from ipaddress import ip_address

from multicast.webrtc.answer import LocalTransport, negotiate, write_answer
from multicast.webrtc.ice import IceCredentials
from multicast.webrtc.offer import Fingerprint, OfferError, parse_offer
from portal.tools.bench.network.whep_client import write_offer
from tests.fuzz.budget import Budget
from tests.fuzz.server import session_of

BUDGET = Budget(longest_input=8192)

_FINGERPRINT = Fingerprint("sha-256", bytes(range(32)))
_LOCAL = LocalTransport(IceCredentials("ours", "p" * 22), _FINGERPRINT, [ip_address("10.0.0.1")], 8080)
_DATA_CHANNEL = "m=application 9 UDP/DTLS/SCTP webrtc-datachannel\r\na=mid:2\r\n"


def seeds():
    offer = re.sub("ice-pwd:.*", "ice-pwd:" + "q" * 22 + "\r", write_offer("them", _FINGERPRINT))
    variants = [
        offer,
        offer.replace("actpass", "active").replace("BUNDLE 0 1", "BUNDLE 1 0").replace("\r", ""),
        offer.replace("BUNDLE 0 1", "BUNDLE 0 1 2") + _DATA_CHANNEL,
        offer.partition("m=audio")[0].replace("a=group:BUNDLE 0 1\r\n", ""),
    ]
    return [variant.encode() for variant in variants]


def check(data):
    session = session_of("h264", "aac") if len(data) % 2 else session_of("h264")
    with suppress(OfferError):
        offer = parse_offer(data)
        negotiation = negotiate(offer, session, random.Random(1))
        answer = write_answer(offer, negotiation, _LOCAL)
        lines = answer.encode().decode().removesuffix("\r\n").split("\r\n")
        assert all(re.fullmatch(r"[vostamc]=[^\r\n\0]+", line) for line in lines), "the offer has written a line"
        assert [line[6:] for line in lines if line.startswith("a=mid:")] == [section.mid for section in offer.sections]
        assert sum(line.startswith("a=candidate:") for line in lines) == 1, "the player has nowhere to connect to"
        assert f"a=ssrc:{negotiation.video.ssrc} " in answer
