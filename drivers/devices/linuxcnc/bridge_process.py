"""Starts the bridge and talks to it. LinuxCNC's module is under the GPL, and stays in a process of its own."""

import json
import os
import select
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.devices.device import DeviceError

LABEL = "LinuxCNC"
START_S, ANSWER_S = 20.0, 2.0
_PYTHON_ADVICE = "set python to the one that LinuxCNC was built for, on the computer that it runs on"
_ADVICE = {
    "ModuleNotFoundError": _PYTHON_ADVICE,
    "ImportError": _PYTHON_ADVICE,
    "IndexError": "correct spindle",
}


class Bridge:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        self._requests, self._answers = process.stdin.fileno(), process.stdout.fileno()
        self._unread = b""

    def ask(self, request: str, timeout_s: float = ANSWER_S) -> dict[str, Any]:
        """Returns the status from just before the request."""
        with suppress(BrokenPipeError):  # Its last words say why.
            os.write(self._requests, f"{request}\n".encode())
        deadline_s, said = time.monotonic() + timeout_s, b""
        while not (line := self._read_line(deadline_s, said)).startswith(b'{"'):
            said = line or said
        answer: dict[str, Any] = json.loads(line)
        if "error" in answer:
            advice = _ADVICE.get(answer["type"], "start it on this computer")
            raise DeviceError(f"{LABEL} cannot be read ({answer['error']}); {advice}")
        return answer

    def _read_line(self, deadline_s: float, said: bytes) -> bytes:
        while b"\n" not in self._unread:
            if not select.select([self._answers], [], [], max(0.0, deadline_s - time.monotonic()))[0]:
                raise DeviceError(f"{LABEL} does not answer; check that it runs")
            if not (more := os.read(self._answers, 65536)):
                why = f" ({said.decode(errors='replace')[-200:]})" if said else ""
                raise DeviceError(
                    f"the bridge to {LABEL} has ended{why}; check that it runs, or {_PYTHON_ADVICE}"
                )
            self._unread += more
        line, _, self._unread = self._unread.partition(b"\n")
        return line


@contextmanager
def open_bridge(python: Sequence[str], spindle: int = 0) -> Iterator[Bridge]:
    """The bridge is passed as text, so `python` may be a command that enters a container."""
    words = [*python, "-c", Path(__file__).with_name("bridge.py").read_text("utf-8"), str(spindle)]
    try:
        process = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, cwd="/"
        )
    except OSError as error:
        raise DeviceError(f"{python[0]} cannot be run ({error.strerror}); {_PYTHON_ADVICE}") from None
    with process:
        try:
            bridge = Bridge(process)
            bridge.ask("status", START_S)
            yield bridge
        finally:
            process.kill()
