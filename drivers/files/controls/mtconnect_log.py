"""What an adapter's log and an agent's document share: observations of data items, by key."""

import math
import re
from abc import abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from drivers.devices.held import RATE_HZ
from drivers.errors import InputError
from drivers.files.controls.changes import LONGEST_HOLD_S, Change, ChangeReader, Origin, Values
from drivers.files.controls.xml_elements import opening_tags
from drivers.files.log import log
from drivers.mtconnect_items import Item, data_items, describe, spindle_signals, spindles, with_standard
from drivers.text.decoding import MAX_WHOLE_FILE_BYTES, open_binary, size_of
from drivers.text.names import Heading
from drivers.text.rows import MAX_COLUMNS

LINES_SEARCHED_FOR_KEYS = 200_000
FASTEST_FEED_MM_MIN = 150_000.0
# A text among the values of these must not end a replay that does not need them.
_LENIENT = ("line", "x_mm", "y_mm", "z_mm")
_NUMBERS_FOR_A_STRAY_TEXT = 100
_LONGEST_OPENING = 5 * MAX_COLUMNS

Line = tuple[int, float, dict[str, str | None]]  # its number, its time, and its values by key
Described = tuple[dict[Element, str], dict[Element, Element]]  # each data item's key, and its component


@dataclass
class _Seen:
    texts: int = 0
    numbers: int = 0
    largest: float = 0.0


def number_in(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return number_in(text.replace(",", ".")) if "," in text else None
    return number if "_" not in text and math.isfinite(number) else None


def _plain_numbers(texts: Collection[Any]) -> list[float] | None:
    """Does what `number_in` does for a whole line at once, or returns None if any text needs more care."""
    try:
        numbers = list(map(float, texts))
    except (TypeError, ValueError):
        return None
    return numbers if math.isfinite(sum(numbers)) and "_" not in "".join(texts) else None


class MtConnectLog(ChangeReader):
    is_native = False  # whether values are in the machine's units, which an agent would convert

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.stated_rate_hz = RATE_HZ
        seen = self._survey()
        keys, owners = self.described(seen)
        items = {key: self._item(item, key, seen[key]) for item, key in keys.items()}
        for key, had in seen.items():
            item = items.get(key)
            is_sample = had.numbers and item and not item.is_text
            is_text = had.texts * _NUMBERS_FOR_A_STRAY_TEXT > had.numbers and not is_sample
            is_text |= bool(had.texts and item and item.is_text)
            origin = Origin(key, item.scale if item else 1.0, is_text)
            self.add_signal(Heading(key, item.unit if item and not is_text else ""), origin)
        # Of two items that fit, the one that has values is the better.
        owners = dict(sorted(owners.items(), key=lambda entry: seen[keys[entry[0]]] == _Seen()))
        self.spindles = [spindle_signals(each, keys.__getitem__) for each in spindles(owners)]
        for signal, element in with_standard(owners, {}).items():
            if signal not in seen:
                item = items[key := keys[element]]
                is_text = item.is_text or (signal in _LENIENT and seen[key].texts > 0)
                self.add_signal(Heading(signal, item.unit), Origin(key, item.scale, is_text))
                self.origins[signal] = key

    @abstractmethod
    def lines(self) -> Iterator[Line]: ...

    @abstractmethod
    def described(self, keys: Collection[str]) -> Described: ...

    def _survey(self) -> dict[str, _Seen]:
        seen: dict[str, _Seen] = {}
        for line, time_s, values in islice(_with_fresh_opening(self.lines()), LINES_SEARCHED_FOR_KEYS):
            self.start_s = self.start_s or time_s
            for key, text in values.items():
                had = seen.get(key) or seen.setdefault(key, _Seen())
                if text is None:
                    continue
                if (number := number_in(text)) is None:
                    had.texts += 1
                else:
                    had.numbers, had.largest = had.numbers + 1, max(had.largest, abs(number))
            if len(seen) > MAX_COLUMNS:
                raise InputError(f"{self.path}, line {line}: over {MAX_COLUMNS} keys, the limit; log fewer")
        return seen

    def _item(self, element: Element, key: str, seen: _Seen) -> Item:
        """Real descriptions declare feeds in feet that cannot be. Their true unit is not guessed."""
        item = describe(element, native=self.is_native)
        declared = (self.is_native and element.get("nativeUnits")) or element.get("units") or ""
        is_too_fast = seen.largest * item.scale > FASTEST_FEED_MM_MIN
        if item.unit == "mm/min" and seen.largest and (is_too_fast or declared.upper().startswith("FOOT")):
            log.warning(
                "%s: %s is read in %s, as declared, which makes it up to %.6g mm/min%s. If that is wrong, correct "
                "its unit in the description of the devices",
                *(self.path, key, declared or "the standard's unit", seen.largest * item.scale),
                ", more than a machine feeds" * is_too_fast,
            )
        return item

    def changes(self, keys: Collection[str]) -> Iterator[Change]:
        texts = {origin.key for origin in self._origins if origin.is_text}
        numeric = {origin.key for origin in self._origins if not origin.is_text}
        strays, first_stray = 0, ""
        only_numeric = (numeric - texts).intersection(keys)
        for line, time_s, values in _with_fresh_opening(self.lines()):
            if only_numeric.issuperset(values) and (numbers := _plain_numbers(values.values())):
                yield time_s, dict(zip(values, numbers, strict=True))
                continue
            changed: Values = {}
            for key, text in values.items():
                if key not in keys:
                    continue
                if text is None or key not in numeric:
                    changed[key] = text
                elif (number := number_in(text)) is not None:
                    changed[key] = text.replace(",", ".") if key in texts else number
                elif key in texts:
                    changed[key] = text
                else:
                    strays, first_stray = (
                        strays + 1,
                        first_stray or f"line {line}, where {key} is {text[:40]!r}",
                    )
            yield time_s, changed
        if strays:
            log.warning(
                "%s: values that are no numbers are left out: %d, the first in %s",
                self.path,
                strays,
                first_stray,
            )


def _with_fresh_opening(lines: Iterator[Line]) -> Iterator[Line]:
    """A log opens with each item's last value, stamped when that changed, perhaps weeks ago. Those hold from now."""
    opening: list[Line] = []
    valued: set[str] = set()
    for line in islice(lines, _LONGEST_OPENING):
        opening.append(line)
        keys = {key for key, text in line[2].items() if text is not None}
        if not valued.isdisjoint(keys):
            break
        valued |= keys
    jumps = [n for n in range(1, len(opening)) if abs(opening[n][1] - opening[n - 1][1]) > LONGEST_HOLD_S]
    for n in range(jumps[-1] if jumps else 0):
        opening[n] = opening[n][0], opening[jumps[-1]][1], opening[n][2]
    return chain(opening, lines)


def described_items(path: Path, keys: Collection[str]) -> Described:
    """Returns the key and the component of each logged data item.

    They come from the device, among those described beside the log, that has most of the keys.
    """
    short = {key.rpartition(":")[2]: key for key in keys}
    best: Described = {}, {}
    for file in sorted(
        each for each in path.parent.iterdir() if re.search(r"(?i)devices.*\.xml(\.gz)?$", each.name)
    ):
        for device in _document(file).iter("Device"):
            owners = data_items(device)
            names = {item.get(attribute, "") for item in owners for attribute in ("id", "name")}
            # A key in another letter case counts unless it is some item's own.
            loose = {name.lower(): key for name, key in short.items() if name not in names}
            found = {
                item: key
                for item in owners
                for name in (item.get("id", ""), item.get("name", ""))
                if (key := short.get(name) or loose.get(name.lower()))
            }
            if len(found) > len(best[0]):
                best = found, {item: owners[item] for item in found}
    return best


def _document(path: Path) -> Element:
    parents = [Element("document")]
    with open_binary(path) as file:
        if size_of(file) > MAX_WHOLE_FILE_BYTES:
            raise InputError(f"{path} is too large for a description of devices; move it away from the log")
        for tag in opening_tags(file, path):
            parents[tag.depth :] = [SubElement(parents[tag.depth - 1], tag.name, tag.attributes)]
    return parents[0]
