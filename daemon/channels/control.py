"""Turns the control's signals into a timeline of settings."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.config import Config
from daemon.core.cut import Cut, resolve_cut
from daemon.core.stream import Feed
from drivers.errors import InputError
from drivers.samples import Block

READ_RATE_HZ = 100.0
SETTLING_S = 0.3
KEPT_S = 60.0
LATEST_REPORT_S = 0.3  # how long a control may take to report a change

# Measured values jitter. A setting changes when its signal leaves this band (relative, absolute).
DEADBANDS = {
    "spindle_rpm": (0.015, 1.0),
    "feed_mm_min": (0.03, 0.1),
    "feed_mm_rev": (0.03, 1e-5),
    "axial_depth_mm": (0.02, 1e-4),
    "radial_depth_mm": (0.02, 1e-4),
    "workpiece_diameter_mm": (0.02, 0.0),
    "feed_direction_deg": (0.0, 2.0),
}
LATE_SETTINGS = (
    "spindle_rpm",
    "feed_mm_min",
    "feed_mm_rev",
    "tool",
    "speed_override_percent",
    "feed_override_percent",
)
DIRECTIONS = {"up": "up", "conventional": "up", "down": "down", "climb": "down"}


class Timeline:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._signals: dict[str, Any] = {}
        self._silent: frozenset[str] = frozenset()
        self._times_s = [-math.inf]
        self._cuts = [resolve_cut(config, {})]

    @property
    def latest(self) -> Cut:
        return self._cuts[-1]

    def reports(self, setting: str) -> bool:
        """Whether it comes from a signal, rather than from the configuration."""
        return setting in self._signals

    def is_late(self) -> bool:
        """Whether speed, feed or tool come from a control, which reports a change after it has begun."""
        return not self._signals.keys().isdisjoint(LATE_SETTINGS)

    def mark_silent(self, time_s: float, source: str, *, silent: bool) -> None:
        self._silent = self._silent | {source} if silent else self._silent - {source}
        self.set(time_s, {"stale": bool(self._silent)})

    def set(self, time_s: float, signals: dict[str, Any]) -> None:
        self._signals |= signals
        cut = resolve_cut(self._config, self._signals)
        if cut != self.latest:
            self._times_s.append(max(time_s, self._times_s[-1]))
            self._cuts.append(cut)
            outdated = bisect_right(self._times_s, time_s - KEPT_S) - 1
            del self._times_s[:outdated], self._cuts[:outdated]
            self._times_s[0] = -math.inf

    def between(self, start_s: float, stop_s: float) -> list[tuple[float, Cut]]:
        """The settings at `start_s`, then each change before `stop_s`, with their times."""
        first = bisect_right(self._times_s, start_s)
        changes = zip(self._times_s[first:], self._cuts[first:], strict=True)
        return [(start_s, self._cuts[first - 1]), *(change for change in changes if change[0] < stop_s)]


@dataclass
class _Follower:
    """One signal's held value. A value that is not finite, as from a stale source, changes nothing."""

    setting: str
    row: int
    held: float = math.nan
    read_again_at: float = math.inf

    def changes(
        self, samples: np.ndarray, values: np.ndarray, settling: float
    ) -> Iterator[tuple[int, float]]:
        relative, absolute = DEADBANDS.get(self.setting, (0.0, 0.0))
        while len(samples):
            moved = ~(np.abs(values - self.held) <= relative * abs(self.held) + absolute)
            due = (moved | (samples >= self.read_again_at)) & np.isfinite(values)
            index = int(due.argmax())
            if not due[index]:
                return
            # The last step of a ramp ends somewhere inside the band, so the value is read once more.
            self.read_again_at = samples[index] + settling if moved[index] and relative else math.inf
            self.held = float(values[index])
            yield int(samples[index]), self.held
            samples, values = samples[index + 1 :], values[index + 1 :]


class ControlReader:
    """Reads the settings that one feed carries."""

    def __init__(self, config: Config, feed: Feed, timeline: Timeline) -> None:
        self._feed, self._timeline = feed, timeline
        rows = {setting: feed.row(signal) for setting, signal in config.cut.signals.by_setting().items()}
        self._followers = [_Follower(setting, row) for setting, row in rows.items() if row is not None]
        self._stride = max(1, int(feed.rate_hz / READ_RATE_HZ))
        self._rows = [follower.row for follower in self._followers]
        self._silent = feed.is_device  # as it was until it was connected

    def lose(self, time_s: float) -> None:
        if self._followers:
            self._silent = True
            self._timeline.mark_silent(time_s, self._feed.name, silent=True)

    def read(self, block: Block) -> None:
        skipped = -block.first_sample % self._stride
        if not self._followers or block.first_sample + skipped >= block.end_sample:
            return
        values = block.values[self._rows, skipped :: self._stride]
        samples = np.arange(block.first_sample + skipped, block.end_sample, self._stride)
        constant = (values == [[follower.held] for follower in self._followers]).all(axis=1)
        changes: dict[int, dict[str, Any]] = {}
        for follower, row, unchanged in zip(self._followers, values, constant, strict=True):
            if not unchanged or follower.read_again_at < block.end_sample:
                for sample, value in follower.changes(samples, row, SETTLING_S * self._feed.rate_hz):
                    changes.setdefault(sample, {})[follower.setting] = self._meaning(follower, value)
        for sample in sorted(changes):
            self._timeline.set(self._feed.time_s(sample), changes[sample])
        if self._feed.is_device:
            latest = zip(self._followers, values[:, -1].tolist(), strict=True)
            silent = any(
                math.isnan(value) and not math.isnan(each.held) and each.setting != "part"
                for each, value in latest
            )
            if silent != self._silent:
                self._silent = silent
                self._timeline.mark_silent(
                    self._feed.time_s(int(samples[-1])), self._feed.name, silent=silent
                )

    def _meaning(self, follower: _Follower, value: float) -> float | str:
        name = self._feed.stream.names[follower.row]
        labels = self._feed.stream.labels.get(name)
        text = labels[int(value)].strip() if labels else f"{value:.15g}"
        if follower.setting in ("tool", "section", "part"):
            return text
        if follower.setting == "direction":
            if text.lower() not in DIRECTIONS:
                raise InputError(f"{self._feed.name}: the signal {name} is {text!r}; it must be up or down")
            return DIRECTIONS[text.lower()]
        if labels:
            raise InputError(f"{self._feed.name}: the signal {name} is {text!r}; it must be a number")
        return value if follower.setting == "feed_direction_deg" else abs(value)
