"""Reads an MTConnect agent: first its current values, then every change, page by page."""

import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple
from urllib.parse import quote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from drivers.devices.device import DeviceError
from drivers.devices.held import HeldValues, held_stream, kept_if_alike
from drivers.devices.lateness import Lateness
from drivers.mtconnect_items import (
    EXPECTED,
    STANDARD,
    Item,
    data_items,
    describe,
    name_of,
    spindle_signals,
    spindles,
    with_standard,
)
from drivers.samples import Source, SpindleSignals, Stream
from drivers.text.times import iso_seconds

POLL_S = 0.1
TIMEOUT_S = 3.0
PAGE = 500
_LARGEST_REPLY_BYTES = 64 << 20


class _Header(NamedTuple):
    instance: str
    next_sequence: int
    last_sequence: int
    buffer_size: int


class MtConnect:
    """A client that polls an MTConnect agent.

    `items` maps signals to the id or name of a data item, beside or in place of the standard ones.
    """

    def __init__(self, url: str, device: str | None = None, items: Mapping[str, str] | None = None) -> None:
        self._url, self._device, self._named = url.rstrip("/"), device, items or {}
        # An agent is on the shop's own network, where an office proxy does not reach.
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self._stream: Stream | None = None
        self.label = f"the MTConnect agent at {url}"
        self.warnings: list[str] = []
        self.lacking: list[str] = []
        self.lateness = Lateness()
        self.name = ""  # the device's, and its spindles, once it has been connected
        self.spindles: list[SpindleSignals] = []
        self.origins: dict[str, str] = {}  # the data item of each signal

    @contextmanager
    def connect(self) -> Iterator[Source]:
        device = self._choose_device(self._get("probe"))
        items, path = self._find_items(device), quote(device.get("name", ""), safe="")
        stream = held_stream(
            {name: items[name].unit if name in items else "" for name in {**STANDARD, **self._named}},
            [
                name
                for name in {**STANDARD, **self._named}
                if (items[name].is_text if name in items else name in ("tool", "program", "execution"))
            ],
        )
        self._stream = kept_if_alike(self._stream, stream)
        read: _Header | None = None

        def poll() -> None:
            nonlocal read
            time.sleep(POLL_S if read else 0)
            while True:
                page = self._get(f"{path}/{_next_request(read)}")
                before, read = read, self._header(page)
                if before and before.instance != read.instance:
                    raise DeviceError(f"{self.label} has restarted")
                first_new = before.next_sequence if before else 0
                _put_observations(page, items, held, first_new, self.lateness if before else None)
                if not first_new < read.next_sequence <= read.last_sequence:
                    return

        held = HeldValues(self._stream, poll)
        yield held

    def _header(self, page: Element) -> _Header:
        try:
            header = page.findall("{*}Header")[0].attrib
            sequences = int(header["nextSequence"]), int(header["lastSequence"])
            return _Header(header["instanceId"], *sequences, int(header.get("bufferSize", PAGE)))
        except (IndexError, KeyError, ValueError):
            raise DeviceError(f"{self.label} sent a reply without sequence numbers; check the url") from None

    def _get(self, path: str) -> Element:
        try:
            try:
                reply = self._opener.open(f"{self._url}/{path}", timeout=TIMEOUT_S)
            except urllib.error.HTTPError as refusal:
                reply = refusal  # The body holds the agent's reason.
            with reply:
                root = ElementTree.fromstring(reply.read(_LARGEST_REPLY_BYTES))
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise DeviceError(
                f"{self.label} does not answer ({cause}); start it, and check the port, often 5000"
            ) from None
        except ElementTree.ParseError:
            raise DeviceError(
                f"{self.label} does not send XML; give the agent's own address, without /current"
            ) from None
        if root.tag.endswith("MTConnectError"):
            refused = next(iter(root.findall(".//{*}Error")), root)
            if refused.get("errorCode") == "OUT_OF_RANGE" or root.find(".//{*}OutOfRange") is not None:
                raise DeviceError(
                    f"{self.label} has restarted, or has dropped values unread; if this repeats, raise its BufferSize"
                )
            raise DeviceError(
                f"{self.label} refuses: {' '.join(''.join(root.itertext()).split())[:200]}; check url and device"
            )
        return root

    def _choose_device(self, probe: Element) -> Element:
        devices = probe.findall("{*}Devices/{*}Device")
        chosen = [each for each in devices if self._device in (None, each.get("name"), each.get("uuid"))]
        if len(chosen) != 1:
            names = ", ".join(each.get("name", "") for each in devices) or "none"
            raise DeviceError(f"{self.label} has the devices {names}; set device to one of them")
        return chosen[0]

    def _find_items(self, device: Element) -> dict[str, Item]:
        owners = data_items(device)
        found: dict[str, Element] = {}
        for signal, key in self._named.items():
            matches = [item for attribute in ("id", "name") for item in owners if item.get(attribute) == key]
            if not matches:
                raise DeviceError(
                    f"{self.label} has no data item {key!r}; take an id or name from {self._url}/probe"
                )
            found[signal] = matches[0]
        found = with_standard(owners, found)
        self.lacking = [signal for signal in STANDARD if signal not in found]
        missed = ", ".join(signal for signal in self.lacking if signal in EXPECTED)
        self.warnings = [f"the agent has no data item for {missed}"] if missed else []
        self.name, self.spindles = (
            device.get("name", ""),
            [spindle_signals(each, name_of) for each in spindles(owners)],
        )
        self.origins = {signal: name_of(item) for signal, item in found.items()}
        if self.spindles and "spindle_load" not in self._named and (doubt := self.spindles[0].doubt):
            self.warnings.append(f"{doubt}; to take another, name it in items")
        return {signal: describe(item) for signal, item in found.items()}


def _next_request(read: _Header | None) -> str:
    """An agent refuses a `from` beyond its last sequence, and a `count` beyond its buffer. So pages overlap by one."""
    if read is None:
        return "current"
    return f"sample?from={max(read.next_sequence - 1, 0)}&count={max(2, min(PAGE, read.buffer_size - 1))}"


def _put_observations(
    page: Element, items: Mapping[str, Item], held: HeldValues, first_new: int, lateness: Lateness | None
) -> None:
    wanted = {item.id for item in items.values()}
    observations = [each for each in page.iter() if each.get("dataItemId") in wanted]
    # A reply is sorted by component, not by time.
    for observation in sorted(observations, key=_sequence):
        if 0 < _sequence(observation) < first_new:
            continue
        for signal, item in items.items():
            if item.id == observation.get("dataItemId"):
                held.put(signal, _value((observation.text or "").strip(), item))
                if lateness and not item.is_text:
                    with suppress(ValueError, OverflowError):
                        lateness.observe(signal, iso_seconds(observation.get("timestamp", "")))


def _sequence(observation: Element) -> int:
    text = observation.get("sequence", "")
    return int(text) if text.isdecimal() and len(text) < 30 else 0


def _value(text: str, item: Item) -> float | str | None:
    if text in ("", "UNAVAILABLE"):
        return None
    try:
        return text if item.is_text else item.scale * float(text)
    except ValueError:
        return None
