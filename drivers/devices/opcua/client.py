"""Subscribes to a control's signals."""

import asyncio
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream
from drivers.devices.opcua.browsing import list_variables
from drivers.devices.opcua.presets import UNREMARKED, Node, sinumerik_nodes, umati_nodes
from drivers.devices.opcua.security import Security
from drivers.samples import Source, Stream

TIMEOUT_S = 4.0
WATCHDOG_S = 2.0
POLL_S = 0.02
SESSION_MS = 30_000  # A control allows few sessions, and keeps a lost one for this long.

_ADVICE = {
    ("UserAccessDenied", "IdentityToken", "NotReadable", "UserSignature"): (
        "set username and password_env to a user who may read (on a SINUMERIK, with SinuReadAll)"
    ),
    (
        "Certificate",
        "SecurityChecks",
    ): "on the control, move flankwatch's certificate from rejected to trusted",
    (
        "SecurityPolicy",
        "SecurityMode",
        "No matching endpoints",
    ): 'set security, as in security = "Basic256Sha256"',
    ("TooMany",): "the control has no session or subscription left; close another client",
}


class OpcUa:
    """An OPC UA subscription. Each connection gets a new client, as one that has lost packets can hang."""

    def __init__(
        self,
        url: str,
        nodes: Mapping[str, Node],
        security: Security,
        preset: str | None = None,
        *,
        channel: int = 1,
        spindle: int = 1,
        machine: str | None = None,
        interval_ms: float = 100.0,
    ) -> None:
        self._url, self._security, self._interval_ms = url, security, interval_ms
        self._nodes = (sinumerik_nodes(channel, spindle) if preset == "sinumerik" else {}) | dict(nodes)
        self._is_umati, self._machine = preset == "umati", machine
        self._stream: Stream | None = None
        self.label = f"the OPC UA server at {url}"
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        with self._session() as (client, runner):
            yield runner.run(self._subscribe(client, runner))

    def variables(self) -> dict[str, str]:
        """Returns the ids of the server's own variables that hold one value, by their names."""
        with self._session() as (client, runner):
            return runner.run(list_variables(client))

    @contextmanager
    def _session(self) -> Iterator[tuple[Any, asyncio.Runner]]:
        from asyncua import Client, ua

        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # Its tracebacks only repeat the DeviceError.
        with asyncio.Runner() as runner:
            runner.get_loop().set_exception_handler(lambda loop, context: None)
            client = Client(self._url, TIMEOUT_S, WATCHDOG_S)
            client.session_timeout = SESSION_MS
            try:
                runner.run(self._security.apply(client, self._url))
                runner.run(client.connect())
                yield client, runner
            except (OSError, ua.UaError, asyncio.CancelledError) as error:
                raise self._explain(error) from None
            finally:
                with suppress(Exception, asyncio.CancelledError):
                    runner.run(asyncio.wait_for(client.disconnect(), 1.0))

    async def _subscribe(self, client: Any, runner: asyncio.Runner) -> HeldValues:
        from asyncua import ua

        nodes = (await umati_nodes(client, self._machine) if self._is_umati else {}) | self._nodes
        namespaces, found, self.warnings, self.lacking = await client.get_namespace_array(), {}, [], []
        for signal, node in nodes.items():
            remote, value = await _find(client, namespaces, node)
            if remote is None:
                self._report_missing(signal, node, value)
                continue
            found[signal] = remote
            nodes[signal] = replace(node, is_text=node.is_text or isinstance(value, str | ua.LocalizedText))
        texts = [signal for signal, node in nodes.items() if node.is_text]
        self._stream = self._stream or held_stream(
            {signal: node.unit for signal, node in nodes.items()}, texts
        )
        held = HeldValues(self._stream, lambda: runner.run(handler.poll(client)))
        handler = _Handler(held, nodes, {signal: remote.nodeid for signal, remote in found.items()})
        subscription = await client.create_subscription(self._interval_ms, handler)
        for signal, remote in found.items():
            # Given a list of nodes, asyncua returns a status instead of a handle for one that is refused.
            (handle,) = await subscription.subscribe_data_change(
                [remote], sampling_interval=self._interval_ms
            )
            if isinstance(handle, ua.StatusCode):
                self._report_missing(signal, nodes[signal], handle.name)
                handler.awaited.discard(signal)
        return held

    def _report_missing(self, signal: str, node: Node, why: str) -> None:
        what = f"no node for {signal} ({', '.join([*node.ids[:1], why])})"
        if not node.optional:
            raise DeviceError(
                f"{self.label} has {what}; {_advice(why) or 'check the id with a browser such as UaExpert'}"
            )
        self.lacking.append(signal)
        if signal not in UNREMARKED:
            self.warnings.append(f"the server has {what}")

    def _explain(self, error: BaseException) -> DeviceError:
        error_text = f"{type(error).__name__}: {error}".removesuffix(": ")
        remedy = "check the url, the network, and that the control's OPC UA server is on and licensed"
        if self._security.policy:
            remedy += f", and trusts {self._security.certificate}"
        return DeviceError(f"{self.label} failed ({error_text}); {_advice(error_text) or remedy}")


def _advice(error_text: str) -> str | None:
    return next(
        (advice for words, advice in _ADVICE.items() if any(word in error_text for word in words)), None
    )


async def _find(client: Any, namespaces: list[str], node: Node) -> tuple[Any, Any]:
    """Returns the server's node and its value, or None and the reason why it cannot be read."""
    reason = "not found"
    for text in node.ids:
        if text.startswith("nsu="):
            uri, _, rest = text.removeprefix("nsu=").partition(";")
            if uri not in namespaces:
                return None, f"no namespace {uri}"
            text = f"ns={namespaces.index(uri)};{rest}"
        remote = client.get_node(text)
        reading = await remote.read_data_value(raise_on_bad_status=False)
        reason = reading.StatusCode.name
        # Any other bad status concerns the present value, which may become good later.
        if not any(word in reason for word in ("NodeId", "AttributeId", "AccessDenied", "NotReadable")):
            return remote, reading.Value.Value if reading.Value else None
    return None, reason


class _Handler:
    def __init__(self, held: HeldValues, nodes: Mapping[str, Node], ids: Mapping[str, Any]) -> None:
        self._held, self._nodes, self._ids = held, nodes, ids
        self._ended: str | None = None
        self.awaited = set(ids)

    def datachange_notification(self, remote: Any, value: Any, data: Any) -> None:
        status = data.monitored_item.Value.StatusCode
        value = value[0] if isinstance(value, list) and value else value
        value = getattr(value, "Text", value)
        for signal in (signal for signal, each in self._ids.items() if each == remote.nodeid):
            node = self._nodes[signal]
            scaled = (
                node.scale * value + node.offset
                if isinstance(value, int | float) and not node.is_text
                else value
            )
            # A bad status can come with a plausible number.
            self._held.put(signal, None if status and status.is_bad() else scaled)
            self.awaited.discard(signal)

    def status_change_notification(self, change: Any) -> None:
        self._ended = change.Status.name

    async def poll(self, client: Any) -> None:
        """Lets notifications arrive and checks the connection. The first call waits for every signal."""
        for _ in range(round(TIMEOUT_S / POLL_S)):
            await asyncio.sleep(POLL_S)
            await client.check_connection()
            if self._ended:
                raise ConnectionError(f"the subscription ended with {self._ended}")
            if not self.awaited:
                break
        self.awaited.clear()
