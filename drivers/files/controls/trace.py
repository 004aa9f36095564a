"""Traces of a SINUMERIK, saved as XML."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from drivers.errors import InputError
from drivers.files.controls.changes import PAUSE, Change, ChangeReader, Origin, Values
from drivers.files.controls.feed_unit import CONVERTED, FeedKeys
from drivers.files.controls.xml_elements import Tag, opening_tags
from drivers.files.time_stamps import roundest_rate
from drivers.text.decoding import open_binary, peek, size_of
from drivers.text.names import Heading
from drivers.text.rows import MAX_COLUMNS
from drivers.text.times import is_iso, iso_seconds
from drivers.text.units import is_unit

# The variables that carry a standard signal. Positions assume a metric machine.
STANDARD = {
    "actspeed": Heading("spindle_rpm", "rpm"),
    "actfeedrateipo": Heading("feed_mm_min", "mm/min"),
    "acttnumber": Heading("tool"),
    "actduplonumber": Heading("sister"),
    "driveload": Heading("spindle_load", "%"),
    "progstatus": Heading("execution"),
    "g0mode": Heading("rapid"),
    "actparts": Heading("part"),
    "actlinenumber": Heading("line"),
}
# These have one value for each axis. The first three are taken for X, Y and Z.
_OF_AXES = {"acttoolbasepos": ("{}_mm", "mm"), "aaload": ("{}_load", "%")}
_NO_VALUE = 9.218868437227405e18  # the bits of infinity, written as an integer
_SHORTEST_INTERVAL_S = 1e-5
_ROWS_PER_PROGRESS = 64


class TraceReader(ChangeReader):
    """Reads a trace. A signal is named by its variable, or else by its description, key or id."""

    format = "SINUMERIK trace"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return re.match(r"\s*<(?s:.*?)\btrace(Session|Data)", peek(head)) is not None

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._feed = FeedKeys()
        described: list[Tag] = []
        shown: dict[str, str] = {}
        times_s: list[float] = []
        with open_binary(path) as file:
            for tag in opening_tags(file, path):
                if tag.name == "rec":
                    times_s.append(self._time_s(tag))
                elif tag.name == "dataSignal" and not times_s:
                    described.append(tag)
                elif tag.name == "signal":
                    shown[tag.attributes.get("key", "")] = tag.attributes.get("description", "")
                elif tag.name == "frameHeader" and not times_s:
                    self.start_s = _start_s(tag)
                if len(times_s) == 1000 or len(described) > MAX_COLUMNS or len(shown) > MAX_COLUMNS:
                    break
        if not (described and times_s):
            raise InputError(f"{path} holds no recorded values; save the trace with its data")
        self.stated_rate_hz = self._rate_hz(described, times_s)
        self.start_s = self.start_s and self.start_s + times_s[0]
        self._add_signals(described, shown)

    def _add_signals(self, described: list[Tag], shown: dict[str, str]) -> None:
        names = _names(described)
        variables = [_variable(name) for name in names]
        for tag, name, variable in zip(described, names, variables, strict=True):
            given = tag.attributes
            descriptions = [given.get("description", ""), shown.get(given.get("key", ""), "")]
            aliases = [*descriptions, *(text.removesuffix("(64 bit)") for text in descriptions)]
            aliases += [
                given.get("key", ""),
                given.get("id", ""),
                variable * (variables.count(variable) == 1),
            ]
            unit = given.get("unitsType", "")
            self.add_signal(Heading(name, unit if is_unit(unit) else ""), Origin(name), aliases)
        for name, variable in zip(names, variables, strict=True):
            if variables.count(variable) == 1:
                self._feed.note(variable, name)
            if variable in STANDARD and variables.count(variable) == 1:
                self.add_signal(STANDARD[variable], CONVERTED if self._feed.feed == name else Origin(name))
            elif (heading := axis_heading(name)) and heading not in self.signals:
                self.add_signal(heading, Origin(name))

    def _rate_hz(self, described: list[Tag], times_s: list[float]) -> float:
        intervals_s = [
            self._number_in(tag, "interval")
            for tag in described
            if tag.attributes.get("interval", "").strip()
        ]
        steps_s = [later - earlier for earlier, later in pairwise(times_s)]
        step_s = min((step for step in steps_s if step > 0), default=math.inf)
        interval_s = min((each for each in intervals_s if each > 0), default=step_s)
        if interval_s > 100 * step_s:
            interval_s /= 1000  # The interval was stated in milliseconds.
        if not _SHORTEST_INTERVAL_S <= interval_s < math.inf:
            raise InputError(f"{self.path} states no usable interval between samples; export it again")
        return roundest_rate(1 / interval_s, 1e-6)

    def changes(self, keys: Collection[str]) -> Iterator[Change]:
        return self._feed.changes(self._changes, keys, self.path)

    def _changes(self, keys: Collection[str]) -> Iterator[Change]:
        described: list[Tag] = []
        ids: dict[str, str] | None = None
        offset_s, first_start_s, latest_s = 0.0, None, None
        with open_binary(self.path) as file:
            size, rows = size_of(file), 0
            for tag in opening_tags(file, self.path):
                if tag.name == "dataFrame":
                    described, ids = [], None
                    offset_s = 0.0 if latest_s is None else latest_s
                elif tag.name == "frameHeader" and (start_s := _start_s(tag)):
                    first_start_s = first_start_s or start_s
                    offset_s = start_s - first_start_s
                elif tag.name == "dataSignal" and len(described) < MAX_COLUMNS:
                    described.append(tag)
                elif tag.name == "rec":
                    if ids is None:
                        pairs = zip(described, _names(described), strict=True)
                        ids = {each.attributes.get("id", ""): name for each, name in pairs if name in keys}
                        if latest_s is not None:
                            yield PAUSE
                    if (rows := rows + 1) % _ROWS_PER_PROGRESS == 0:
                        self.progress = file.tell() / size
                    latest_s = offset_s + self._time_s(tag)
                    yield latest_s, self._values(tag, ids)

    def _values(self, tag: Tag, ids: dict[str, str]) -> Values:
        given = tag.attributes
        try:
            return {
                name: value
                for key, name in ids.items()
                if key in given and (value := float(given[key])) < _NO_VALUE
            }
        except ValueError:  # an empty value, a decimal comma, or damage
            numbers = {
                name: self._number_in(tag, key) for key, name in ids.items() if given.get(key, "").strip()
            }
            return {name: value for name, value in numbers.items() if value < _NO_VALUE}

    def _time_s(self, tag: Tag) -> float:
        if not abs(time_s := self._number_in(tag, "time")) < 1e11:
            raise InputError(
                f"{self.path}, line {tag.line}: the time is {time_s:g}; correct or remove the row"
            )
        return time_s

    def _number_in(self, tag: Tag, attribute: str) -> float:
        text = tag.attributes.get(attribute, "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise InputError(
                f"{self.path}, line {tag.line}: {attribute} is {text[:40]!r}, not a number; correct or remove the row"
            ) from None


def _names(described: list[Tag]) -> list[str]:
    given = [tag.attributes for tag in described]
    names = [(each.get("name") or each.get("description") or each.get("id", "")).strip() for each in given]
    counts = Counter(names)
    return [
        name if counts[name] == 1 else f"{name} {each.get('id', '')}"
        for name, each in zip(names, given, strict=True)
    ]


def axis_heading(name: str) -> Heading | None:
    """Returns the standard signal of a variable such as aaLoad[u1,2], if it is one of an axis."""
    axis = re.search(r",\s*([123])\s*\]", name)
    if not (axis and (found := _OF_AXES.get(_variable(name)))):
        return None
    return Heading(found[0].format("xyz"[int(axis[1]) - 1]), found[1])


def _variable(name: str) -> str:
    return name.partition("[")[0].rpartition("/")[2].strip().lower()


def _start_s(header: Tag) -> float | None:
    text = header.attributes.get("startTime", "")
    with suppress(ValueError, OverflowError):
        return iso_seconds(text) if is_iso(text) else None
    return None
