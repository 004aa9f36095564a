"""Power meters on pymodbus's server."""

import struct
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractContextManager, asynccontextmanager
from typing import Any

from drivers.devices.modbus import FORMATS, Register
from simulators.devices.background import in_background

Meters = Mapping[int, tuple[Register, Callable[[], float]]]  # by unit: its register, and its power in watts


def serve_meters(
    meters: Meters, port: str | int, *, is_device_server: bool = False
) -> AbstractContextManager[str]:
    """Serves on a serial port, or on a TCP port of loopback. A device server passes serial frames over TCP."""
    return in_background(_server(meters, port, is_device_server))


@asynccontextmanager
async def _server(meters: Meters, port: str | int, is_device_server: bool) -> AsyncIterator[str]:
    from pymodbus import FramerType
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer

    devices = [_device(unit_id, *meter) for unit_id, meter in meters.items()]
    server: Any
    if isinstance(port, str):
        server = ModbusSerialServer(devices, port=port)
    else:
        framer = FramerType.RTU if is_device_server else FramerType.SOCKET
        server = ModbusTcpServer(devices, framer=framer, address=("127.0.0.1", port))
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise OSError(f"port {port} is in use") from None
    yield port if isinstance(port, str) else f"127.0.0.1:{port}"
    await server.shutdown()


def _device(unit_id: int, register: Register, power_w: Callable[[], float]) -> Any:
    from pymodbus.constants import ExcCodes
    from pymodbus.simulator import DataType, SimData, SimDevice

    async def refresh(
        function: int, start: int, address: int, count: int, words: list[int], written: Any
    ) -> Any:
        if function != register.function:
            return ExcCodes.ILLEGAL_FUNCTION
        value = power_w() / register.scale
        whole = (
            round(max(value, 0) if register.type.startswith("u") else value)
            if "int" in register.type
            else value
        )
        fresh = struct.unpack(f">{register.words}H", struct.pack(f">{FORMATS[register.type]}", whole))
        place = register.address - start
        words[place : place + register.words] = fresh[::-1] if register.low_word_first else fresh
        return None

    block = SimData(register.address, count=register.words, datatype=DataType.REGISTERS)
    return SimDevice(unit_id, [block], action=refresh)
