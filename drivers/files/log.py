"""The readers' warnings, each of which is given once, though a replay opens its files several times."""

import logging

REMEMBERED = 1000


class _Once(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self._given: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if len(self._given) >= REMEMBERED:
            self._given.clear()
        message = record.getMessage()
        is_new = message not in self._given
        self._given.add(message)
        return is_new


log = logging.getLogger(__package__)
log.addFilter(_Once())
