"""Finds a control's nodes, and subscribes to them."""

import asyncio
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream, kept_if_alike
from drivers.devices.lateness import Lateness
from drivers.devices.opcua.browsing import list_variables
from drivers.devices.opcua.presets import FEED_UNIT, UNREMARKED, Node, sinumerik_nodes, umati_nodes
from drivers.devices.opcua.security import Security
from drivers.devices.opcua.session import advice, find_node, server_label, session
from drivers.devices.opcua.subscription import LONGEST_PAUSE_S, Subscription
from drivers.samples import Source, Stream

log = logging.getLogger(__name__)

SEARCH_AGAIN_S = 10.0  # a control's server is up well before all its nodes are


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
        if "feed_mm_min" in nodes:
            self._nodes.pop(FEED_UNIT, None)
        self._is_umati, self._machine = preset == "umati", machine
        self._stream: Stream | None = None
        self.label = server_label(url)
        self.warnings: list[str] = []
        self.lacking: list[str] = []
        self.lateness = Lateness()

    @contextmanager
    def connect(self) -> Iterator[Source]:
        with session(self._url, self._security, LONGEST_PAUSE_S) as (client, runner):
            yield runner.run(self._subscribe(client, runner))

    def variables(self) -> dict[str, str]:
        """Returns the ids of the server's own variables that hold one value, by their names."""
        with session(self._url, self._security) as (client, runner):
            return runner.run(list_variables(client))

    async def _subscribe(self, client: Any, runner: asyncio.Runner) -> HeldValues:
        async def poll() -> None:
            if search.done():
                search.result()
            await subscription.poll(held)

        subscription = Subscription(client, self._interval_ms, self.lateness, self.label)
        await subscription.open()
        nodes = await self._add_nodes(client, subscription)
        self._stream = kept_if_alike(self._stream, _stream_of(nodes))
        held = HeldValues(self._stream, lambda: runner.run(poll()))
        search = asyncio.create_task(self._search_again(client, subscription))
        return held

    async def _search_again(self, client: Any, subscription: Subscription) -> None:
        while True:
            await asyncio.sleep(SEARCH_AGAIN_S)
            if lacking := self.lacking:
                stream = _stream_of(await self._add_nodes(client, subscription))
                if found := ", ".join(signal for signal in lacking if signal not in self.lacking):
                    if kept_if_alike(self._stream, stream) is stream:
                        raise DeviceError(f"{self.label} now has {found}, as text; it is connected anew")
                    log.info("%s now has %s", self.label, found)

    async def _add_nodes(self, client: Any, subscription: Subscription) -> dict[str, Node]:
        """Subscribes to each node that is not yet subscribed, and returns all that are wanted."""
        from asyncua import ua

        nodes = (await umati_nodes(client, self._machine) if self._is_umati else {}) | self._nodes
        namespaces, missing = await client.get_namespace_array(), {}
        for signal, node in nodes.items():
            if signal in subscription.nodes:
                continue
            remote, value = await find_node(client, namespaces, node.ids)
            typed = replace(node, is_text=node.is_text or isinstance(value, str | ua.LocalizedText))
            if why := value if remote is None else await subscription.add(signal, typed, remote):
                missing[signal] = f"no node for {signal} ({', '.join([*node.ids[:1], why])})"
                if not node.optional:
                    remedy = advice(why) or "check the id with a browser such as UaExpert"
                    raise DeviceError(f"{self.label} has {missing[signal]}; {remedy}")
        self.lacking = list(missing)
        self.warnings = [
            f"the server has {what}" for signal, what in missing.items() if signal not in UNREMARKED
        ]
        subscription.lacks_feed_unit = FEED_UNIT in missing
        return nodes | subscription.nodes


def _stream_of(nodes: Mapping[str, Node]) -> Stream:
    units = {signal: node.unit for signal, node in nodes.items() if signal != FEED_UNIT}
    return held_stream(units, [signal for signal in units if nodes[signal].is_text])
