"""The limits on new WebRTC sessions, which keep a flood of offers from those who are watching. Free of I/O."""

from collections import Counter

from multicast.congestion.token_bucket import TokenBucket
from multicast.server.webrtc_settings import WebRtcSettings

_BURST_SECONDS = 6
_ADDRESS_SHARE = 0.2
_MAX_ADDRESSES = 10_000


class OverloadError(Exception):
    """An offer past a limit. With `is_own_fault`, the limit is that of its address."""

    def __init__(self, message: str, *, is_own_fault: bool) -> None:
        super().__init__(message)
        self.is_own_fault = is_own_fault


class WebRtcAdmission:
    """The count of a server's sessions and offers. Those that never connect take no room from those that do."""

    def __init__(self, settings: WebRtcSettings, max_handshakes: int) -> None:
        self.connected = 0
        self._settings = settings
        self._max_handshakes = max_handshakes
        self._handshakes: Counter[str] = Counter()
        self._offers = _bucket(settings.offers_per_second)
        self._offers_by_address: dict[str, TokenBucket] = {}

    def take_offer(self, address: str, now: float) -> None:
        """Call before any work is spent on it. Raises OverloadError."""
        rate = self._settings.offers_per_second
        own = self._offers_by_address.pop(address, None) or _bucket(_ADDRESS_SHARE * rate)
        self._offers_by_address[address] = own
        if len(self._offers_by_address) > _MAX_ADDRESSES:
            del self._offers_by_address[next(iter(self._offers_by_address))]
        if not own.take(now):
            raise OverloadError(f"over {_ADDRESS_SHARE * rate:g} offers a second from your address", is_own_fault=True)
        if self._handshakes[address] >= self._max_handshakes:
            raise OverloadError(f"{self._max_handshakes} sessions from your address are unfinished", is_own_fault=True)
        if self.connected >= self._settings.max_sessions:
            raise OverloadError(f"the server has its {self._settings.max_sessions} WebRTC sessions", is_own_fault=False)
        if not self._offers.take(now):
            raise OverloadError(f"the server gets over {rate:g} offers a second", is_own_fault=False)

    def begin_handshake(self, address: str) -> None:
        self._handshakes[address] += 1

    def end_handshake(self, address: str) -> None:
        self._handshakes[address] -= 1
        if not self._handshakes[address]:
            del self._handshakes[address]


def _bucket(rate: float) -> TokenBucket:
    return TokenBucket(rate, _BURST_SECONDS * rate)
