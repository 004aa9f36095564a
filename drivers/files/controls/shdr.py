"""Logs of an MTConnect adapter: lines of time|key|value|key|value."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from drivers.devices.held import RATE_HZ
from drivers.errors import InputError
from drivers.files.controls.changes import Change, ChangeReader, Origin
from drivers.files.controls.xml_elements import opening_tags
from drivers.files.log import log
from drivers.mtconnect_items import data_items, describe, spindle_signals, spindles, with_standard
from drivers.text.decoding import MAX_WHOLE_FILE_BYTES, open_binary, peek, text_pieces
from drivers.text.names import Heading
from drivers.text.rows import MAX_COLUMNS
from drivers.text.times import is_iso, iso_seconds

LINES_SEARCHED_FOR_KEYS = 200_000
# A text among the values of these must not end a replay that does not need them.
_LENIENT = ("line", "x_mm", "y_mm", "z_mm")
_LEVELS = ("NORMAL", "WARNING", "FAULT")
_FIRST_LINE = re.compile(r"(\s*\*.*\n)*\s*\d{4}-\d\d-\d\d[T ][\d:.,+Zz@-]+ *\| *[^\W\d][^|\n]*\|")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)


class ShdrReader(ChangeReader):
    """Reads an SHDR log, naming signals by their keys.

    A Devices.xml beside the log adds units and the standard signals.
    """

    format = "MTConnect SHDR"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return _FIRST_LINE.match(peek(head).replace("\r", "\n")) is not None

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.stated_rate_hz = RATE_HZ
        numbers: dict[str, list[bool]] = {}  # whether each key has had a text, and a number
        for line, time_s, values in islice(self._lines(), LINES_SEARCHED_FOR_KEYS):
            self.start_s = self.start_s or time_s
            for key, text in values.items():
                seen = numbers.setdefault(key, [False, False])
                if text is not None:
                    seen[_NUMBER.fullmatch(text) is not None] = True
            if len(numbers) > MAX_COLUMNS:
                raise InputError(f"{path}, line {line}: over {MAX_COLUMNS} keys, the limit; log fewer")
        keys, owners = _described_items(path, numbers)
        items = {key: describe(item, native=True) for item, key in keys.items()}
        for key, (had_text, had_number) in numbers.items():
            item = items.get(key)
            is_text = had_text and not (had_number and item and not item.is_text)
            origin = Origin(key, item.scale if item else 1.0, is_text)
            self.add_signal(Heading(key, item.unit if item and not is_text else ""), origin)
        # Of two items that fit, the one that has values is the better.
        owners = dict(sorted(owners.items(), key=lambda entry: not any(numbers[keys[entry[0]]])))
        self.spindles = [spindle_signals(each, keys.__getitem__) for each in spindles(owners)]
        for signal, element in with_standard(owners, {}).items():
            if signal not in numbers:
                item = items[keys[element]]
                is_text = item.is_text or (signal in _LENIENT and numbers[keys[element]][0])
                self.add_signal(Heading(signal, item.unit), Origin(keys[element], item.scale, is_text))
                self.origins[signal] = keys[element]

    def changes(self, keys: Collection[str]) -> Iterator[Change]:
        numeric = {origin.key for origin in self._origins if not origin.is_text}
        for line, time_s, values in self._lines():
            changed: dict[str, str | float | None] = {key: values[key] for key in values if key in keys}
            for key in numeric.intersection(changed):
                if (text := values[key]) is not None and not _NUMBER.fullmatch(text):
                    raise InputError(
                        f"{self.path}, line {line}: {key} is {text[:40]!r}, not a number; correct or remove the line"
                    )
                changed[key] = text and text.replace(",", ".")
            yield time_s, changed

    def _lines(self) -> Iterator[tuple[int, float, dict[str, str | None]]]:
        time_s, asset_end = None, None
        with open_binary(self.path) as file:
            size = self.path.stat().st_size
            for first, piece in text_pieces(file, self.path):
                self.progress = file.tell() / size
                *lines, unfinished = piece.split("\n")
                if unfinished.strip():
                    log.warning(
                        "%s, line %d: left out, as it may be cut short", self.path, first + len(lines)
                    )
                for line, text in enumerate(map(str.strip, lines), first):
                    if asset_end or not text or text.startswith("*"):
                        asset_end = None if text == asset_end else asset_end
                        continue
                    stamp, *fields = (field.strip() for field in text.split("|"))
                    if fields and fields[-1].startswith("--multiline--"):
                        asset_end = fields[-1]
                    if fields and fields[0].startswith("@"):
                        continue  # An asset's stamp is when it last changed, not when it was logged.
                    time_s = self._time_s(line, stamp) if stamp or time_s is None else time_s
                    yield line, time_s, _values(fields)

    def _time_s(self, line: int, stamp: str) -> float:
        with suppress(ValueError, OverflowError):
            if is_iso(stamp):
                return iso_seconds(stamp.partition("@")[0].upper())
        raise InputError(
            f"{self.path}, line {line}: starts with {stamp[:40]!r}, not a time; correct or remove the line"
        )


def _values(fields: list[str]) -> dict[str, str | None]:
    """Returns a line's values by key, up to a condition or a time series, which fills the rest of it."""
    values: dict[str, str | None] = {}
    for at in range(0, len(fields) - 1, 2):
        key, text, rest = fields[at], fields[at + 1], fields[at + 2 :]
        is_condition = text.upper() in (*_LEVELS, "UNAVAILABLE") and len(rest) == 4 and "" in rest[:3]
        is_condition |= text.upper() in _LEVELS and len(rest) == 4 and rest[1].isdigit()
        if not key or is_condition or (rest and _NUMBER.fullmatch(rest[0])):
            break
        values[key] = None if text.upper() in ("", "UNAVAILABLE") else text
    return values


def _described_items(path: Path, keys: Collection[str]) -> tuple[dict[Element, str], dict[Element, Element]]:
    """Returns the key and the component of each logged data item.

    They come from the device, among those described beside the log, that has most of the keys.
    """
    short = {key.rpartition(":")[2]: key for key in keys}
    best: tuple[dict[Element, str], dict[Element, Element]] = {}, {}
    for file in sorted(path.parent.glob("*[Dd]evices*.xml")):
        for device in _document(file).iter("Device"):
            owners = data_items(device)
            found = {
                item: short[name]
                for item in owners
                for name in (item.get("id", ""), item.get("name", ""))
                if name in short
            }
            if len(found) > len(best[0]):
                best = found, {item: owners[item] for item in found}
    return best


def _document(path: Path) -> Element:
    parents = [Element("document")]
    with open_binary(path) as file:
        if path.stat().st_size > MAX_WHOLE_FILE_BYTES:
            raise InputError(f"{path} is too large for a description of devices; move it away from the log")
        for tag in opening_tags(file, path):
            parents[tag.depth :] = [SubElement(parents[tag.depth - 1], tag.name, tag.attributes)]
    return parents[0]
