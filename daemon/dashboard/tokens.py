"""A token of the dashboard. One in a file is read again when the file changes."""

import hmac
import logging
import os
from contextlib import suppress
from pathlib import Path

from daemon.core.secrets import read_secret
from drivers.errors import InputError

log = logging.getLogger(__name__)

SHORTEST_TOKEN = 12
TOKEN_HINT = "python -c 'import secrets; print(secrets.token_urlsafe())' makes one"


def matches_secret(given: str, secret: str) -> bool:
    return hmac.compare_digest(*(text.encode(errors="replace") for text in (given, secret)))


class Token:
    """`key` is the option without its ending, and `variable` is read if the options name nothing."""

    def __init__(self, key: str, named: str | None, file: Path | None, variable: str) -> None:
        self._key, self._named, self._file, self._variable = key, named, file, variable
        self._version = self._file_version()
        self._text = self._read()
        self.is_set = bool(self._text)

    @property
    def text(self) -> str:
        """It is empty while the file cannot be used, and then lets nobody in."""
        if (version := self._file_version()) != self._version:
            self._version, self._text = version, ""
            try:
                self._text = self._read()
            except InputError as error:
                log.warning("%s. Until then, nobody can sign in with that token", error)
        return self._text

    def is_given(self, given: str) -> bool:
        return bool(text := self.text) and matches_secret(given.strip(), text)

    def cookie(self, role: str) -> tuple[str, str]:
        """Returns its name and value. Cookies ignore ports, and one computer may serve several dashboards."""
        purpose = b"signed in" if role == "operator" else b"signed in to view"
        value = hmac.new(self.text.encode(errors="replace"), purpose, "sha256").hexdigest()
        return f"flankwatch-{hmac.new(value.encode(), b'name', 'sha256').hexdigest()[:8]}", value

    def _file_version(self) -> tuple[int, ...] | None:
        with suppress(OSError):
            if self._file:
                facts = self._file.stat()
                return facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns
        return None

    def _read(self) -> str:
        named = read_secret(self._key, self._named, self._file)
        text = (named or os.environ.get(self._variable, "")).strip()
        if (named or text) and len(text) < SHORTEST_TOKEN:
            raise InputError(f"{self._key} is under {SHORTEST_TOKEN} characters long; {TOKEN_HINT}")
        return text
