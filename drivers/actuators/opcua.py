"""Writes one variable of an OPC UA server, such as a PLC's bit or an R parameter."""

import asyncio
import math
import time
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from drivers.actuators.actuator import Connection, Value, send_now_or_never
from drivers.devices.device import DeviceError
from drivers.devices.opcua.security import Security
from drivers.devices.opcua.session import explain, find_node, server_label, session

READ_BACK_S = 0.5  # A PLC may show a write only after its next cycle.
_CURRENT_WRITE = 2  # the bit of a node's access level
_WRITE_ADVICE = "give the user the right to write it (on a SINUMERIK, a grant such as PlcWrite)"
_INTEGER_BITS = {"SByte": 8, "Byte": 8} | {f"{u}Int{bits}": bits for u in ("", "U") for bits in (16, 32, 64)}


@dataclass(frozen=True)
class OpcUaVariable:
    """With `cleared_to`, the machine may put that value back at any moment, also before it is read back."""

    url: str
    security: Security
    node: str
    heartbeat_node: str | None = None
    cleared_to: Value | None = None

    @property
    def label(self) -> str:
        return f"{self.node} of {server_label(self.url)}"

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with session(self.url, self.security) as (client, runner):
            send_now_or_never(client.uaclient.protocol.transport.get_extra_info("socket"))
            yield _Session(self, client, runner)


class _Variable(NamedTuple):
    label: str
    remote: Any
    type: Any  # its ua.VariantType

    def converted(self, value: Value) -> Value:
        """A server refuses any type but the variable's own, so true becomes 1.0 for an R parameter."""
        name = self.type.name
        if name == "String":
            return str(value)
        if not isinstance(value, str):
            if name == "Boolean" and value in (0, 1):
                return bool(value)
            if name == "Double" or (name == "Float" and abs(value) < 3e38):
                return float(value)
            if (bits := _INTEGER_BITS.get(name)) and value == int(value):
                lowest = 0 if name[0] in "UB" else -(2 ** (bits - 1))
                if lowest <= value < lowest + 2**bits:
                    return int(value)
        raise DeviceError(
            f"{self.label} is a {name}, which cannot hold {value!r}; correct the value or the node"
        )


class _Session(Connection):
    def __init__(self, settings: OpcUaVariable, client: Any, runner: asyncio.Runner) -> None:
        self._settings, self._client, self._loop = settings, client, runner.get_loop()
        self._variable = self._run(self._find(settings.node))
        self._heartbeat = self._run(self._find(settings.heartbeat_node)) if settings.heartbeat_node else None

    def write(self, value: Value, alert_json: str) -> None:
        self._run(_write(self._variable, value))

    def read_back(self, value: Value) -> None:
        variable, deadline_s = self._variable, time.monotonic() + READ_BACK_S
        accepted = [
            variable.converted(each) for each in (value, self._settings.cleared_to) if each is not None
        ]
        while not any(_is_same(found := self._read(), each) for each in accepted):
            if time.monotonic() > deadline_s:
                raise DeviceError(
                    f"{variable.label} reads {found!r} after {accepted[0]!r} was written; choose a variable that "
                    'nothing else writes or, if the PLC clears it on purpose, set reset_by = "machine"'
                )
            time.sleep(0.02)

    def check(self, value: Value) -> str:
        self._variable.converted(value)
        if self._heartbeat:
            self._heartbeat.converted(True)
        return f"is a writable {self._variable.type.name}, now {self._read()!r}"

    def keep_alive(self, value: Value | None) -> None:
        self._read()

    def write_heartbeat(self, level: bool) -> None:
        if self._heartbeat:
            self._run(_write(self._heartbeat, level))

    def _read(self) -> object:
        reading = self._run(self._variable.remote.read_data_value(raise_on_bad_status=False))
        return reading.StatusCode.name if reading.StatusCode.is_bad() else reading.Value.Value

    def _run(self, work: Coroutine[Any, Any, Any]) -> Any:
        from asyncua import ua

        try:
            return self._loop.run_until_complete(work)
        except (OSError, ua.UaError, asyncio.CancelledError) as error:
            raise explain(error, self._settings.url, self._settings.security) from None

    async def _find(self, node: str) -> _Variable:
        from asyncua import ua

        label = f"{node} of {server_label(self._settings.url)}"
        remote, why = await find_node(self._client, await self._client.get_namespace_array(), [node])
        if remote is None:
            raise DeviceError(f"{label} cannot be read ({why}); check the id with a browser such as UaExpert")
        present = (await remote.read_data_value(raise_on_bad_status=False)).Value
        if present and present.is_array:
            raise DeviceError(f"{label} is an array; name one of its elements")
        (access,) = await remote.read_attributes([ua.AttributeIds.UserAccessLevel])
        if access.StatusCode.is_good() and not access.Value.Value & _CURRENT_WRITE:
            raise DeviceError(f"{label} is not writable; {_WRITE_ADVICE}")
        # Some controls declare every variable as of any type, so the present value is the better guide.
        has_value = present and present.VariantType != ua.VariantType.Null
        kind = present.VariantType if has_value else await remote.read_data_type_as_variant_type()
        return _Variable(label, remote, kind)


async def _write(variable: _Variable, value: Value) -> None:
    from asyncua import ua

    # A bare value: Siemens controls refuse a write that carries a time stamp.
    bare = ua.DataValue(ua.Variant(variable.converted(value), variable.type), None, None, None)
    try:
        await variable.remote.write_attribute(ua.AttributeIds.Value, bare)
    except ua.UaStatusCodeError as error:
        status = type(error).__name__
        if any(word in status for word in ("Session", "Channel", "Connect", "Shutdown", "Timeout")):
            raise
        raise DeviceError(f"{variable.label} refuses {value!r} ({status}); {_WRITE_ADVICE}") from None


def _is_same(found: object, wanted: Value) -> bool:
    if isinstance(found, float) and isinstance(wanted, float):
        return math.isclose(found, wanted, rel_tol=1e-6)  # A Float keeps seven digits.
    return found == wanted
