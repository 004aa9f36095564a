"""The base of the formats that write a value only when it changes."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.files.reader import Chunk, Reader
from drivers.files.time_stamps import Floats
from drivers.text.names import Heading
from drivers.text.rows import MAX_COLUMNS

LONGEST_HOLD_S = 600.0  # A longer silence means that the logger was off.
LATEST_REPORT_S = 10.0  # A stamp further back means that the host's clock was set.
OPENING_S = 1.0
_CHUNK_ROWS = 4096
_COUNTERS = ("part", "tool", "sister")

Value = str | float | None  # None is "no value"
Values = dict[str, Value]  # by the format's own keys
Change = tuple[float, Values]  # a time, and the values that changed then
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
        rate_hz = self.stated_rate_hz
        held: Values = dict.fromkeys(self._origins[signal].key for signal in self._selected)
        measured = [
            not self._origins[signal].is_text and self.signals[signal].name not in _COUNTERS
            for signal in self._selected
        ]
        grid = _Grid(held, partial(self._numbers, list(held)), measured, round(OPENING_S * rate_hz) + 1)
        origin_s, latest_s, paused = math.nan, math.nan, False
        longest_hold_s = max(LONGEST_HOLD_S, 3 / rate_hz)
        for time_s, values in self.changes(set(held)):
            if math.isnan(time_s):
                paused = True
                continue
            if paused or not -LATEST_REPORT_S <= time_s - latest_s <= longest_hold_s:
                if not math.isnan(latest_s):
                    yield from grid.fill_to(grid.sample + 1)
                    yield from grid.pause(round((time_s - latest_s) * rate_hz) - 1)
                origin_s, latest_s, paused = time_s - grid.sample / rate_hz, time_s, False
            if time_s > latest_s:
                latest_s = time_s
            if not grid.fill_within_chunk(due := math.ceil((time_s - origin_s) * rate_hz - 1e-3)):
                yield from grid.fill_to(due)
            held.update(values)
        if not math.isnan(latest_s):
            yield from grid.fill_to(grid.sample + 1)
            yield from grid.pause(0)

    def _numbers(self, keys: list[str], states: list[Value]) -> Floats:
        """Turns the values of the keys, one state after another, into (selected signals, states)."""
        rows = []
        for signal in self._selected:
            origin = self._origins[signal]
            values = states[keys.index(origin.key) :: len(keys)]
            if not origin.is_text:
                with suppress(ValueError):
                    rows.append(origin.scale * np.array(values, np.float64))
                    continue
            numbers = {value: self._number(signal, value) for value in dict.fromkeys(values)}
            rows.append(np.array([numbers[value] for value in values]))
        return np.array(rows, np.float64)

    def _number(self, signal: int, value: Value) -> float:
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

    def __init__(
        self, held: Values, numbers: Callable[[list[Value]], Floats], measured: list[bool], opening: int
    ) -> None:
        self._held, self._numbers = held, numbers
        self.sample = 0
        self._measured = np.array(measured, np.bool_)
        self._opening = opening
        self._states: list[Value] = []
        self._counts: list[int] = []
        self._rows = 0
        self._skipped: int | None = None

    def fill_within_chunk(self, sample: int) -> bool:
        """Returns False, and does nothing, if that would complete a chunk."""
        if (count := sample - self.sample) > 0:
            if self._rows + count >= _CHUNK_ROWS:
                return False
            self._states += self._held.values()
            self._counts.append(count)
            self._rows, self.sample = self._rows + count, sample
        return True

    def fill_to(self, sample: int) -> Iterator[Chunk]:
        while count := min(sample - self.sample, _CHUNK_ROWS - self._rows):
            self._states += self._held.values()
            self._counts.append(count)
            self._rows, self.sample = self._rows + count, self.sample + count
            if self._rows == _CHUNK_ROWS:
                yield self._take()

    def pause(self, samples: int) -> Iterator[Chunk]:
        if self._rows:
            yield self._take()
        self._skipped = max(0, samples)

    def _take(self) -> Chunk:
        values = np.repeat(self._numbers(self._states).reshape(-1, len(self._counts)), self._counts, axis=1)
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
