"""Sets a coil or a holding register of a Modbus TCP module, such as a relay's dry contact."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from drivers.actuators.actuator import Connection, Value, send_now_or_never
from drivers.devices.device import DeviceError

TIMEOUT_S = 1.0
LARGEST_REGISTER = 65535


@dataclass(frozen=True)
class ModbusOutput:
    """Addresses are as on the wire, from 0."""

    host: str
    port: int
    unit_id: int
    address: int
    is_register: bool = False
    heartbeat_coil: int | None = None

    @property
    def label(self) -> str:
        kind = "register" if self.is_register else "coil"
        return f"{kind} {self.address} of the Modbus module at {self.host}:{self.port}"

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        from pymodbus.client import ModbusTcpClient

        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # It only repeats the DeviceError.
        with closing(ModbusTcpClient(self.host, port=self.port, timeout=TIMEOUT_S, retries=0)) as client:
            if not client.connect():  # type: ignore[no-untyped-call]
                raise DeviceError(
                    f"{self.label} cannot be reached; check host, port, the cable and its power"
                )
            send_now_or_never(client.socket)
            yield _Link(self, client)


class _Link(Connection):
    def __init__(self, output: ModbusOutput, client: Any) -> None:
        self._output, self._client = output, client

    def write(self, value: Value, alert_json: str) -> None:
        request = "write_register" if self._output.is_register else "write_coil"
        self._ask(request, self._output.address, self._converted(value))

    def read_back(self, value: Value) -> None:
        if (found := self._read()) != self._converted(value):
            raise DeviceError(
                f"{self._output.label} reads {found} after {value} was written; check that nothing else writes "
                "it, and that the module's watchdog has not locked its outputs"
            )

    def check(self, value: Value) -> str:
        self._converted(value)
        if self._output.heartbeat_coil is not None:
            self._ask("read_coils", self._output.heartbeat_coil)
        return f"is now {self._read()}"

    def keep_alive(self, value: Value | None) -> None:
        """A module's watchdog drops an output that is not written again and again."""
        self.write(self._read() if value is None else value, "")

    def write_heartbeat(self, level: bool) -> None:
        if self._output.heartbeat_coil is not None:
            self._ask("write_coil", self._output.heartbeat_coil, level)

    def _converted(self, value: Value) -> int:
        if not self._output.is_register:
            return bool(value)
        if isinstance(value, str) or value != int(value) or not 0 <= value <= LARGEST_REGISTER:
            raise DeviceError(f"{self._output.label} cannot hold {value!r}; use 0 to {LARGEST_REGISTER}")
        return int(value)

    def _read(self) -> int:
        if self._output.is_register:
            return int(self._ask("read_holding_registers", self._output.address).registers[0])
        return bool(self._ask("read_coils", self._output.address).bits[0])

    def _ask(self, request: str, address: int, *values: int) -> Any:
        from pymodbus.exceptions import ModbusException

        output = self._output
        try:
            if not self._client.connected:  # pymodbus would connect again without a word
                raise ConnectionError
            reply = getattr(self._client, request)(address, *values, device_id=output.unit_id)
        except (ModbusException, OSError):
            raise DeviceError(
                f"{output.label} does not answer; check unit_id, the cable and its power"
            ) from None
        if reply.isError():
            raise DeviceError(
                f"{output.label} refuses address {address} (exception {reply.exception_code}); check unit_id, "
                "and that addresses count from 0"
            )
        return reply
