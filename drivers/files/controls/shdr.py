"""Logs of an MTConnect adapter: lines of time|key|value|key|value."""

import re
from collections.abc import Collection, Iterator

from drivers.errors import InputError
from drivers.files.controls.mtconnect_log import Described, Line, MtConnectLog, described_items
from drivers.files.log import log
from drivers.text.decoding import open_binary, peek, size_of, text_pieces
from drivers.text.rows import MAX_COLUMNS
from drivers.text.times import is_iso, iso_seconds

_LEVELS = ("NORMAL", "WARNING", "FAULT")
# A log may begin in the middle of a line.
_FIRST_LINE = re.compile(
    r"([^A-Za-z\s].*\n|[^|\n]*\n)?(\s*\*.*\n)*\s*\d{4}-\d\d-\d\d[T ][\d:.,+Zz@-]+ *\| *[^\W\d][^|\n]*\|"
)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)
_LINES_TO_JUDGE = 100


class ShdrReader(MtConnectLog):
    """Names signals by their keys. A Devices.xml beside the log adds units and the standard signals."""

    format = "MTConnect SHDR"
    is_native = True

    @staticmethod
    def recognises(head: bytes) -> bool:
        return _FIRST_LINE.match(peek(head).replace("\r", "\n")) is not None

    def described(self, keys: Collection[str]) -> Described:
        return described_items(self.path, keys)

    def lines(self) -> Iterator[Line]:
        """Loggers split a line where a packet ends. The value before the split may lack digits, so it goes too."""
        held: Line | None = None
        damaged, first_damage, whole, last_stamp, time_s, last_key = 0, "", 0, "", None, ""
        known: set[str] = set()  # the keys of earlier lines
        for line, stamp, fields in self._rows():
            is_whole = bool(fields) and (fields[0] in known or not _NUMBER.fullmatch(fields[0]))
            if is_whole and stamp and stamp != last_stamp:
                try:
                    time_s, last_stamp = _time_s(stamp), stamp
                except (ValueError, OverflowError):
                    is_whole = False
            if is_whole and time_s is not None:
                if held:
                    yield held
                held, whole, last_key = (line, time_s, _values(fields, known)), whole + 1, fields[-2:][0]
                continue
            damaged, first_damage = (
                damaged + 1,
                first_damage or f"line {line}, which starts with {stamp[:40]!r}",
            )
            if held:
                held[2].pop(last_key, None)
            if damaged > max(whole, _LINES_TO_JUDGE):
                raise InputError(
                    f"{self.path}: most lines are not time|key|value, from {first_damage}; check the file"
                )
        if held:
            yield held
        if damaged:
            log.warning(
                "%s: damaged lines are left out: %d, the first is %s", self.path, damaged, first_damage
            )

    def _rows(self) -> Iterator[tuple[int, str, list[str]]]:
        """Yields each line's number, stamp and further fields, except for the protocol's own lines and assets."""
        asset_end = None
        with open_binary(self.path) as file:
            for first, piece in text_pieces(file, self.path):
                self.progress = file.tell() / size_of(file)
                *lines, unfinished = piece.split("\n")
                if unfinished.strip():
                    log.warning(
                        "%s, line %d: left out, as it may be cut short", self.path, first + len(lines)
                    )
                is_padded = any(mark in piece for mark in (" |", "| ", "\t"))
                for line, text in enumerate(map(str.strip, lines), first):
                    if asset_end or not text or text[0] == "*":
                        asset_end = None if text == asset_end else asset_end
                        continue
                    stamp, *fields = map(str.strip, text.split("|")) if is_padded else text.split("|")
                    if fields and fields[-1].startswith("--multiline--"):
                        asset_end = fields[-1]
                    # An asset's stamp is when it last changed, not when it was logged.
                    if not (fields and fields[0].startswith("@")):
                        yield line, stamp, fields


def _time_s(stamp: str) -> float:
    if not is_iso(stamp):
        raise ValueError(stamp)
    return iso_seconds(stamp.partition("@")[0].upper())


def _has_word(text: str) -> bool:
    """Each level of a condition has an A, and so has UNAVAILABLE."""
    return "A" in text or "a" in text


def _values(fields: list[str], known: set[str]) -> dict[str, str | None]:
    """Returns a line's values by key, up to a condition or a time series, which fills the rest of it."""
    keys, texts = fields[::2], fields[1::2]
    # Known keys, each with a value that is no special word, need no closer look.
    if len(keys) == len(texts) and known.issuperset(keys) and all(texts) and not _has_word("".join(texts)):
        return dict(zip(keys, texts, strict=True))
    values: dict[str, str | None] = {}
    for at in range(0, len(fields) - 1, 2):
        key, text, rest = fields[at], fields[at + 1], fields[at + 2 :]
        is_condition = text.upper() in (*_LEVELS, "UNAVAILABLE") and len(rest) == 4 and "" in rest[:3]
        is_condition |= text.upper() in _LEVELS and len(rest) == 4 and rest[1].isdigit()
        if not key or is_condition or (rest and _NUMBER.fullmatch(rest[0])):
            break
        values[key] = None if text.upper() in ("", "UNAVAILABLE") else text
    if len(known) < MAX_COLUMNS:
        known.update(values)
    return values
