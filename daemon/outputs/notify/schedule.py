"""Decides what one recipient is to be sent, and when. It has no thread and no clock of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from daemon.assets.alerts import is_same_fault
from daemon.config.alert_filter import gravity
from daemon.config.notify import NotifyConfig
from daemon.core.notification import Notification

MOST_WAITING = 1000

# Whether an alert, or one that has taken its place, is open. None means that this is not known yet.
IsOpen = Callable[[Notification], bool | None]


@dataclass
class _Waiting:
    notification: Notification
    due_s: float


class Round(NamedTuple):
    due: list[tuple[Notification, str]]  # each with a remark
    needless: list[Notification]  # escalations of alerts that have closed in time


class Schedule:
    """A repeat has the machine, kind and tool of what was sent in the last `bundle_s`, and is no graver."""

    def __init__(self, settings: NotifyConfig, is_open: IsOpen) -> None:
        self._bundle_s, self._wait_min = settings.bundle_s, settings.unacknowledged_min
        self._is_open = is_open
        self._waiting: list[_Waiting] = []
        self._sent: dict[tuple[object, ...], tuple[float, int]] = {}  # when, and how grave

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, notification: Notification, now_s: float, age_s: float = 0.0) -> list[Notification]:
        """Returns what is dropped for it, which is the oldest of the least grave."""
        if notification.kind == "online" and self._wait_min and not self._was_told_offline(notification):
            return [notification]
        wait_s = 0.0 if notification.kind == "online" else 60 * self._wait_min
        # An alert that keeps repeating must not put off its own escalation.
        earlier = (
            each.due_s for each in self._waiting if is_same_fault(each.notification.id, notification.id)
        )
        self._waiting.append(_Waiting(notification, min([now_s + wait_s - max(0.0, age_s), *earlier])))
        if len(self._waiting) <= MOST_WAITING:
            return []
        dropped = min(self._waiting, key=lambda each: gravity(each.notification.severity))
        self._waiting.remove(dropped)
        return [dropped.notification]

    def due(self, now_s: float) -> Round:
        found = Round([], [])
        for each in (each.notification for each in self._waiting if each.due_s <= now_s):
            is_open = None if each.kind == "online" else self._is_open(each)
            sent_s, sent_gravity = self._sent.get(_subject(each), (-math.inf, 0))
            escalates = self._wait_min and each.kind != "online"
            if escalates and is_open is False:
                found.needless.append(each)
            elif now_s < sent_s + self._bundle_s and gravity(each.severity) <= sent_gravity:
                continue
            elif not escalates:
                found.due.append((each, "It has ended since." if is_open is False else ""))
            elif is_open:
                found.due.append((each, f"Nobody has dealt with it within {self._wait_min:g} min."))
        return found

    def remove(self, notifications: list[Notification], sent_s: float | None = None) -> None:
        ids = {each.id for each in notifications}
        self._waiting = [each for each in self._waiting if each.notification.id not in ids]
        if sent_s is not None:
            for each in sorted(notifications, key=lambda each: gravity(each.severity)):
                self._sent.pop(_subject(each), None)
                self._sent[_subject(each)] = sent_s, gravity(each.severity)
            self._sent = dict(list(self._sent.items())[-10 * MOST_WAITING :])

    def _was_told_offline(self, online: Notification) -> bool:
        sent_s, _ = self._sent.get((online.machine, "offline", None), (-math.inf, 0))
        return sent_s > self._sent.get(_subject(online), (-math.inf, 0))[0]


def _subject(notification: Notification) -> tuple[object, ...]:
    return notification.machine, notification.kind, notification.tool
