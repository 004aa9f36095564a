"""Edges that have been taken out, packed so that months of them take little memory."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from daemon.core.records import EdgeRecord
from estimators.wear import Observation


@dataclass(frozen=True)
class FinishedEdge:
    _without_rows: EdgeRecord
    _packed_rows: bytes  # pickled, and read by no one but the service and its trainer
    row_count: int
    has_reading: bool

    @classmethod
    def of(cls, record: EdgeRecord) -> Self:
        rows = record.rows
        has_reading = any(row.vb_um is not None and row.time_s > 0 for row in rows)
        return cls(replace(record, rows=[]), zlib.compress(pickle.dumps(rows), 1), len(rows), has_reading)

    @property
    def tool(self) -> str:
        return self._without_rows.tool

    @property
    def name(self) -> str:
        return self._without_rows.name

    def record(self) -> EdgeRecord:
        return replace(self._without_rows, rows=pickle.loads(zlib.decompress(self._packed_rows)))


class Histories(Mapping[str, list[Observation]]):
    """The rows of each edge that has any, unpacked one edge at a time."""

    def __init__(self, edges: Iterable[FinishedEdge]) -> None:
        self.edges = {edge.name: edge for edge in edges if edge.row_count}

    def __getitem__(self, name: str) -> list[Observation]:
        return self.edges[name].record().rows

    def __iter__(self) -> Iterator[str]:
        return iter(self.edges)

    def __len__(self) -> int:
        return len(self.edges)
