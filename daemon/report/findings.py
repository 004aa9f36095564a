"""What a report is made of."""

from dataclasses import dataclass, field, replace
from typing import Any

from daemon.core.messages import ActionTaken, LoggedAlert, Notice
from daemon.core.records import REMEMBERED_EDGES, EdgeRecord
from daemon.core.signature_facts import SignatureKey, stored_signatures
from daemon.store.tables import Store

Series = list[tuple[float, dict[str, Any]]]  # messages, by cutting time
TOPICS = ("wear", "coefficients", "charts", "waveform")


@dataclass
class EdgeFindings:
    record: EdgeRecord
    series: dict[str, Series]

    @property
    def estimates(self) -> Series:
        """The `wear` messages, unless the latest one's micrometres and minutes rest on nothing."""
        series = self.series["wear"]
        return series if series and series[-1][1].get("basis") not in ("none", "count") else []


@dataclass
class Findings:
    """Gathered from one store, or from those of several runs in turn. With `tool`, of that tool alone."""

    tool: str | None = None
    most_edges: int | None = None  # finished ones, of each type of tool
    edges: dict[tuple[str, int], EdgeFindings] = field(default_factory=dict)
    alerts: dict[str, tuple[LoggedAlert, bool]] = field(default_factory=dict)
    signatures: dict[SignatureKey, dict[str, Any]] = field(default_factory=dict)
    actions: list[ActionTaken] = field(default_factory=list)
    action_names: list[str] = field(default_factory=list)  # of those that are configured now
    notices: list[Notice] = field(default_factory=list)
    removed: dict[tuple[str, int], EdgeRecord] = field(default_factory=dict)  # without their rows
    simulated: bool = False
    left_out: int = 0  # finished edges beyond `most_edges`
    caveats: list[str] = field(default_factory=list)
    _earlier_edges: set[tuple[str, int]] = field(default_factory=set)
    _earlier_alerts: set[str] = field(default_factory=set)
    _has_signatures: bool = False

    def pass_over(self, store: Store) -> None:
        """What has ended before a replay begins is no part of its report."""
        self._earlier_edges = set(store.edge_numbers(closed=True))
        self._earlier_alerts = {alert.id for alert, is_open in store.alerts() if not is_open}

    def keep_signatures(self, store: Store) -> None:
        """These have the files that are replayed among their parts already, which must not show twice."""
        self._add_signatures(store)
        self._has_signatures = True

    def add(self, store: Store) -> None:
        self.simulated |= bool(store.fact("simulated"))
        not_shown = {
            edge for edge in store.edge_numbers(closed=True) if self.tool in (None, edge[0])
        } - self._earlier_edges
        for record in store.edges(self.most_edges):
            key = record.tool, record.number
            not_shown.discard(key)
            if record.rows and self.tool in (None, record.tool) and key not in self._earlier_edges:
                # A run without a store starts each tool afresh, as edge 1.
                while key in self.edges and self.edges[key].record.rows[0] != record.rows[0]:
                    key = record.tool, key[1] + 1
                found = self.edges.setdefault(key, EdgeFindings(record, {topic: [] for topic in TOPICS}))
                found.record = replace(record, number=key[1])
                for topic in TOPICS:
                    found.series[topic] += store.history(record.tool, record.number, topic)
        self.left_out += len(not_shown)
        if not self._has_signatures:
            self._add_signatures(store)
        notices = (Notice(**each) for each in store.fact("notices") or ())
        self.notices += [each for each in notices if each.tool in (None, self.tool or each.tool)]
        for record in store.edges(REMEMBERED_EDGES, measured_apart=True):
            if (
                self.tool in (None, record.tool)
                and (key := (record.tool, record.number)) not in self._earlier_edges
            ):
                self.removed[key] = replace(record, rows=[])
        self.actions += [each for each in store.actions() if self.tool in (None, each.tool)]
        self.alerts |= {
            alert.id: (alert, is_open)
            for alert, is_open in store.alert_log()
            if alert.tool in (None, self.tool or alert.tool) and alert.id not in self._earlier_alerts
        }

    def _add_signatures(self, store: Store) -> None:
        self.signatures |= {
            key: value for key, value in stored_signatures(store.facts()) if self.tool in (None, key.tool)
        }
