"""Twisted's reactor on a thread of its own, which leaves the caller's free to encode, decode or draw.

A reactor cannot be restarted, so the one thread starts on first use and serves the process to its end.
"""

import math
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any

from twisted.internet import reactor as _reactor
from twisted.internet.defer import ensureDeferred
from twisted.internet.threads import blockingCallFromThread

reactor: Any = _reactor  # The module stands in for an object that is chosen at import, which mypy cannot see.

_thread = threading.Thread(target=reactor.run, kwargs={"installSignalHandlers": False}, name="reactor", daemon=True)
_starting = threading.Lock()


class DeadlineTimer:
    """A timer for logic that is free of I/O: `poll` takes the time, and returns when to call it next."""

    def __init__(self, poll: Callable[[float], float]) -> None:
        self._poll = poll
        self._timer: Any = None
        self._deadline: float | None = None

    def poll(self) -> None:
        deadline = self._poll(time.monotonic())
        if deadline == self._deadline and self._timer.active():
            return
        self.cancel()
        if deadline < math.inf:
            self._deadline = deadline
            self._timer = reactor.callLater(max(0.0, deadline - time.monotonic()), self.poll)

    def cancel(self) -> None:
        if self._timer is not None and self._timer.active():
            self._timer.cancel()


def epoch() -> float:
    """The Unix time at which `time.monotonic` was zero."""
    return time.time() - time.monotonic()


def spawn(coroutine: Coroutine[Any, Any, None]) -> None:
    """Start it on the reactor's thread, from any other, and do not wait."""
    reactor.callFromThread(ensureDeferred, coroutine)


def call_in_reactor(function: Callable[..., Any], *args: object) -> Any:
    """Call from another thread, and wait for the result, also for that of a Deferred or a coroutine."""
    with _starting:
        if _thread.ident is None and not reactor.running:
            _thread.start()
    return blockingCallFromThread(reactor, function, *args)
