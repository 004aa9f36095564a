"""The base of the formats that write a value only when it changes."""

import math
from abc import abstractmethod
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.reader import Chunk, Reader
from drivers.text.names import Heading
from drivers.text.rows import MAX_COLUMNS

LONGEST_HOLD_S = 600.0  # A longer silence means that the logger was off.
LATEST_REPORT_S = 10.0  # A stamp further back means that the host's clock was set.
OPENING_S = 1.0
_CHUNK_ROWS = 4096
_COUNTERS = ("part", "tool", "sister")

# A time, and the values that changed then, by the format's own keys. None is "no value".
Change = tuple[float, dict[str, str | float | None]]
PAUSE: Change = (math.nan, {})  # A reader yields this where the format itself marks a pause.


@dataclass(frozen=True)
class Origin:
    """Where a signal's values come from. Several signals may share a key."""

    key: str
    scale: float = 1.0
    is_text: bool = False


class ChangeReader(Reader):
    """Samples the changes at `stated_rate_hz`; each value holds until the next."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._origins: list[Origin] = []
        self._selected: list[int] = []

    def add_signal(self, heading: Heading, origin: Origin, aliases: Collection[str] = ()) -> None:
        index = len(self.signals)
        if index == MAX_COLUMNS:
            raise InputError(f"{self.path} has over {MAX_COLUMNS} signals, the limit; record fewer")
        self.signals.append(heading)
        self._origins.append(origin)
        self.aliases |= {alias: index for alias in aliases if alias and alias not in self.aliases}
        if origin.is_text:
            self.labels[index] = []

    @abstractmethod
    def changes(self, keys: Collection[str]) -> Iterator[Change]:
        """Yields each time stamp in file order with its values of `keys`, and updates `progress`."""

    def select(self, wanted: Sequence[int] | None) -> list[int]:
        self._selected = list(range(len(self.signals)) if wanted is None else wanted)
        return self._selected

    def chunks(self) -> Generator[Chunk, None, None]:
        assert self.stated_rate_hz
        rate_hz, rows_of = self.stated_rate_hz, dict[str, list[int]]()
        for row, signal in enumerate(self._selected):
            rows_of.setdefault(self._origins[signal].key, []).append(row)
        measured = [
            not self._origins[signal].is_text and self.signals[signal].name not in _COUNTERS
            for signal in self._selected
        ]
        grid = _Grid(measured, round(OPENING_S * rate_hz) + 1)
        origin_s, latest_s, paused = math.nan, math.nan, False
        for time_s, values in self.changes(rows_of):
            if math.isnan(time_s):
                paused = True
                continue
            if paused or not -LATEST_REPORT_S <= time_s - latest_s <= max(LONGEST_HOLD_S, 3 / rate_hz):
                if not math.isnan(latest_s):
                    yield from grid.fill_to(grid.sample + 1)
                    yield from grid.pause(round((time_s - latest_s) * rate_hz) - 1)
                origin_s, latest_s, paused = time_s - grid.sample / rate_hz, time_s, False
            latest_s = max(latest_s, time_s)
            if (due := math.ceil((time_s - origin_s) * rate_hz - 1e-3)) > grid.sample:
                yield from grid.fill_to(due)
            for key, value in values.items():
                for row in rows_of[key]:
                    grid.held[row] = self._number(self._selected[row], value)
        if not math.isnan(latest_s):
            yield from grid.fill_to(grid.sample + 1)
            yield from grid.pause(0)

    def _number(self, signal: int, value: str | float | None) -> float:
        origin = self._origins[signal]
        if value is None:
            return math.nan
        if origin.is_text:
            return self.code(signal, str(value))
        try:
            return origin.scale * float(value)
        except ValueError:  # another signal reads this key as text
            return math.nan


class _Grid:
    """Rows of held values, gathered into chunks. Where no measured signal has a value, there is a gap."""

    def __init__(self, measured: list[bool], opening: int) -> None:
        self.held = [math.nan] * len(measured)
        self.sample = 0
        self._measured = np.array(measured, np.bool_)
        self._opening = opening
        self._states: list[tuple[float, ...]] = []
        self._counts: list[int] = []
        self._rows = 0
        self._skipped: int | None = None

    def fill_to(self, sample: int) -> Iterator[Chunk]:
        while count := min(sample - self.sample, _CHUNK_ROWS - self._rows):
            self._states.append(tuple(self.held))
            self._counts.append(count)
            self._rows, self.sample = self._rows + count, self.sample + count
            if self._rows == _CHUNK_ROWS:
                yield self._take()

    def pause(self, samples: int) -> Iterator[Chunk]:
        if self._rows:
            yield self._take()
        self._skipped = max(0, samples)

    def _take(self) -> Chunk:
        values = np.repeat(np.array(self._states).T, self._counts, axis=1)
        resumes = np.zeros(self._rows, np.bool_)
        resumes[0], skipped = self._skipped is not None, self._skipped or 0
        self._states, self._counts, self._rows, self._skipped = [], [], 0, None
        if resumes[0] or self.sample == values.shape[1]:
            # A control reports its signals one after another when the log begins.
            for row in values[:, : self._opening]:
                first = int(np.isfinite(row).argmax())
                row[:first] = row[first]
        is_gap = np.isnan(values[self._measured]).all(axis=0) & self._measured.any()
        return Chunk(values, is_gap & self._measured[:, np.newaxis], None, resumes, skipped)
