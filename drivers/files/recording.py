"""A recorded file as a source of samples."""

from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from typing import Self

import numpy as np

from drivers.errors import InputError
from drivers.files.rate import file_rate_hz, start_time_s
from drivers.files.reader import Chunk, Reader
from drivers.files.runs import RunSplitter, is_sparse
from drivers.files.time_stamps import measure_time_step
from drivers.samples import Block, Stream
from drivers.text.names import Heading, listing, matching, name_key
from drivers.text.units import known_unit

SLOWEST_HZ, FASTEST_HZ = 0.01, 5e6
_RATES = f"{SLOWEST_HZ:g} to {FASTEST_HZ:,.0f}"
_HEAD_ROWS = 20_000
_DELIVERED_UNITS = ("N", "W", "mm", "s", "rpm", "mm/min", "mm/rev", "deg")
# Ends of names that can be nothing but a unit, unlike those of force_min or power_in.
_PLAIN_SUFFIXES = ("n", "kn", "dan", "lbf", "w", "kw", "mm", "inch", "rpm", "deg", "rad", "ipm")


class Recording:
    """An open file, as a `Source` and a context manager. Each call of `blocks` starts at the first sample."""

    def __init__(
        self,
        reader: Reader,
        rate_hz: float | None,
        signals: Collection[str] | None,
        *,
        keeps_gaps: bool = False,
    ) -> None:
        self._reader, self._keeps_gaps = reader, keeps_gaps
        self._passes: list[Generator[Chunk, None, None]] = []
        self._progress = 0.0
        self.path = reader.path
        self.format, self.origins, self.spindles = reader.format, reader.origins, reader.spindles
        self.available = tuple(signal.name for signal in reader.signals)

        asked = None if signals is None else self._find(signals)
        self._selected = reader.select(None if asked is None else list(asked.values()))
        names = tuple(self.available[index] for index in self._selected) if asked is None else tuple(asked)
        head = self._read_head()
        missing = np.concatenate([chunk.missing for chunk in head], axis=1)
        self._sparse = [
            index in reader.labels or is_sparse(empty)
            for index, empty in zip(self._selected, missing, strict=True)
        ]
        stamps = np.concatenate([[], *(chunk.stamps for chunk in head if chunk.stamps is not None)])
        stamps = stamps[np.isfinite(stamps)]
        self._time_step = measure_time_step(stamps)
        self._rate_given = rate_hz is not None
        units = [_delivered_unit(reader.signals[index]) for index in self._selected]
        self._factors = np.array([factor for _, factor in units]).reshape(-1, 1)
        self._stream = Stream(
            names, tuple(unit for unit, _ in units), rate_hz or file_rate_hz(reader, stamps, self._time_step)
        )
        if not SLOWEST_HZ <= self._stream.rate_hz <= FASTEST_HZ:
            raise InputError(
                f"{self.path} gives {self._stream.rate_hz:g} samples a second, and {_RATES} are read; "
                "check the unit of its time, or give the true rate with --rate-hz"
            )
        self._share_labels()
        # When sample 0 was taken, in seconds since 1970; None where the file does not tell.
        self.start_s = start_time_s(reader, stamps)

    @property
    def stream(self) -> Stream:
        return self._stream

    @property
    def progress(self) -> float:
        """The part of the file that `blocks` has delivered, 0 to 1."""
        return self._progress

    def blocks(self, block_size: int) -> Iterator[Block]:
        splitter = RunSplitter(
            self.path, self._sparse, self._time_step, requires_constant_rate=not self._rate_given
        )
        self._progress = 0.0
        self._passes.append(chunks := self._reader.chunks())
        with closing(chunks):
            for chunk in chunks:
                self._share_labels()
                if self._keeps_gaps:
                    chunk.missing[:] = False
                per_row = (self._reader.progress - self._progress) / chunk.values.shape[1]
                for run in splitter.runs(chunk):
                    for start in range(0, run.values.shape[1], block_size):
                        values = np.multiply(
                            run.values[:, start : start + block_size], self._factors, order="C"
                        )
                        self._progress = min(1.0, self._progress + per_row * values.shape[1])
                        yield Block(run.first_sample + start, values, run.gap_before and start == 0)
        self._progress = 1.0

    def close(self) -> None:
        while self._passes:
            self._passes.pop().close()
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _find(self, names: Collection[str]) -> dict[str, int]:
        """The index of each asked signal that the file has, in the order asked (a set: in sorted order)."""
        signals = self._reader.signals
        found = {}
        for name in sorted(names) if isinstance(names, set | frozenset) else names:
            candidates = self._exact_matches(name) or matching(signals, name)
            candidates = candidates or [
                index
                for index, signal in enumerate(signals)
                if name_key(name) == name_key(_short_name(signal))
            ]
            if len(candidates) > 1:
                raise InputError(
                    f"{self.path}: several signals could be {name} "
                    f"({listing([signals[index].name for index in candidates])}); name one in full, or rename them"
                )
            if candidates:
                found[name] = candidates[0]
        return found

    def _exact_matches(self, name: str) -> list[int]:
        """Finds signals by their full name or alias, before any unit is parsed from the name.

        A SINUMERIK variable's name ends in brackets that hold an index, not a unit.
        """
        found = [index for index, known in enumerate(self.available) if known == name]
        aliases = self._reader.aliases.items()
        return found or sorted({index for alias, index in aliases if name_key(alias) == name_key(name)})

    def _read_head(self) -> list[Chunk]:
        head, rows = [], 0
        with closing(self._reader.chunks()) as chunks:
            for chunk in chunks:
                head.append(chunk)
                rows += chunk.values.shape[1]
                if rows >= _HEAD_ROWS:
                    break
        if not rows or not self.available:
            raise InputError(f"{self.path} holds no samples of any signal; export it again")
        return head

    def _share_labels(self) -> None:
        """Copies the reader's text labels to the stream.

        This is repeated for each chunk, because a column that starts empty proves to be text only at its
        first value.
        """
        for row, (name, index) in enumerate(zip(self._stream.names, self._selected, strict=True)):
            if index in self._reader.labels:
                self._stream.labels[name] = self._reader.labels[index]
                self._factors[row] = 1.0


def _unit(signal: Heading) -> str:
    suffix = signal.any_unit
    return signal.unit or (suffix if "/" in suffix or suffix.lower() in _PLAIN_SUFFIXES else "")


def _short_name(signal: Heading) -> str:
    """Returns a name without its group and its unit: Fx for "Run 1/Fx" and for "Fx_kN"."""
    return signal.stem if _unit(signal) and not signal.unit else signal.name.rpartition("/")[2]


def _delivered_unit(signal: Heading) -> tuple[str, float]:
    unit = known_unit(_unit(signal))
    return (unit.base, unit.size) if unit and unit.base in _DELIVERED_UNITS else (signal.unit, 1.0)


def check_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not SLOWEST_HZ <= rate_hz <= FASTEST_HZ:
        raise InputError(
            f"the rate (--rate-hz or rate_hz) is {rate_hz:g}; give the samples a second, from {_RATES}"
        )
