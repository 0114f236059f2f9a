"""The service's log: one line of text or JSON for each entry, on standard error."""

import json
import logging

from streams.monitoring.settings import LogSettings
from streams.wire import iso_time


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # Turbine names come from outside, and must not forge a line or steer a terminal.
        message = "".join(char if char.isprintable() else repr(char)[1:-1] for char in record.getMessage())
        line = f"{iso_time(int(record.created))} {record.levelname:<7} {message}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": iso_time(record.created), "level": record.levelname.lower(), "message": record.getMessage()}
        if hasattr(record, "turbine"):
            entry["turbine"] = record.turbine
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_logging(settings: LogSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if settings.format == "json" else _Text())
    logging.basicConfig(level=settings.level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
