"""The signals of a clip, thinned for a chart."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from daemon.core.events import Samples
from daemon.core.queries import Envelope
from daemon.recording.playback import recorded_events, recorded_file

POINTS = 400


def envelopes(
    clip: Path, signals: Sequence[str], alert_s: float, span_s: tuple[float, float]
) -> list[Envelope]:
    """`span_s` is how far they reach before the alert and after it."""
    step_s, units = sum(span_s) / POINTS or 1.0, {}
    bounds = {name: np.full((2, POINTS), np.nan) for name in signals}
    for event, _ in recorded_events([file]) if (file := recorded_file(clip)) else ():
        if not isinstance(event, Samples):
            continue
        stream, block = event.stream, event.block
        times_s = stream.start_s + np.arange(block.first_sample, block.end_sample) / stream.rate_hz
        points = np.floor((times_s - alert_s + span_s[0]) / step_s).astype(np.int64)
        starts = np.flatnonzero(np.diff(points, prepend=points[:1] - 1))
        inside = (points[starts] >= 0) & (points[starts] < POINTS)
        for name, unit, values in zip(stream.signals.names, stream.signals.units, block.values, strict=True):
            if name in bounds and inside.any():
                units[name], at = unit, points[starts][inside]
                for bound, pick in zip(bounds[name], (np.fmin, np.fmax), strict=True):
                    bound[at] = pick(bound[at], pick.reduceat(values, starts)[inside])
    time_s = ((np.arange(POINTS) + 0.5) * step_s - span_s[0]).round(3).tolist()
    return [
        Envelope(signal=name, unit=units[name], time_s=time_s, low=_rounded(low), high=_rounded(high))
        for name, (low, high) in bounds.items()
        if name in units
    ]


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.4g}") if abs(value) < 1e15 else None for value in values.tolist()]
