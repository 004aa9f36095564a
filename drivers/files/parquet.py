"""Parquet files, through pyarrow."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from drivers.files.variables import Variable, VariableReader, rate_among

_BATCH_ROWS = 65_536


class ParquetReader(VariableReader):
    format = "Parquet"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return (
            head.startswith(b"PAR1")
            and not head[4:5].isalnum()
            and head[4:5] not in (b",", b";", b"\t", b"_", b" ")
        )

    def variables(self, file: BinaryIO, stack: ExitStack) -> Iterator[Variable]:
        from pyarrow import parquet, types

        table = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        self.stated_rate_hz = rate_among(_facts(table.schema_arrow))
        for field in table.schema_arrow:
            kind, facts = field.type, _facts(field)
            is_datetime, is_duration = types.is_timestamp(kind), types.is_duration(kind)
            # pandas stores an index that has no name under such a one.
            is_index = field.name.startswith("__index_level_")
            if not (types.is_nested(kind) or types.is_null(kind)) and (
                is_datetime or is_duration or not is_index
            ):
                unit = "s" if is_duration else facts.get("unit", facts.get("units", ""))
                name, shape = "time" if is_index else field.name, (table.metadata.num_rows, 1)
                yield Variable(
                    name, "", shape, _Column(table, field.name).read, unit, is_datetime=is_datetime
                )


def _facts(owner: Any) -> dict[str, str]:
    pairs = (owner.metadata or {}).items()
    return {key.decode(errors="replace").lower(): value.decode(errors="replace") for key, value in pairs}


class _Column:
    """A column can be decoded only from its start, so it remembers how far it has come."""

    def __init__(self, table: Any, name: str) -> None:
        self._table, self._name = table, name
        self._batches: Iterator[Any] | None = None
        self._first, self._values = 0, np.empty(0)

    def read(self, column: int, start: int, end: int) -> NDArray[Any]:
        if self._batches is None or start < self._first:
            self._batches = self._table.iter_batches(_BATCH_ROWS, columns=[self._name], use_threads=False)
            self._first, self._values = 0, np.empty(0)
        pieces, reached = [self._values] * bool(len(self._values)), self._first + len(self._values)
        while reached < end:
            pieces.append(_as_array(next(self._batches).column(0)))
            reached += len(pieces[-1])
        self._values, self._first = np.concatenate(pieces)[start - self._first :], start
        return self._values[: end - start]


def _as_array(values: Any) -> NDArray[Any]:
    from pyarrow import types

    if types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if types.is_boolean(values.type) or types.is_decimal(values.type):
        values = values.cast("float64")
    array = np.asarray(values.to_numpy(zero_copy_only=False))
    return np.asarray(array / np.timedelta64(1, "s")) if array.dtype.kind == "m" else array
