"""Retained messages that tell a late subscriber what it has missed: each edge's life, and the latest alerts."""

import math
import time
from collections import deque
from dataclasses import dataclass, field
from heapq import merge
from typing import Any

from daemon.core.messages import Alert, AlertLog, Coefficients, Life, Payload, Power, Status, Wear
from daemon.core.trend import NET_POWER, LifeStory
from daemon.outputs.bus import Listener
from daemon.store.tables import Store

LIFE_EVERY_S = 5.0
LOGGED_ALERTS = 30


@dataclass
class _Edge:
    number: int
    story: LifeStory = field(default_factory=LifeStory)
    sent_s: float = -math.inf
    has_news: bool = False

    def take_wear(self, wear: dict[str, Any]) -> None:
        wear_um = tuple(wear["vb_um"][bound] for bound in ("p05", "p50", "p95"))
        self.story.add_estimate(wear["cutting_time_s"], wear_um, wear["inspected_vb_um"])
        self.has_news = True


class Recap:
    """A listener."""

    def __init__(self, publish: Listener, store: Store | None) -> None:
        self._publish = publish
        self._edges = (
            {each.tool: _stored(store, each.tool, each.number) for each in store.edges(0)} if store else {}
        )
        stored = store.alerts(LOGGED_ALERTS) if store else ()
        self._alerts = deque((alert for alert, _ in stored), maxlen=LOGGED_ALERTS)
        self._has_new_alerts = True

    def take(self, payload: Payload) -> None:
        if isinstance(payload, Wear):
            self._take_wear(payload)
        elif isinstance(payload, Coefficients) and (edge := self._edges.get(payload.tool)):
            edge.story.add_window(vars(payload))
        elif (
            isinstance(payload, Power)
            and payload.phase == "steady"
            and (edge := self._edges.get(payload.tool))
        ):
            edge.story.add_window({NET_POWER: payload.net})
        elif isinstance(payload, Alert):
            self._alerts.append(payload)
            self._has_new_alerts = True  # the log can wait: it must not get ahead of the alert itself
        elif isinstance(payload, Status):
            self._catch_up(payload)

    def _take_wear(self, wear: Wear) -> None:
        edge = self._edges.get(wear.tool)
        if edge is None or edge.number != wear.edge:
            edge = self._edges[wear.tool] = _Edge(wear.edge)
        edge.take_wear(wear.model_dump())
        if wear.inspected_vb_um is not None or edge.sent_s == -math.inf:
            self._send_life(wear.run_time_s, wear.tool, edge)

    def _catch_up(self, status: Status) -> None:
        for tool, edge in self._edges.items():
            if edge.has_news and (time.monotonic() > edge.sent_s + LIFE_EVERY_S or not status.online):
                self._send_life(status.run_time_s, tool, edge)
        if self._has_new_alerts:
            self._has_new_alerts = False
            self._publish(AlertLog(run_time_s=status.run_time_s, alerts=list(self._alerts)))

    def _send_life(self, now_s: float, tool: str, edge: _Edge) -> None:
        edge.sent_s, edge.has_news = time.monotonic(), False
        self._publish(Life(run_time_s=now_s, tool=tool, edge=edge.number, **edge.story.fields()))


def _stored(store: Store, tool: str, number: int) -> _Edge:
    edge = _Edge(number)
    windows, estimates = (store.history(tool, number, topic) for topic in ("coefficients", "wear"))
    for _, payload in merge(windows, estimates, key=lambda item: item[0]):
        if "vb_um" in payload:
            edge.take_wear(payload)
        else:
            edge.story.add_window(payload)
    edge.has_news = False  # a tool that is no longer configured stays unheard of
    return edge
