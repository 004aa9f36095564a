"""What a file format has to provide. Rates, gaps, units and blocks are the same for all, in `Recording`."""

import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.samples import SpindleSignals
from drivers.text.names import Heading, name_key
from drivers.text.units import conversion

MAX_LABELS = 100_000

_TIME_NAME = re.compile(
    r"(rel|relative|abs|absolute|elapsed|run|sample|date|unix|utc|local)?time(stamps?)?(utc|unix)?\*?"
    r"|elapsed|epoch|seconds|(uhr)?zeit(stempel)?|temps|tiempo|tempo|czas|čas|время|时间|時間"
)


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of a file. `values` and `missing` have shape (signals, rows), the rest (rows,).

    `stamps` is the time column in the unit of `Reader.time`, NaN where empty. `resumes` marks rows before
    which the format itself tells of a pause, and `skipped` counts the samples lost before the first row.
    """

    values: NDArray[np.float64]
    missing: NDArray[np.bool_]
    stamps: NDArray[np.float64] | None = None
    resumes: NDArray[np.bool_] | None = None
    skipped: int = 0


class Reader(ABC):
    """One open file. Signals are addressed by their index in `signals`."""

    format: ClassVar[str]

    def __init__(self, path: Path) -> None:
        self.path = path
        self.signals: list[Heading] = []
        self.aliases: dict[str, int] = {}  # further names of signals
        self.origins: dict[str, str] = {}  # what the file calls a standard signal
        self.spindles: list[SpindleSignals] = []  # where the file describes the machine
        self.time: Heading | None = None
        self.start_s: float | None = None  # since 1970, where the header tells when the first row was taken
        self.time_zero_s: float | None = None  # since 1970, when a time column in seconds read 0
        self.stated_rate_hz: float | None = None
        self.row_count: int | None = None
        self.labels: dict[int, list[str]] = {}
        self.progress = 0.0
        self._codes: dict[int, dict[str, int]] = {}

    @staticmethod
    @abstractmethod
    def recognises(head: bytes) -> bool:
        """Whether a file that starts with these bytes is of this format."""

    @abstractmethod
    def select(self, wanted: Sequence[int] | None) -> list[int]:
        """Chooses and returns the signals to read, and sets `time` and the rate to match them.

        None selects all signals that can be aligned on one sample clock.
        """

    @abstractmethod
    def chunks(self) -> Generator[Chunk, None, None]:
        """The selected signals from the start of the file, in pieces that depend on the file alone."""

    def close(self) -> None:  # noqa: B027 - most formats hold nothing open between passes
        """Closes whatever the reader keeps open between passes."""

    def code(self, signal: int, text: str) -> int:
        """The index of a text in the signal's labels, which grow as needed."""
        codes = self._codes.setdefault(signal, {})
        if text not in codes:
            if len(codes) == MAX_LABELS:
                raise InputError(
                    f"{self.path}: {self.signals[signal].name} has over {MAX_LABELS} different texts; "
                    "leave that signal out"
                )
            codes[text] = len(codes)
            self.labels.setdefault(signal, []).append(text)
        return codes[text]


def is_time_name(column: Heading) -> bool:
    """Whether a heading names a time column.

    A capital T is a tool or a temperature, unless it has a unit of time.
    """
    in_time_unit = conversion(column.any_unit, "s") is not None
    name = column.stem if in_time_unit else column.name
    return _TIME_NAME.fullmatch(name_key(name)) is not None or name == "t" or (name == "T" and in_time_unit)
