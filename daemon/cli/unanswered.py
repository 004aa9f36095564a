"""Remembers a command until it is answered, so that typing it again sends the same id, and it counts once."""

import hashlib
import os
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from daemon.config import Config

KEPT_S = 3600.0


class Unanswered:
    """It is an empty file whose name says all, because a full disk has room for that."""

    def __init__(self, config: Config, typed: Mapping[str, Any]) -> None:
        digest = hashlib.sha256(repr((config.machine.id, sorted(typed.items()))).encode()).hexdigest()[:16]
        self._prefix = f".flankwatch-unanswered-{digest}-"
        self._folders = [config.store.path.parent] if config.store else []
        with suppress(RuntimeError):  # a service's user may have no home
            self._folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"))
        self.id = str(uuid.uuid4())
        self.target: int | None = None  # the edge or the entry that it was aimed at
        self.age_s: float | None = None  # None unless it has been typed before
        self._file: Path | None = None
        for folder in self._folders:
            with suppress(OSError, ValueError):
                for file in folder.glob(self._prefix + "*"):
                    self._take_up(file)

    def keep(self, target: int | None) -> None:
        for folder in self._folders if self._file is None else ():
            with suppress(OSError):
                folder.mkdir(exist_ok=True)
                (file := folder / f"{self._prefix}{target or 0}-{self.id}").touch()
                self._file = file
                return

    def forget(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.unlink()

    def _take_up(self, file: Path) -> None:
        if (age_s := time.time() - file.stat().st_mtime) > KEPT_S:
            file.unlink()
            return
        target, command_id = file.name.removeprefix(self._prefix).split("-", 1)
        self.target, self.id, self.age_s, self._file = int(target) or None, command_id, age_s, file
