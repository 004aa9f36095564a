"""Edges that have been taken out, packed so that months of them take little memory."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from daemon.assets.tools.ledger import standing, teaching_rows
from daemon.core.records import EdgeRecord
from estimators.wear import Observation


@dataclass(frozen=True)
class FinishedEdge:
    """The figures are those of the rows that can be learned from."""

    without_rows: EdgeRecord
    _packed_rows: bytes  # pickled, and read by no one but the service and its trainer
    row_count: int
    readings: tuple[tuple[float, float], ...]  # each with its cutting time
    cutting_time_s: float
    indicators: frozenset[str]

    @classmethod
    def of(cls, record: EdgeRecord) -> Self:
        rows = teaching_rows(record)
        readings = tuple((row.time_s, row.vb_um) for row in rows if row.vb_um is not None and row.time_s > 0)
        packed = zlib.compress(pickle.dumps(record.rows), 1)
        indicators = frozenset(name for row in rows for name in row.indicators)
        end_s = rows[-1].time_s if rows else 0.0
        return cls(replace(record, rows=[]), packed, len(rows), readings, end_s, indicators)

    def described_as(self, without_rows: EdgeRecord) -> Self:
        return self if without_rows is self.without_rows else replace(self, without_rows=without_rows)

    def retyped(self, tool_type: str) -> Self:
        return self.described_as(replace(self.without_rows, tool_type=tool_type))

    def is_edge(self, tool: str, number: int) -> bool:
        return (self.without_rows.tool, self.without_rows.number) == (tool, number)

    @property
    def name(self) -> str:
        return self.without_rows.name

    @property
    def closing_entry(self) -> int:
        """It puts the edges in the order in which they came out, whatever has been corrected or restarted since."""
        return max((each.id for each in standing(self.without_rows.entries, "change", "retire")), default=0)

    @property
    def has_reading(self) -> bool:
        return bool(self.readings)

    @property
    def is_broken(self) -> bool:
        return self.without_rows.broken_at_s is not None

    def record(self) -> EdgeRecord:
        return replace(self.without_rows, rows=pickle.loads(zlib.decompress(self._packed_rows)))


class Histories(Mapping[str, list[Observation]]):
    """The rows of each edge that has any to learn from, unpacked one edge at a time."""

    def __init__(self, edges: Iterable[FinishedEdge]) -> None:
        self.edges = {edge.name: edge for edge in edges if edge.row_count}
        self.broken = [name for name, edge in self.edges.items() if edge.is_broken]
        self.has_reading = any(edge.has_reading for edge in self.edges.values())

    def __getitem__(self, name: str) -> list[Observation]:
        return teaching_rows(self.edges[name].record())

    def __iter__(self) -> Iterator[str]:
        return iter(self.edges)

    def __len__(self) -> int:
        return len(self.edges)
