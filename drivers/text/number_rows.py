"""Parses text that is nothing but rows of plain numbers with Arrow, which makes no Python object of a cell."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class NumberRows(NamedTuple):
    columns: list[NDArray[np.float64]]
    mark: str  # the decimal mark by which they were read


def parse_number_rows(text: str, separator: str, width: int) -> NumberRows | None:
    """Returns None unless each line has `width` cells, and each cell is a plain number."""
    raw = text.encode()
    if not raw.endswith(b"\n") or raw.translate(None, b"0123456789+-.,eE\n" + separator.encode()):
        return None
    import pyarrow as pa
    from pyarrow import csv

    mark, names = "," if separator != "," and b"," in raw else ".", list(map(str, range(width)))
    try:
        table = csv.read_csv(
            pa.BufferReader(raw),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(raw) + 1),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.float64()), null_values=[], decimal_point=mark
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowInvalid:
        return None
    return NumberRows([column.to_numpy() for column in table.columns], mark)
