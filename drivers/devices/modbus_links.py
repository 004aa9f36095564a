"""The ways to a meter's registers: a serial bus that several meters share, or a TCP connection."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from drivers.devices.device import DeviceError
from drivers.devices.serial_port import FAILURES, SerialPort

REPLY_TIMEOUT_S = 0.5
TCP_TIMEOUT_S = 1.0  # a gateway has its own serial bus to wait for
_AFTER_FAULT_S = 0.05  # for the rest of a garbled reply, and for another meter to take its turn
_GATEWAY_FAULTS = (10, 11)

# Takes the unit, function, address and number of registers.
Read = Callable[[int, int, int, int], list[int]]


class RequestError(Exception):
    """One request has failed, and the next may succeed. The text follows the meter's name."""


class TcpAddress(NamedTuple):
    host: str
    port: int = 502

    @property
    def name(self) -> str:
        return f"{self.host}:{self.port}"


def _refusal(address: int, cause: object) -> RequestError:
    return RequestError(f"refuses register {address} ({cause}); check the preset, or address and function")


@contextmanager
def tcp_link(address: TcpAddress) -> Iterator[Read]:
    from pymodbus.client import ModbusTcpClient
    from pymodbus.exceptions import ModbusException

    def read(unit_id: int, function: int, first: int, count: int) -> list[int]:
        request = client.read_holding_registers if function == 3 else client.read_input_registers
        try:
            reply = request(first, count=count, device_id=unit_id)
        except (ModbusException, OSError):
            raise RequestError("does not answer; check unit_id, the cable and its power") from None
        if reply.isError() and reply.exception_code in _GATEWAY_FAULTS:
            raise RequestError(
                "does not answer its gateway; check unit_id, and the gateway's serial settings"
            )
        if reply.isError() or len(reply.registers) != count:
            raise _refusal(first, f"exception {reply.exception_code}")
        return list(reply.registers)

    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # It only repeats the DeviceError.
    with closing(
        ModbusTcpClient(address.host, port=address.port, timeout=TCP_TIMEOUT_S, retries=0)
    ) as client:
        if not client.connect():  # type: ignore[no-untyped-call]
            raise DeviceError(
                f"the meter at {address.name} cannot be reached; check host, port, the cable, and that it has a "
                "connection free"
            )
        yield read


class _SerialBus:
    """The meters take turns. The port is open while any of them is connected."""

    def __init__(self) -> None:
        self._turn, self._stack = threading.Lock(), ExitStack()
        self._port: SerialPort
        self._serial: Any = None
        self._users = 0
        # Some RS-485 adapters hear their own request. Both ways are tried until a meter has answered.
        self._echoes = self._is_echo_known = False

    @contextmanager
    def use(self, port: SerialPort) -> Iterator[Read]:
        with self._turn:
            self._port = port  # an adapter that is plugged in later may have another link to the same line
            self._open()
            self._users += 1
        try:
            yield self._read
        finally:
            with self._turn:
                self._users -= 1
                if not self._users:
                    self._close()

    def _open(self) -> None:
        if self._serial is None:
            self._serial = self._stack.enter_context(self._port.open(REPLY_TIMEOUT_S))

    def _close(self) -> None:
        self._serial, self._is_echo_known = None, False
        self._stack.close()

    def _read(self, unit_id: int, function: int, first: int, count: int) -> list[int]:
        try:
            with self._turn:
                return self._request(unit_id, function, first, count)
        except RequestError:
            time.sleep(_AFTER_FAULT_S)
            raise

    def _request(self, unit_id: int, function: int, first: int, count: int) -> list[int]:
        import minimalmodbus

        self._open()
        try:
            meter = minimalmodbus.Instrument(self._serial, unit_id)
            meter.handle_local_echo = self._echoes
            words: list[int] = meter.read_registers(first, count, function)
        except minimalmodbus.NoResponseError:
            raise RequestError(
                "does not answer; check its power, the A and B wires, unit_id, baud and parity"
            ) from None
        except minimalmodbus.SlaveReportedException as error:
            self._is_echo_known = True
            raise _refusal(first, error) from None
        except minimalmodbus.ModbusException:
            self._echoes ^= not self._is_echo_known
            time.sleep(_AFTER_FAULT_S)
            raise RequestError(
                "answers with garbled frames; check baud, parity, the shield, the terminating resistor, and that no "
                "other meter has its unit_id"
            ) from None
        except FAILURES as error:
            self._close()
            raise self._port.explain(error) from None
        self._is_echo_known = True
        return words


_BUSES: dict[SerialPort, _SerialBus] = {}


@contextmanager
def serial_bus(port: SerialPort) -> Iterator[Read]:
    with _BUSES.setdefault(replace(port, name=port.line), _SerialBus()).use(port) as read:
        yield read
