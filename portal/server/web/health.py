"""What machines ask of a server: whether it is well, and its metrics."""

from collections.abc import Callable, Iterator

from klein import Klein
from prometheus_client import CollectorRegistry, Counter, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from werkzeug.exceptions import ServiceUnavailable

from portal.server.api import Call
from portal.server.control import Portal
from portal.server.control.monitor import ChannelMonitor
from portal.server.control.recorder import Recorder
from portal.server.store import StorageError
from portal.server.web.callers import call_of
from portal.server.web.requests import Request, answer

_GAUGES = {
    "up": "1 while pictures flow.",
    "audience": "Observers that the server knows of.",
    "bits_per_second": "Of the best rendition and the sound.",
    "frames_per_second": "Of the best rendition.",
    "loss_ratio": "The median of the observers' reports.",
    "round_trip_seconds": "The median of the observers' reports.",
    "recording": "1 while it is recorded, and 0 if that has failed.",
}


def add_routes(app: Klein, portal: Portal) -> Callable[[Request], None]:
    """Return what counts a finished request. Call it once all other routes are there."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    requests = Counter("govem_http_requests", "Answered requests.", ["route", "status"], registry=registry)
    sent = Counter("govem_http_sent_bytes", "Bodies of answers.", ["route"], registry=registry)

    @app.route("/healthz", methods=["GET"])
    def health(request: Request) -> bytes:
        try:
            portal.database.audit(1)
        except StorageError as error:
            raise ServiceUnavailable(str(error)) from None
        return answer(request, "text/plain", b"ok\n", "no-store")

    @app.route("/metrics", methods=["GET"])
    def metrics(request: Request) -> bytes:
        text = generate_latest(registry) + generate_latest(_ChannelCollector(call_of(request, portal)))
        return answer(request, "text/plain; version=0.0.4; charset=utf-8", text, "no-store")

    known = {rule.rule.split("/")[1] for rule in app.url_map.iter_rules()}

    def count(request: Request) -> None:
        """By the first word of the path, so that no client can make up labels."""
        word = request.path[1:].partition(b"/")[0].decode("latin-1")
        if request.path.endswith(b".m3u8"):
            route = "playlist"
        elif word in known:
            route = word or "index"
        else:
            route = "other"
        requests.labels(route, request.code).inc()
        sent.labels(route).inc(request.sentLength)

    return count


class _ChannelCollector:
    """A Prometheus collector of the channels' gauges. A private channel is named only to those who manage it."""

    def __init__(self, call: Call) -> None:
        self._portal = call.portal
        self._actor = call.actor

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("govem_channels", "Stored channels.", sum(1 for _ in self._portal.channels))
        gauges = [
            GaugeMetricFamily(f"govem_channel_{name}", text, labels=["channel"]) for name, text in _GAUGES.items()
        ]
        for channel in self._portal.channels:
            if channel.is_visible_to(self._actor):
                for gauge, value in zip(gauges, self._values(channel.name), strict=False):
                    if value is not None:
                        gauge.add_metric([channel.name], value)
        yield from gauges

    def _values(self, name: str) -> list[float | None]:
        monitor = self._portal.sink(name, ChannelMonitor)
        recorder = self._portal.sink(name, Recorder)
        if monitor is None or not monitor.history:
            return [0]
        now = monitor.history[-1]
        is_recording = not recorder.fault if recorder else None
        return [monitor.state == "live", now.audience, 1000 * now.kbps, now.fps, now.loss, now.rtt, is_recording]
