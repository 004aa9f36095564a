"""What a report is made of."""

from dataclasses import dataclass, field, replace
from typing import Any

from daemon.core.messages import Alert
from daemon.core.records import EdgeRecord
from daemon.store.tables import Store

Series = list[tuple[float, dict[str, Any]]]  # messages, by cutting time
TOPICS = ("wear", "coefficients", "charts", "waveform")


@dataclass
class EdgeFindings:
    record: EdgeRecord
    series: dict[str, Series]


@dataclass
class Findings:
    """Gathered from one store, or from those of several runs in turn. With `tool`, of that tool alone."""

    tool: str | None = None
    most_edges: int | None = None  # finished ones, of each type of tool
    edges: dict[tuple[str, int], EdgeFindings] = field(default_factory=dict)
    alerts: dict[str, tuple[Alert, bool]] = field(default_factory=dict)
    simulated: bool = False

    def add(self, store: Store) -> None:
        self.simulated |= bool(store.fact("simulated"))
        for record in store.edges(self.most_edges):
            if record.rows and self.tool in (None, record.tool):
                key = record.tool, record.number
                # A run without a store starts each tool afresh, as edge 1.
                while key in self.edges and self.edges[key].record.rows[0] != record.rows[0]:
                    key = record.tool, key[1] + 1
                found = self.edges.setdefault(key, EdgeFindings(record, {topic: [] for topic in TOPICS}))
                found.record = replace(record, number=key[1])
                for topic in TOPICS:
                    found.series[topic] += store.history(record.tool, record.number, topic)
        self.alerts |= {
            alert.id: (alert, is_open)
            for alert, is_open in store.alerts()
            if alert.tool in (None, self.tool or alert.tool)
        }
