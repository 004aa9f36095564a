"""Pauses LinuxCNC's program. Only the operator resumes it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from drivers.actuators.actuator import Connection, Value
from drivers.devices.device import DeviceError
from drivers.devices.linuxcnc.bridge_process import LABEL, Bridge, open_bridge

READ_BACK_S = 1.0


@dataclass(frozen=True)
class LinuxCncPause:
    python: Sequence[str]
    label: str = LABEL

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with open_bridge(self.python) as bridge:
            yield _Pause(bridge)


class _Pause(Connection):
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def write(self, value: Value, alert_json: str) -> None:
        self._bridge.ask("pause")

    def read_back(self, value: Value) -> None:
        deadline_s = time.monotonic() + READ_BACK_S
        while self._bridge.ask("status")["is_running"]:
            if time.monotonic() > deadline_s:
                raise DeviceError(f"{LABEL} runs on after the pause; look for its reason in its own messages")
            time.sleep(0.01)

    def check(self, value: Value) -> str:
        return f"answers, and is {self._bridge.ask('status')['execution']}"

    def keep_alive(self, value: Value | None) -> None:
        self._bridge.ask("status")
