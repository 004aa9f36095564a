"""Retained messages that tell a late subscriber what it has missed: each edge's life, and the latest alerts."""

import math
import time
from dataclasses import dataclass, field
from heapq import merge
from typing import Any

from daemon.core.force_messages import Coefficients
from daemon.core.messages import (
    Alert,
    AlertClosed,
    AlertLog,
    Life,
    LoggedAlert,
    Payload,
    Power,
    Status,
    ToolGone,
    Wear,
)
from daemon.core.trend import NET_POWER, EdgeTrend
from daemon.store.tables import Store

LIFE_EVERY_S = 5.0
LOGGED_ALERTS = 30


@dataclass
class _Edge:
    number: int
    trend: EdgeTrend = field(default_factory=EdgeTrend)
    sent_s: float = -math.inf
    has_news: bool = False

    def take_wear(self, wear: dict[str, Any]) -> None:
        wear_um = tuple(wear["vb_um"][bound] for bound in ("p05", "p50", "p95"))
        self.trend.add_estimate(wear["cutting_time_s"], wear_um, wear["inspected_vb_um"])
        self.has_news = True

    def revise(self, life: Life) -> None:
        """Takes the estimates and inspections of a life that has been put right. The trends are measured, and stay."""
        trends, self.trend = self.trend.fields()["trends"], EdgeTrend()
        windows = sorted(
            ((at_s, name, value) for name, points in trends.items() for at_s, value in points), reverse=True
        )
        readings_um = {each.cutting_time_s: each.vb_um for each in life.inspections}
        for point in life.estimates:
            while windows and windows[-1][0] <= point.cutting_time_s + 0.01:
                _, name, value = windows.pop()
                self.trend.add_window({name: value})
            self.trend.add_estimate(
                point.cutting_time_s, (point.p05, point.p50, point.p95), readings_um.get(point.cutting_time_s)
            )

    def life(self, now_s: float, tool: str) -> Life:
        self.sent_s, self.has_news = time.monotonic(), False
        return Life(run_time_s=now_s, tool=tool, edge=self.number, **self.trend.fields())


class RetainedState:
    def __init__(self, store: Store | None) -> None:
        self._edges = (
            {tool: _stored(store, tool, number) for tool, number in store.edge_numbers(closed=False)}
            if store
            else {}
        )
        stored = store.alert_log(LOGGED_ALERTS) if store else ()
        self._alerts = [alert.without_trace() for alert, _ in stored]
        logged = {alert.id for alert in self._alerts}
        older = [alert for alert in (store.open_alerts() if store else ()) if alert.id not in logged]
        self._alerts[:0] = [LoggedAlert(**dict(alert.without_trace()), open=True) for alert in older]
        self._has_new_alerts = True

    def update(self, message: Payload) -> list[Payload]:
        """Takes in a message, and returns the retained ones that are due after it."""
        if isinstance(message, Wear):
            return self._take_wear(message)
        if isinstance(message, Status):
            return self._catch_up(message)
        if isinstance(message, Life):
            revised = self._edges.setdefault(message.tool, _Edge(message.edge))
            revised.revise(message)
            return [revised.life(message.run_time_s, message.tool)]
        if isinstance(message, Coefficients) and (edge := self._edges.get(message.tool)):
            edge.trend.add_window(vars(message))
        elif (
            isinstance(message, Power)
            and message.phase == "steady"
            and (edge := self._edges.get(message.tool))
        ):
            edge.trend.add_window({NET_POWER: message.net})
        elif isinstance(message, Alert):
            if all(alert.id != message.id for alert in self._alerts):
                self._log(message)
            self._has_new_alerts = True  # the log can wait: it must not get ahead of the alert itself
        elif isinstance(message, AlertClosed):
            self._close(message)
        elif isinstance(message, ToolGone):
            self._edges.pop(message.tool, None)
        return []

    def _log(self, alert: Alert) -> None:
        """An open one stays however old it is, as the status that lists it gives way to the last will."""
        alerts = [*self._alerts, LoggedAlert(**dict(alert.without_trace()), open=True)]
        self._alerts = [each for each in alerts[:-LOGGED_ALERTS] if each.open] + alerts[-LOGGED_ALERTS:]

    def _close(self, closure: AlertClosed) -> None:
        for place, alert in enumerate(list(self._alerts)):
            if alert.id == closure.id:
                end = {
                    "open": False,
                    "closed_by": closure.closed_by,
                    "closed_at": alert.closed_at or closure.time,
                }
                self._alerts[place], self._has_new_alerts = alert.model_copy(update=end), True

    def _take_wear(self, wear: Wear) -> list[Payload]:
        edge = self._edges.get(wear.tool)
        if edge is None or edge.number != wear.edge:
            edge = self._edges[wear.tool] = _Edge(wear.edge)
        edge.take_wear(wear.model_dump())
        is_due = wear.inspected_vb_um is not None or edge.sent_s == -math.inf
        return [edge.life(wear.run_time_s, wear.tool)] if is_due else []

    def _catch_up(self, status: Status) -> list[Payload]:
        due: list[Payload] = [
            edge.life(status.run_time_s, tool)
            for tool, edge in self._edges.items()
            if edge.has_news and (time.monotonic() > edge.sent_s + LIFE_EVERY_S or not status.online)
        ]
        # An alert waits for the store, so its status or its closure can come before it.
        open_ids = {alert.id for alert in status.open_alerts}
        for place, alert in enumerate(self._alerts):
            if alert.open != (alert.id in open_ids):
                self._alerts[place], self._has_new_alerts = (
                    alert.model_copy(update={"open": not alert.open}),
                    True,
                )
        if self._has_new_alerts:
            self._has_new_alerts = False
            due.append(AlertLog(run_time_s=status.run_time_s, alerts=list(self._alerts)))
        return due


def _stored(store: Store, tool: str, number: int) -> _Edge:
    edge = _Edge(number)
    windows, estimates = (store.history(tool, number, topic) for topic in ("coefficients", "wear"))
    for _, payload in merge(windows, estimates, key=lambda item: item[0]):
        if "vb_um" in payload:
            edge.take_wear(payload)
        else:
            edge.trend.add_window(payload)
    edge.has_news = False  # a tool that is no longer configured is not published
    return edge
