"""Captures of SINUMERIK Edge: fast rows on the control's cycle counter, with slow values and events between."""

import math
from collections.abc import Collection, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.errors import InputError
from drivers.files.controls.changes import PAUSE, Change, ChangeReader, Origin, Values
from drivers.files.controls.feed_unit import CONVERTED, FeedKeys
from drivers.files.controls.trace import STANDARD, axis_heading
from drivers.files.log import log
from drivers.text.decoding import open_binary, peek, size_of, text_stream
from drivers.text.names import Heading
from drivers.text.times import iso_seconds

MAX_ENTRY_BYTES = 32 << 20
MAX_DEPTH = 500
MAX_WAITING_EVENTS = 100_000
_UNITS = {"POWER": "W", "TORQUE": "N m", "CURRENT": "A", "LOAD": "%"}
# These standard signals come from the first spindle, whose speed is written in degrees a second.
_SPINDLE = {
    "CMD_SPEED": (Heading("spindle_rpm", "rpm"), 1 / 6),
    "POWER": (Heading("spindle_power_w", "W"), 1.0),
    "LOAD": (Heading("spindle_load", "%"), 1.0),
}
# The signals of the axes X, Y and Z, the best first.
_OF_AXES = {
    "ENC2_POS": ("{}_mm", "mm"),
    "ENC_POS": ("{}_mm", "mm"),
    "ENC1_POS": ("{}_mm", "mm"),
    "DES_POS": ("{}_mm", "mm"),
    "LOAD": ("{}_load", "%"),
}
_TEXTS = {"acttoolident": "tool_name", "progname": "program"}


class CaptureReader(ChangeReader):
    """Reads a capture. A fast signal is named as in the header, POWER|6, or by its axis, POWER|SP1."""

    format = "SINUMERIK Edge capture"

    @staticmethod
    def recognises(head: bytes) -> bool:
        text = peek(head).lstrip()
        return text.startswith("{") and any(f'"{key}"' in text for key in ("Header", "Payload", "Footer"))

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._feed = FeedKeys()
        with self._parsing("its header"), closing(self._entries("Header")) as headers:
            header: dict[str, Any] = next(headers, {})
            self._cycle_s = float(header["CycleTimeMs"]) / 1000
            if not 1e-5 <= self._cycle_s <= 60:
                raise ValueError(f"CycleTimeMs is {header['CycleTimeMs']}")
            self.stated_rate_hz = 1 / self._cycle_s
            self._columns = [str(signal["Name"]) for signal in header["SignalListHFData"]]
            self._counter = self._columns.index("CYCLE") if "CYCLE" in self._columns else 0
            self._add_fast(header["SignalListHFData"])
            self._add_slow([str(signal["path"]) for signal in header.get("SignalListLFData") or []])
        with closing(self._changes(())) as changes, suppress(KeyError, TypeError, ValueError, AttributeError):
            first_s = next(changes, PAUSE)[0] - header["Initial"]["HFProbeCounter"] * self._cycle_s
            self.start_s = iso_seconds(header["Initial"]["Time"]) + first_s

    def _add_fast(self, described: list[dict[str, Any]]) -> None:
        signals = [
            (name, name.partition("|")[0].upper(), str(each.get("Axis", "")))
            for column, (name, each) in enumerate(zip(self._columns, described, strict=True))
            if column != self._counter
        ]
        for name, kind, axis in signals:
            self.add_signal(Heading(name, _UNITS.get(kind, "")), Origin(name), [f"{kind}|{axis}"])
        spindle = min((axis for *_, axis in signals if axis.upper().startswith("SP")), default=None)
        for name, kind, axis in signals:
            if axis == spindle and kind in _SPINDLE:
                self.add_signal(_SPINDLE[kind][0], Origin(name, _SPINDLE[kind][1]))
                self._feed.speed = (
                    Origin(name, _SPINDLE[kind][1]) if kind == "CMD_SPEED" else self._feed.speed
                )
        for wanted, (standard, unit) in _OF_AXES.items():
            for name, kind, axis in signals:
                heading = Heading(standard.format(axis[:1].lower()), unit)
                if (
                    kind == wanted
                    and axis.upper().removesuffix("1") in ("X", "Y", "Z")
                    and heading not in self.signals
                ):
                    self.add_signal(heading, Origin(name))

    def _add_slow(self, paths: list[str]) -> None:
        texts, read = set(), 0
        for entry in self._entries("Payload.item") if paths else ():
            values = entry.get("LFData", [])
            texts |= {str(each["address"]) for each in values if each.get("value_type") == "String"}
            if (read := read + 1) > 1000:
                break
        self.add_signal(STANDARD["acttnumber"], Origin("ActiveTool"))
        for path in paths:
            variable = path.partition("[")[0].rpartition("/")[2]
            origin = Origin(path, is_text=path in texts or variable.lower() in _TEXTS)
            self.add_signal(Heading(path), origin, [variable])
            self._feed.note(variable.lower(), path)
            heading = (
                STANDARD.get(variable.lower())
                or axis_heading(path)
                or Heading(_TEXTS.get(variable.lower(), ""))
            )
            if heading.name and heading not in self.signals:
                self.add_signal(heading, CONVERTED if self._feed.feed == path else origin)

    def changes(self, keys: Collection[str]) -> Iterator[Change]:
        return self._feed.changes(self._changes, keys, self.path)

    def _changes(self, keys: Collection[str]) -> Generator[Change, None, None]:
        columns = {name: column for column, name in enumerate(self._columns) if name in keys}
        waiting: list[tuple[float, str, Any]] = []  # An event may be a batch of rows early or late.
        last, places = math.nan, list(columns.values())
        with self._parsing("its payload"):
            for rows in self._batches(keys, waiting):
                waiting.sort(key=lambda event: -event[0])
                for row in rows:
                    if len(row) != len(self._columns):
                        raise ValueError(f"a row has {len(row)} values for {len(self._columns)} signals")
                    cycle = int(row[self._counter])
                    if cycle != last + 1 and not math.isnan(last):
                        yield PAUSE
                    try:
                        values: Values = dict(
                            zip(columns, map(float, map(row.__getitem__, places)), strict=True)
                        )
                    except (TypeError, ValueError):  # an empty value, or damage
                        values = {name: _number(row[column]) for name, column in columns.items()}
                    while waiting and waiting[-1][0] <= cycle:
                        _, key, values[key] = waiting.pop()
                    last = cycle
                    yield cycle * self._cycle_s, values

    def _batches(self, keys: Collection[str], events: list[tuple[float, str, Any]]) -> Iterator[list[Any]]:
        """Yields each batch of rows once the events that follow it have been added to `events`."""
        texts = {origin.key for origin in self._origins if origin.is_text}
        rows: list[Any] = []
        for entry in self._entries("Payload.item"):
            if "HFData" in entry:
                yield rows
                rows = entry["HFData"]
            found = [(each, each["address"], each.get("value")) for each in entry.get("LFData", [])]
            found += [(each, "ActiveTool", value) for each, key, value in found if "actTNumber" in key]
            if "ActiveTool" in (block := entry.get("HFBlockEvent", {})):
                found.append((block, "ActiveTool", block["ActiveTool"]))
            events += [
                (int(each["HFProbeCounter"]), key, value if key in texts else _number(value))
                for each, key, value in found
                if key in keys
            ]
            if len(events) > MAX_WAITING_EVENTS:
                raise ValueError(f"over {MAX_WAITING_EVENTS} events belong to no row")
        yield rows

    def _entries(self, prefix: str) -> Generator[Any, None, None]:
        import ijson

        with open_binary(self.path) as file:
            source, size = _Utf8(file, self.path), size_of(file)
            try:
                for entry in ijson.items(source, prefix, use_float=True):
                    source.unparsed_bytes, self.progress = 0, file.tell() / size
                    yield entry
            except ijson.JSONError as error:
                if not source.ended:
                    raise ValueError(str(error).partition("\n")[0]) from None
                log.warning("%s ends in the middle; what comes before is read", self.path)

    @contextmanager
    def _parsing(self, part: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:100]
            raise InputError(
                f"{self.path}: {part} is not that of a capture ({cause}); export it again"
            ) from None


def _number(value: Any) -> Any:
    return None if value in (None, "") else float(value)


class _Utf8:
    """Presents a file of any encoding to the JSON parser as UTF-8, and limits entry size and nesting."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._pieces, self._path = filter(None, text_stream(file, path)), path
        self._piece = b""
        self.unparsed_bytes = self._depth = 0
        self.ended = False

    def read(self, size: int) -> bytes:
        if size and not self._piece:
            self._piece = next(self._pieces, "").encode()
            self.ended = not self._piece
            self._check_depth()
            self.unparsed_bytes += len(self._piece)
        if self.unparsed_bytes > MAX_ENTRY_BYTES:
            raise InputError(
                f"{self._path} has an entry over the limit of {MAX_ENTRY_BYTES >> 20} MiB, or no header at its "
                "start; export it again"
            )
        piece, self._piece = self._piece[:size], self._piece[size:]
        return piece

    def _check_depth(self) -> None:
        """Limits the nesting, counted from the last whole entry so that brackets in strings do not add up."""
        codes = np.frombuffer(self._piece, np.uint8) | 0x20  # This bit turns [ and ] into { and }.
        steps = 124 - codes[(codes == ord("{")) | (codes == ord("}"))].astype(np.int64)
        depths = np.cumsum(np.r_[self._depth if self.unparsed_bytes else 0, steps])
        if depths.max() > MAX_DEPTH:
            raise InputError(f"{self._path} is nested deeper than the limit of {MAX_DEPTH}; export it again")
        self._depth = int(depths[-1])
