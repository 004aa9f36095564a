"""Logs on standard error: plain lines for a person, or one JSON object a line for a collector."""

import json
import logging
from datetime import UTC, datetime

from daemon.core.messages import Alert, Payload, Reply

log = logging.getLogger(__name__)

_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.CRITICAL}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "facts", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def log_as_json() -> None:
    logging.captureWarnings(True)
    for handler in logging.getLogger().handlers:
        handler.setFormatter(_JsonFormatter())


def log_events(payload: Payload) -> None:
    if isinstance(payload, Alert):
        facts = payload.model_dump(mode="json", include={"run_time_s", "id", "kind", "tool", "details"})
        log.log(_LEVELS[payload.severity], "%s", payload.message, extra={"facts": facts})
    elif isinstance(payload, Reply):
        log.info(
            "%s", payload.message, extra={"facts": payload.model_dump(include={"run_time_s", "id", "ok"})}
        )
