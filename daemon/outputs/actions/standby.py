"""An action's connection, which is kept open so that a write need not wait for it."""

import time
from contextlib import ExitStack, suppress

from drivers.actuators.actuator import Actuator, Connection, Value
from drivers.devices.device import DeviceError

RETRY_S = (0.2, 0.5, 1.0, 2.0, 3.0)


class Standby:
    """`values` are tried against each new connection, so that a wrong type shows before the first alert."""

    def __init__(self, actuator: Actuator, values: list[Value]) -> None:
        self._actuator, self._values = actuator, values
        self._stack, self._failures = ExitStack(), 0
        self.connection: Connection | None = None
        self.retry_at_s = 0.0
        self.held: Value | None = None  # what has been written through this connection

    def connect(self) -> Connection:
        if self.connection is None:
            connection = self._stack.enter_context(self._actuator.connect())
            for value in self._values:
                connection.check(value)
            self.connection = connection
        return self.connection

    def note_success(self) -> None:
        self._failures = 0

    def close(self) -> None:
        with suppress(DeviceError):
            self._stack.close()
        self.connection = self.held = None
        self.retry_at_s = time.monotonic() + RETRY_S[min(self._failures, len(RETRY_S) - 1)]
        self._failures += 1
