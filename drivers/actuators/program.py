"""Runs a program of the user's, with the alert on its standard input and no shell."""

import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from drivers.actuators.actuator import Connection, Value
from drivers.devices.device import DeviceError

SHOWN_BYTES = 200  # of the end of what a failed program has printed


@dataclass(frozen=True)
class Program(Connection):
    """It runs in `folder`, and its exit status stands for the read-back."""

    words: Sequence[str]
    reset_words: Sequence[str]
    folder: Path
    timeout_s: float

    @property
    def label(self) -> str:
        return f"the program {self.words[0]}"

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        yield self

    def write(self, value: Value, alert_json: str) -> None:
        self._run(self.words, alert_json)

    def read_back(self, value: Value) -> None:
        return None

    def reset(self, value: Value, closure_json: str) -> None:
        self._run(self.reset_words, closure_json)

    def check(self, value: Value) -> str:
        found = [self._find(words[0]) for words in (self.words, self.reset_words) if words]
        return f"is {found[0]}"

    def keep_alive(self, value: Value | None) -> None:
        self.check(True)

    def _find(self, name: str) -> str:
        has_folder = Path(name).name != name
        if found := shutil.which(self.folder.absolute() / Path(name).expanduser() if has_folder else name):
            return str(found)
        raise DeviceError(
            f"the program {name} is not found or not executable; give its path, and each argument as an item "
            "of its own"
        )

    def _run(self, words: Sequence[str], text: str) -> None:
        # A file and no pipe, which a child that the program leaves running would hold open.
        try:
            with (
                tempfile.TemporaryFile() as printed,
                subprocess.Popen(
                    [self._find(words[0]), *words[1:]],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=printed,
                    cwd=self.folder,
                    start_new_session=True,
                ) as process,
            ):
                self._wait(process, f"{text}\n".encode())
                printed.seek(max(0, printed.seek(0, os.SEEK_END) - SHOWN_BYTES))
                said = " ".join(printed.read().decode(errors="replace").split())
        except OSError as error:
            raise DeviceError(
                f"the program {words[0]} cannot be run ({error.strerror}); check its first line and permissions"
            ) from None
        if process.returncode:
            raise DeviceError(
                f"the program {words[0]} ended with status {process.returncode}{f' ({said})' if said else ''}; "
                "try it by hand as the service's user"
            )

    def _wait(self, process: subprocess.Popen[bytes], text: bytes) -> None:
        try:
            process.communicate(text, self.timeout_s)
        except subprocess.TimeoutExpired:
            if hasattr(os, "killpg"):  # Its children must not act later either.
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            raise DeviceError(
                f"{self.label} was ended after {self.timeout_s:g} s; make it quicker, or raise timeout_s"
            ) from None
