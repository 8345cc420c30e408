"""The Transport header (RFC 2326 section 12.39)."""

import re
from typing import NamedTuple

from multicast.fec.parity import VERSION
from multicast.rtsp.messages import RtspError

REPAIR = f"x-govem-repair={VERSION}"
"""Asks for the repair stream, at the port of the media."""


class TransportSpec(NamedTuple):
    """One transport-spec of the header: a lower transport and its parameters."""

    kind: str
    """"multicast", "udp" or "tcp"."""
    parameters: dict[str, str]

    @property
    def has_repair(self) -> bool:
        return self.parameters.get("x-govem-repair") == str(VERSION)

    def pair(self, name: str, least: int, most: int) -> tuple[int, int] | None:
        """Ports or channels, for RTP and RTCP."""
        if name not in self.parameters:
            return None
        if found := re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", self.parameters[name]):
            pair = int(found[1]), int(found[2] or int(found[1]) + 1)
            if least <= min(pair) < max(pair) <= most:
                return pair
        raise RtspError(400, f"{name} takes two numbers from {least} to {most}")


def parse_transports(header: str) -> list[TransportSpec]:
    """Those that we know, in the client's order of preference."""
    transports = []
    for offer in header.lower().split(","):
        protocol, *words = (word.strip() for word in offer.split(";"))
        parameters = {name: value.strip('"') for name, _, value in (word.partition("=") for word in words)}
        if protocol in ("rtp/avp", "rtp/avp/udp"):
            unicast = "multicast" not in parameters and ("unicast" in parameters or "client_port" in parameters)
            transports.append(TransportSpec("udp" if unicast else "multicast", parameters))
        elif protocol == "rtp/avp/tcp":
            transports.append(TransportSpec("tcp", parameters))
    return transports
