"""Reads LinuxCNC's status as signals."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath

from drivers.devices.held import HeldValues, held_stream
from drivers.devices.linuxcnc.bridge_process import LABEL, open_bridge
from drivers.samples import Source

POLL_S = 0.01
UNITS = {
    "tool": "",
    "spindle_rpm": "rpm",
    "feed_mm_min": "mm/min",
    "x_mm": "mm",
    "y_mm": "mm",
    "z_mm": "mm",
    "line": "",
    "motion_type": "",
    "rapid": "",
    "execution": "",
    "program": "",
}


class LinuxCnc:
    def __init__(self, python: Sequence[str], spindle: int = 0) -> None:
        self._python, self._spindle = python, spindle
        self._stream = held_stream(UNITS, ("execution", "program"))
        self.label = LABEL
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        program = None

        def poll() -> None:
            nonlocal program
            time.sleep(POLL_S)
            status = bridge.ask("status")
            # During a run, the file is that of whichever subroutine the interpreter has read ahead to.
            if program is None or status["execution"] == "ready":
                program = PurePosixPath(status["file"]).name or None
            status["program"] = program
            for name in UNITS:
                held.put(name, status[name])

        with open_bridge(self._python, self._spindle) as bridge:
            held = HeldValues(self._stream, poll)
            yield held
