"""Edges that have been taken out, packed so that months of them take little memory."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from daemon.core.records import EdgeRecord
from estimators.wear import Observation

# An edge that cut on after a breakage alert, for longer than this and than this share of its time, had not broken.
_AFTER_BREAKAGE_S, _AFTER_BREAKAGE_SHARE = 60.0, 0.05


@dataclass(frozen=True)
class FinishedEdge:
    _without_rows: EdgeRecord
    _packed_rows: bytes  # pickled, and read by no one but the service and its trainer
    row_count: int
    has_reading: bool
    is_broken: bool

    @classmethod
    def of(cls, record: EdgeRecord) -> Self:
        rows = record.rows
        has_reading = any(row.vb_um is not None and row.time_s > 0 for row in rows)
        time_s = rows[-1].time_s if rows else 0.0
        allowed_s = max(_AFTER_BREAKAGE_S, _AFTER_BREAKAGE_SHARE * time_s)
        is_broken = record.broken_at_s is not None and time_s - record.broken_at_s <= allowed_s
        packed = zlib.compress(pickle.dumps(rows), 1)
        return cls(replace(record, rows=[]), packed, len(rows), has_reading, is_broken)

    def is_edge(self, tool: str, number: int) -> bool:
        return (self._without_rows.tool, self._without_rows.number) == (tool, number)

    @property
    def name(self) -> str:
        return self._without_rows.name

    def record(self) -> EdgeRecord:
        return replace(self._without_rows, rows=pickle.loads(zlib.decompress(self._packed_rows)))


class Histories(Mapping[str, list[Observation]]):
    """The rows of each edge that has any, unpacked one edge at a time."""

    def __init__(self, edges: Iterable[FinishedEdge]) -> None:
        self.edges = {edge.name: edge for edge in edges if edge.row_count}
        self.broken = [name for name, edge in self.edges.items() if edge.is_broken]
        self.has_reading = any(edge.has_reading for edge in self.edges.values())

    def __getitem__(self, name: str) -> list[Observation]:
        return self.edges[name].record().rows

    def __iter__(self) -> Iterator[str]:
        return iter(self.edges)

    def __len__(self) -> int:
        return len(self.edges)
