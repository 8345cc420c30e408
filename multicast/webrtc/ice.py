"""The ICE-lite side of connectivity checks (RFC 8445 section 2.5), on aioice's STUN.

A lite agent only answers. So it needs none of the player's candidates, and never sends to an address that has not
shown the session's password.
"""

import re
import secrets
import struct
from typing import NamedTuple, Self

from aioice import stun

from multicast.net.addresses import Peer

_USERNAME = re.compile(rb"\x00\x06..([0-9a-f]{12}):", re.DOTALL)


def named_ufrag(datagram: bytes) -> str:
    """The fragment of ours in a check's USERNAME attribute, found without the cost of parsing it. Or nothing."""
    found = _USERNAME.search(datagram)
    return found[1].decode() if found else ""


class IceCredentials(NamedTuple):
    """A session's username fragment and password."""

    ufrag: str
    password: str

    @classmethod
    def generate(cls) -> Self:
        return cls(secrets.token_hex(6), secrets.token_hex(16))


class ConnectivityCheck(NamedTuple):
    """A STUN binding request that is not yet authenticated."""

    remote_ufrag: str
    message: stun.Message

    @classmethod
    def parse(cls, datagram: bytes) -> Self | None:
        try:
            message = stun.parse_message(datagram)
        except (ValueError, struct.error):
            return None
        if (message.message_method, message.message_class) != (stun.Method.BINDING, stun.Class.REQUEST):
            return None
        _, _, remote = message.attributes.get("USERNAME", "").partition(":")
        return cls(remote, message)

    @property
    def nominates(self) -> bool:
        return "USE-CANDIDATE" in self.message.attributes

    def response(self, credentials: IceCredentials, source: Peer) -> bytes | None:
        """None if the check does not show the password."""
        key = credentials.password.encode()
        if not self.message.check_message_integrity(key):
            return None
        attributes = {"XOR-MAPPED-ADDRESS": source}
        response = stun.Message(stun.Method.BINDING, stun.Class.RESPONSE, self.message.transaction_id, attributes)
        response.add_message_integrity(key)
        return bytes(response)
