"""An MTConnect Streams document, as an agent's /sample or /current answers."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element

from drivers.errors import InputError
from drivers.files.controls.mtconnect_log import Described, Line, MtConnectLog
from drivers.files.controls.xml_elements import Tag, opening_tags
from drivers.files.log import log
from drivers.text.decoding import open_binary, peek
from drivers.text.times import iso_seconds

MAX_OBSERVATIONS = 1_000_000  # They come sorted by item, so all are held in order to sort them by time.
_CATEGORIES = {"Samples": "SAMPLE", "Events": "EVENT"}


class StreamsReader(MtConnectLog):
    """Names a signal by its item's name, or else its id. The document itself says which are the standard signals."""

    format = "MTConnect Streams"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return re.match(r"\s*<(?s:.*?)\bMTConnectStreams\b", peek(head)) is not None

    def __init__(self, path: Path) -> None:
        self._owners: dict[Element, Element] = {}
        observations = self._read(path)
        names = Counter(item.get("name", "") for item in self._owners)
        self._keys = {
            item: name if (name := item.get("name", "")) and names[name] == 1 else item.get("id", "")
            for item in self._owners
        }
        self._lines: list[Line] = []
        for item, line, stamp, text in observations:
            with suppress(ValueError, OverflowError):
                value = None if text.upper() in ("", "UNAVAILABLE") else text
                self._lines.append((line, iso_seconds(stamp), {self._keys[item]: value}))
        if left_out := len(observations) - len(self._lines):
            log.warning("%s: observations without a valid timestamp are left out: %d", path, left_out)
        self._lines.sort(key=lambda line: line[1])
        super().__init__(path)

    def _read(self, path: Path) -> list[tuple[Element, int, str, str]]:
        """Returns the observations of the device that has most."""
        devices: dict[str, list[tuple[Element, int, str, list[str]]]] = defaultdict(list)
        items: dict[tuple[str, str], Element] = {}
        owners, device, component, category, count = {}, "", Element(""), None, 0
        with open_binary(path) as file:
            for tag in opening_tags(file, path, with_text=True):
                given = tag.attributes
                if tag.name == "DeviceStream":
                    device = given.get("name", "")
                elif tag.name == "ComponentStream":
                    component = Element(given.get("component", ""), name=given.get("name", ""))
                elif "dataItemId" not in given:
                    category = _CATEGORIES.get(tag.name, None if tag.name == "Condition" else category)
                elif category and not tag.name.endswith(("TimeSeries", "DataSet", "Table")):
                    if (count := count + 1) > MAX_OBSERVATIONS:
                        raise InputError(
                            f"{path} has over {MAX_OBSERVATIONS} observations, the limit; split it"
                        )
                    if (key := (device, given["dataItemId"])) not in items:
                        items[key] = _data_item(tag, category)
                        owners[items[key]] = component
                    devices[device].append((items[key], tag.line, given.get("timestamp", ""), tag.text))
        chosen = max(devices, key=lambda name: len(devices[name]), default="")
        if len(devices) > 1:
            log.warning(
                "%s has several devices, and %s is read; for another, save /NAME/sample", path, chosen
            )
        self._owners = {item: owners[item] for (device, _), item in items.items() if device == chosen}
        return [(item, line, stamp, "".join(text).strip()) for item, line, stamp, text in devices[chosen]]

    def lines(self) -> Iterator[Line]:
        for count, line in enumerate(self._lines, 1):
            self.progress = count / len(self._lines)
            yield line

    def described(self, keys: Collection[str]) -> Described:
        found = {item: key for item, key in self._keys.items() if key in keys}
        return found, {item: self._owners[item] for item in found}


def _data_item(observation: Tag, category: str) -> Element:
    """An observation is named after its item's type: RotaryVelocity for ROTARY_VELOCITY."""
    given = observation.attributes
    kind = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", observation.name).upper()
    facts: dict[str, str] = {key: given[key] for key in ("name", "subType") if key in given}
    return Element("DataItem", facts, id=given["dataItemId"], type=kind, category=category)
