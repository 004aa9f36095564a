"""Subscribes to a control's signals."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream
from drivers.devices.opcua.browsing import list_variables
from drivers.devices.opcua.presets import UNREMARKED, Node, sinumerik_nodes, umati_nodes
from drivers.devices.opcua.security import Security
from drivers.devices.opcua.session import TIMEOUT_S, advice, find_node, server_label, session
from drivers.samples import Source, Stream

POLL_S = 0.02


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
        self.label = server_label(url)
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        with session(self._url, self._security) as (client, runner):
            yield runner.run(self._subscribe(client, runner))

    def variables(self) -> dict[str, str]:
        """Returns the ids of the server's own variables that hold one value, by their names."""
        with session(self._url, self._security) as (client, runner):
            return runner.run(list_variables(client))

    async def _subscribe(self, client: Any, runner: asyncio.Runner) -> HeldValues:
        from asyncua import ua

        nodes = (await umati_nodes(client, self._machine) if self._is_umati else {}) | self._nodes
        namespaces, found, self.warnings, self.lacking = await client.get_namespace_array(), {}, [], []
        for signal, node in nodes.items():
            remote, value = await find_node(client, namespaces, node.ids)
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
                f"{self.label} has {what}; {advice(why) or 'check the id with a browser such as UaExpert'}"
            )
        self.lacking.append(signal)
        if signal not in UNREMARKED:
            self.warnings.append(f"the server has {what}")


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
