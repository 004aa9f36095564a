"""One subscription, and the latest value of each of its nodes."""

import asyncio
import logging
import math
import time
from datetime import UTC
from typing import Any

from drivers.devices.held import HeldValues
from drivers.devices.lateness import Lateness
from drivers.devices.opcua.presets import FEED_UNIT, Node
from drivers.devices.opcua.session import SESSION_MS, TIMEOUT_S
from drivers.sinumerik_feed import UNIT_UNKNOWN, feed_mm_min, looks_per_revolution

log = logging.getLogger(__name__)

POLL_S = 0.02
PROBE_EVERY_S = 0.5
# A busy control pauses. Its values are unknown after the first of these, and its link is given up after the second.
BEARABLE_PAUSE_S, LONGEST_PAUSE_S = 2.0, 8.0


class Subscription:
    def __init__(self, client: Any, interval_ms: float, lateness: Lateness, label: str) -> None:
        self._client, self._interval_ms, self._lateness, self._label = client, interval_ms, lateness, label
        self.nodes: dict[str, Node] = {}
        self.lacks_feed_unit = False
        self._ids: dict[str, Any] = {}
        self._latest: dict[str, Any] = {}
        self._changed: set[str] = set()
        self._ended: str | None = None
        self._asked_s, self._is_paused, self._has_polled, self._has_warned = math.inf, False, False, False

    async def open(self) -> None:
        from asyncua import ua

        # A control allows few subscriptions, so one whose link is cut must end as soon as its session does.
        lifetime = math.ceil(SESSION_MS / self._interval_ms)
        settings = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._interval_ms,
            RequestedLifetimeCount=lifetime,
            RequestedMaxKeepAliveCount=lifetime // 4,
            PublishingEnabled=True,
        )
        self._remote = await self._client.create_subscription(settings, self)
        self._probe = asyncio.create_task(self._keep_probing())

    async def add(self, signal: str, node: Node, remote: Any) -> str | None:
        """Returns the reason if the server refuses."""
        from asyncua import ua

        self.nodes[signal], self._ids[signal] = node, remote.nodeid
        # Given a list of nodes, asyncua returns a status instead of a handle for one that is refused.
        (handle,) = await self._remote.subscribe_data_change([remote], sampling_interval=self._interval_ms)
        if not isinstance(handle, ua.StatusCode):
            return None
        del self.nodes[signal], self._ids[signal]
        return str(handle.name)

    def datachange_notification(self, remote: Any, value: Any, data: Any) -> None:
        reading = data.monitored_item.Value
        value = value[0] if isinstance(value, list) and value else value
        value = getattr(value, "Text", value)
        for signal in (signal for signal, each in self._ids.items() if each == remote.nodeid):
            node = self.nodes[signal]
            is_number = isinstance(value, int | float) and not node.is_text
            if is_number and signal in self._latest and (stamp := reading.SourceTimestamp):
                self._lateness.observe(signal, stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp())
            # A bad status can come with a plausible number.
            is_bad = reading.StatusCode and reading.StatusCode.is_bad()
            self._latest[signal] = (
                None if is_bad else node.scale * value + node.offset if is_number else value
            )
            self._changed.add(signal)

    def status_change_notification(self, change: Any) -> None:
        self._ended = change.Status.name

    async def poll(self, held: HeldValues) -> None:
        """Lets notifications arrive and checks the connection. The first call waits for every signal."""
        for _ in range(round(TIMEOUT_S / POLL_S)):
            await asyncio.sleep(POLL_S)
            await self._client.check_connection()
            if self._ended:
                raise ConnectionError(f"the subscription ended with {self._ended}")
            if self._probe.done():
                self._probe.result()
            if self._has_polled or self._latest.keys() >= self.nodes.keys():
                break
        self._has_polled = True
        if (is_paused := time.monotonic() - self._asked_s > BEARABLE_PAUSE_S) != self._is_paused:
            self._is_paused = is_paused
            self._changed.update(self._latest)
        if FEED_UNIT in self.nodes and not self._changed.isdisjoint((FEED_UNIT, "spindle_rpm")):
            self._changed.add("feed_mm_min")
        for signal in self._changed - {FEED_UNIT}:
            held.put(signal, None if is_paused else self._value(signal))
        self._changed.clear()

    def _value(self, signal: str) -> Any:
        if signal == "feed_mm_min":
            feed, code, rpm = (self._number(each) for each in (signal, FEED_UNIT, "spindle_rpm"))
            if FEED_UNIT in self.nodes:
                return feed_mm_min(feed, code, rpm)
            if self.lacks_feed_unit and not self._has_warned and looks_per_revolution(feed, rpm):
                self._has_warned = True
                log.warning("%s: %s", self._label, UNIT_UNKNOWN)
        return self._latest.get(signal)

    def _number(self, signal: str) -> float:
        value = self._latest.get(signal)
        return value if isinstance(value, int | float) else math.nan

    async def _keep_probing(self) -> None:
        """Values that do not change send nothing, so only an answer shows that they still hold."""
        while True:
            await asyncio.sleep(PROBE_EVERY_S)
            self._asked_s = time.monotonic()
            await self._client.nodes.server_state.read_value()
            self._asked_s = math.inf
