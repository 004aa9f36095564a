"""Logs on standard error: plain lines for a person, or one JSON object a line for a collector."""

import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Self

from daemon.core.messages import Alert, Notice, Payload, Reply
from daemon.outputs.output import Output, OutputSetup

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


class NoticeLog(Output):
    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        return [cls()]

    def write(self, messages: Sequence[Payload]) -> None:
        for each in messages:
            if isinstance(each, Notice):
                facts = {"notice": each.code, "tool": each.tool, "cleared": each.cleared}
                log.log(
                    logging.INFO if each.cleared else logging.WARNING,
                    "%s",
                    each.message,
                    extra={"facts": facts},
                )


class EventLog(Output):
    """Logs alerts and replies, in place of the console."""

    def write(self, messages: Sequence[Payload]) -> None:
        for each in messages:
            if isinstance(each, Alert):
                facts = each.model_dump(mode="json", include={"run_time_s", "id", "kind", "tool", "details"})
                log.log(_LEVELS[each.severity], "%s", each.message, extra={"facts": facts})
            elif isinstance(each, Reply):
                facts = each.model_dump(include={"run_time_s", "id", "ok"})
                log.info("%s", each.message, extra={"facts": facts})
