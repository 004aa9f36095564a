"""The state of one tool, built from the messages received about it."""

import json
import zlib
from typing import Any

from daemon.core.entries import PENDING
from daemon.core.trend import NET_POWER, EdgeTrend
from daemon.dashboard.payloads import (
    Coefficients,
    Edges,
    EntryLog,
    Life,
    LiveSignature,
    Outlook,
    Payload,
    Power,
    Savings,
    Signature,
    Wear,
)

MOST_PENDING = 3


class Tool:
    def __init__(self) -> None:
        self.wear: Wear | None = None
        self.pending: list[dict[str, Any]] = []  # the entries that wait to be confirmed
        self.savings: Savings | None = None
        self._changed_at: str | None = None
        self._learning: dict[str, Any] | None = None
        # Payloads are kept compressed, because a plant has thousands of tools and few are viewed.
        self._latest: dict[type[Payload], bytes] = {}
        self._since_life = EdgeTrend()
        self._tooth_shares: list[float | None] | None = None

    def take(self, message: Payload) -> None:
        if isinstance(message, Wear):
            self._take_wear(message)
        elif isinstance(message, Coefficients):
            self._since_life.add_window(vars(message))
            self._tooth_shares = message.tooth_shares or self._tooth_shares
        elif isinstance(message, Power):
            if message.phase == "steady":
                self._since_life.add_window({NET_POWER: message.net})
        else:
            self._latest[type(message)] = zlib.compress(message.model_dump_json().encode(), 1)
            if isinstance(message, EntryLog):
                waiting = (entry for entry in message.entries if entry.status in PENDING)
                self.pending = [entry.model_dump(mode="json") for entry in waiting][-MOST_PENDING:]
                changes = [
                    each for each in message.entries if (each.kind, each.status) == ("change", "stands")
                ]
                self._changed_at = changes[-1].time.isoformat() if changes else None
            elif isinstance(message, Edges):
                self.savings = message.savings
            elif isinstance(message, Signature):
                self._learning = message.model_dump(include={"armed", "parts", "learning_parts"})
                self._latest.pop(LiveSignature, None)  # The visit has ended.
            elif isinstance(message, Life):
                self._since_life = EdgeTrend()
                if self.wear:
                    self._add_estimate(self.wear)

    def summary(self) -> dict[str, Any]:
        """Returns what the list of tools shows beside the wear."""
        return {"pending": self.pending, "changed_at": self._changed_at, "signature": self._learning}

    def detail(self) -> dict[str, Any]:
        latest = {
            kind.__name__.lower(): json.loads(zlib.decompress(data)) for kind, data in self._latest.items()
        }
        edge = self.wear and self.wear.edge
        shown = {name: each for name, each in latest.items() if each.get("edge", edge) == edge}
        life = _extend_life(shown.get("life"), self._since_life.fields())
        entries = shown.pop("entrylog", {}).get("entries", [])
        return {
            "outlook": None,
            "waveform": None,
            "signature": None,
            "livesignature": None,
            "edges": None,
            **shown,
            "life": life,
            "entries": entries,
            "changed_at": self._changed_at,
            "tooth_shares": self._tooth_shares,
        }

    def _take_wear(self, wear: Wear) -> None:
        before, self.wear = self.wear, wear
        if before and (before.edge != wear.edge or wear.cutting_time_s < before.cutting_time_s):
            self._since_life, self._tooth_shares = EdgeTrend(), None
            self._latest = {
                kind: data
                for kind, data in self._latest.items()
                if kind in (Life, Outlook, EntryLog, Edges, Signature)
            }
        self._add_estimate(wear)

    def _add_estimate(self, wear: Wear) -> None:
        wear_um = (wear.vb_um.p05, wear.vb_um.p50, wear.vb_um.p95)
        self._since_life.add_estimate(wear.cutting_time_s, wear_um, wear.inspected_vb_um)


def _extend_life(life: dict[str, Any] | None, recent: dict[str, Any]) -> dict[str, Any]:
    """Appends the points received since the latest life payload to that payload's series."""
    if not (life and life["estimates"]):
        return recent
    end_s = life["estimates"][-1]["cutting_time_s"]
    life["estimates"] += [each for each in recent["estimates"] if each["cutting_time_s"] >= end_s]
    life["inspections"] += [each for each in recent["inspections"] if each not in life["inspections"]]
    for name, points in recent["trends"].items():
        life["trends"].setdefault(name, []).extend(point for point in points if point[0] > end_s)
    return life
