"""The base of the formats that hold named arrays and no more: MAT, HDF5, NumPy's and Parquet."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.arrays import ArrayReader, Channel
from drivers.files.reader import is_time_name
from drivers.text.decoding import open_binary
from drivers.text.names import Heading, heading, name_key
from drivers.text.rows import MAX_COLUMNS

MAX_DEPTH = 8
MAX_VARIABLES = 200_000
_RATE_NAME = re.compile(r"(fs|sr|rate|sampl(e|ing)(rate|freq|frequency))(hz)?")
_LABEL_FIELDS = ("name", "label", "title", "channel", "channelname")


class Variable(NamedTuple):
    """A matrix in a file. `read(column, start, end)` goes along its longer side; it is None for complex numbers.

    `element` is its place in a struct array. One that is a single `text` has no shape.
    """

    name: str
    group: str
    shape: tuple[int, ...]
    read: Callable[[int, int, int], NDArray[Any]] | None
    unit: str = ""
    rate_hz: float | None = None
    columns: Sequence[str] = ()
    is_datetime: bool = False
    element: int | None = None
    text: str | None = None


def rate_among(facts: Mapping[str, Any]) -> float | None:
    for name, value in facts.items():
        if _RATE_NAME.fullmatch(name_key(name)):
            with suppress(TypeError, ValueError, IndexError):
                if 0 < (rate_hz := float(np.ravel(value)[0])) < np.inf:
                    return rate_hz
    return None


class VariableReader(ArrayReader):
    """Vectors are signals, and the columns of a matrix `m` are m_1, m_2 and so on. A number named fs is the rate."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        channels: list[Channel] = []
        elements: dict[str, dict[int, list[Variable]]] = defaultdict(lambda: defaultdict(list))
        with ExitStack() as stack:
            file = stack.enter_context(open_binary(path))
            with self.decoding():
                for count, variable in enumerate(self.variables(file, stack)):
                    if count > MAX_VARIABLES or len(channels) > MAX_VARIABLES:
                        raise InputError(f"{path} has over {MAX_VARIABLES} arrays, the limit; save fewer")
                    if variable.element is not None:
                        elements[variable.group][variable.element].append(variable)
                    elif variable.shape == (1, 1):
                        self.stated_rate_hz = rate_among(self._numbers_of([variable])) or self.stated_rate_hz
                    else:
                        channels += self._channels_of(variable)
                for array in elements.values():
                    channels += self._struct_array(list(array.values()))
            self.set_channels(channels)
            self.held_open = stack.pop_all()

    def variables(self, file: BinaryIO, stack: ExitStack) -> Iterable[Variable]:
        raise NotImplementedError

    def _read(self, variable: Variable, column: int, start: int, end: int) -> NDArray[Any]:
        if variable.read is None:
            raise InputError(f"{self.path}: {variable.name} holds complex numbers; save a real signal")
        with self.decoding():
            return variable.read(column, start, end)

    def _numbers_of(self, variables: Iterable[Variable]) -> dict[str, float]:
        single = {
            each.name: self._read(each, 0, 0, 1) for each in variables if each.shape == (1, 1) and each.read
        }
        return {name: float(value[0]) for name, value in single.items() if value.dtype.kind in "biuf"}

    def _channels_of(self, variable: Variable) -> Iterator[Channel]:
        name, shape = variable.name, variable.shape
        if len(shape) == 2 and max(shape) > 1 and (width := min(shape)) <= MAX_COLUMNS:
            numbered = [name] if width == 1 else [f"{name}_{column + 1}" for column in range(width)]
            for column, label in enumerate(variable.columns if len(variable.columns) == width else numbered):
                read = partial(self._read, variable, column)
                facts = heading(label, variable.unit), max(shape), read, variable.group, variable.rate_hz
                yield Channel(*facts, is_datetime=variable.is_datetime)

    def _struct_array(self, elements: list[list[Variable]]) -> Iterator[Channel]:
        """Each element is a run. If each holds one signal and a name of its own, it is a channel instead."""
        found = [[channel for each in element for channel in self._channels_of(each)] for element in elements]
        numbers = [self._numbers_of(element) for element in elements]
        texts = [{name_key(each.name): each.text for each in element if each.text} for element in elements]
        labels = [next(filter(None, map(each.get, _LABEL_FIELDS)), "") for each in texts]
        signals = [[each for each in channels if not is_time_name(each.heading)] for channels in found]
        if all(labels) and len(set(labels)) == len(labels) and all(len(each) == 1 for each in signals):
            for label, (signal,), channels, facts, words in zip(
                labels, signals, found, numbers, texts, strict=True
            ):
                named = heading(label, words.get("unit") or words.get("units") or "")
                for each in channels:
                    own = named if each is signal else each.heading
                    yield replace(each, heading=own, group=label, rate_hz=rate_among(facts))
            return
        runs = [(channels, facts) for channels, facts in zip(found, numbers, strict=True) if channels]
        if len(rates_hz := {rate_among(facts) for _, facts in runs} - {None}) > 1:
            raise InputError(
                f"{self.path}: its runs differ in sample rate; save those of each rate in a file of their own"
            )
        self.stated_rate_hz = next(iter(rates_hz), self.stated_rate_hz)
        yield from _joined_runs(runs)


def _joined_runs(runs: list[tuple[list[Channel], dict[str, float]]]) -> Iterator[Channel]:
    """Puts the runs end to end. A single number of a run, such as its wear, holds through that run."""
    lengths = [max(each.length for each in channels) for channels, _ in runs]
    by_heading = [{each.heading: each for each in channels} for channels, _ in runs]
    headings = {each: channel.group for run in by_heading for each, channel in run.items()}
    for name, group in headings.items():
        pieces = [
            run.get(name) or _constant(np.nan, length)
            for run, length in zip(by_heading, lengths, strict=True)
        ]
        yield _joined(name, group, pieces)
    for key in dict.fromkeys(key for _, facts in runs for key in facts):
        name = Heading(f"{key}_of_run") if is_time_name(heading(key)) else heading(key)
        if name not in headings and not _RATE_NAME.fullmatch(name_key(key)):
            values = [facts.get(key, np.nan) for _, facts in runs]
            yield _joined(name, runs[0][0][0].group, list(map(_constant, values, lengths)))


def _constant(value: float, length: int) -> Channel:
    return Channel(Heading(""), length, lambda start, end: np.full(end - start, value))


def _joined(name: Heading, group: str, pieces: list[Channel]) -> Channel:
    bounds = [0, *accumulate(each.length for each in pieces)]

    def read(start: int, end: int) -> NDArray[Any]:
        indices = range(bisect_right(bounds, start) - 1, bisect_right(bounds, end - 1))
        return np.concatenate(
            [
                pieces[n].read(max(start, bounds[n]) - bounds[n], min(end, bounds[n + 1]) - bounds[n])
                for n in indices
            ]
        )

    return Channel(name, bounds[-1], read, group, run_starts=tuple(bounds[1:-1]))


def array_variables(
    name: str, group: str, shape: tuple[int, ...], dtype: Any, take: Callable[[Any], Any]
) -> Iterator[Variable]:
    """Describes an array that `take` indexes as NumPy does. Each field of a table is a variable."""

    def read(field: str | None, column: int, start: int, end: int) -> NDArray[Any]:
        rows = slice(start, end)
        index = ((), rows, (rows, column) if shape[:1] >= shape[1:] else (column, rows))[len(shape)]
        values = np.atleast_1d(take(index))
        return np.asarray(values[field] if field else values)

    for field in (dtype.names or [None]) if len(shape) <= 2 else ():
        if (kind := (dtype[field] if field else dtype).kind) in "biufMUSO":
            owner = f"{group}/{name}".lstrip("/") if field else group
            yield Variable(
                field or name, owner, (*shape, 1, 1)[:2], partial(read, field), is_datetime=kind == "M"
            )
