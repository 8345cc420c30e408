"""A server's log, on stderr: lines for people, or a JSON object a line for programs."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

from twisted.logger import STDLibLogObserver, globalLogBeginner


class JsonFormatter(logging.Formatter):
    """A log formatter that writes one JSON object a line. A record's `fields` become keys of their own."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        return json.dumps(entry | ({"exception": self.formatException(record.exc_info)} if record.exc_info else {}))


def log_as_server(log_format: str) -> None:
    logging.getLogger("audit").setLevel(logging.INFO)
    bridge: Any = STDLibLogObserver()
    globalLogBeginner.beginLoggingTo([bridge], discardBuffer=True, redirectStandardIO=False)
    if log_format == "json":
        for handler in logging.getLogger().handlers:
            handler.setFormatter(JsonFormatter())
