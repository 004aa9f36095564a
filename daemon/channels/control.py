"""Turns the control's signals into a timeline of settings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.config import Config
from daemon.config.resolve import resolve_cut
from daemon.core.stream import TimedStream
from daemon.core.timeline import CutTimeline
from drivers.errors import InputError
from drivers.samples import Block

READ_RATE_HZ = 100.0
SETTLING_S = 0.3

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
DIRECTIONS = {"up": "up", "conventional": "up", "down": "down", "climb": "down"}


class Control:
    """The machine's settings, from the configuration and from every stream that carries some of them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._signals: dict[str, Any] = {}
        self._silent: frozenset[str] = frozenset()
        self.timeline = CutTimeline(resolve_cut(config, {}))

    def mark_silent(self, time_s: float, source: str, *, silent: bool) -> None:
        self._silent = self._silent | {source} if silent else self._silent - {source}
        self.set(time_s, {"stale": bool(self._silent)})

    def set(self, time_s: float, signals: dict[str, Any]) -> None:
        self._signals |= signals
        self.timeline.add(time_s, resolve_cut(self._config, self._signals), signals)


@dataclass
class _HeldValue:
    """One signal's held value. A value that is not finite, as from a stale source, changes nothing."""

    name: str
    row: int
    held: float = math.nan
    read_again_at: float = math.inf

    def changes(
        self, samples: np.ndarray, values: np.ndarray, settling: float
    ) -> Iterator[tuple[int, float]]:
        relative, absolute = DEADBANDS.get(self.name, (0.0, 0.0))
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
    """Reads the settings that one stream carries."""

    def __init__(self, config: Config, stream: TimedStream, control: Control) -> None:
        self._stream, self._control = stream, control
        rows = {setting: stream.row(signal) for setting, signal in config.cut.signals.by_setting().items()}
        self._settings = [_HeldValue(setting, row) for setting, row in rows.items() if row is not None]
        self._stride = max(1, int(stream.rate_hz / READ_RATE_HZ))
        self._rows = [setting.row for setting in self._settings]
        self._silent = stream.is_device  # as it was until it was connected

    def lose(self, time_s: float) -> None:
        if self._settings:
            self._silent = True
            self._control.mark_silent(time_s, self._stream.name, silent=True)

    def read(self, block: Block) -> None:
        skipped = -block.first_sample % self._stride
        if not self._settings or block.first_sample + skipped >= block.end_sample:
            return
        values = block.values[self._rows, skipped :: self._stride]
        samples = np.arange(block.first_sample + skipped, block.end_sample, self._stride)
        constant = (values == [[setting.held] for setting in self._settings]).all(axis=1)
        changes: dict[int, dict[str, Any]] = {}
        for setting, row, unchanged in zip(self._settings, values, constant, strict=True):
            if not unchanged or setting.read_again_at < block.end_sample:
                for sample, value in setting.changes(samples, row, SETTLING_S * self._stream.rate_hz):
                    changes.setdefault(sample, {})[setting.name] = self._meaning(setting, value)
        for sample in sorted(changes):
            self._control.set(self._stream.time_s(sample), changes[sample])
        if self._stream.is_device:
            latest = zip(self._settings, values[:, -1].tolist(), strict=True)
            silent = any(
                math.isnan(value) and not math.isnan(each.held) and each.name != "part"
                for each, value in latest
            )
            if silent != self._silent:
                self._silent = silent
                self._control.mark_silent(
                    self._stream.time_s(int(samples[-1])), self._stream.name, silent=silent
                )

    def _meaning(self, setting: _HeldValue, value: float) -> float | str:
        name = self._stream.signals.names[setting.row]
        labels = self._stream.signals.labels.get(name)
        text = labels[int(value)].strip() if labels else f"{value:.15g}"
        if setting.name in ("tool", "section", "part"):
            return text
        if setting.name == "material":
            return text[:100] if labels else f"{value:.7g}"
        if setting.name == "direction":
            if text.lower() not in DIRECTIONS:
                raise InputError(f"{self._stream.name}: the signal {name} is {text!r}; it must be up or down")
            return DIRECTIONS[text.lower()]
        if labels:
            raise InputError(f"{self._stream.name}: the signal {name} is {text!r}; it must be a number")
        return value if setting.name == "feed_direction_deg" else abs(value)
