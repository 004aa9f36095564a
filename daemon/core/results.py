"""What analyzers are told and what they conclude, for the assets to act on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daemon.core.cut import Cut
from daemon.core.messages import AlertKind, Severity


class Context(NamedTuple):
    """What was known when some frames were made. It never changes, so it can travel to the slow tier."""

    control_delay_s: float = 0.0  # how long the control may take to report a change
    reported: frozenset[str] = frozenset()  # the settings that come from signals
    breakages_s: Mapping[str, float] = {}  # by tool, the run time of each open breakage alert

    def broken_at_s(self, tool: str) -> float:
        return self.breakages_s.get(tool, math.inf)


class Detail(NamedTuple):
    """Which costly messages some output will read. The others are not made."""

    every_window: bool = False
    for_dashboards: bool = False  # waveforms and outlooks


@dataclass(frozen=True)
class Finding:
    """A fault. It becomes an alert unless one of its kind is open already."""

    time_s: float
    kind: AlertKind
    severity: Severity
    tool: str | None
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Recovery:
    """The end of a fault, which closes its alerts. Without a kind, it closes all those of the tool."""

    tool: str | None
    kind: AlertKind | None = None
    signal: str | None = None


@dataclass(frozen=True)
class Usage:
    """Time in the cut, as one channel saw it. It is counted in samples, so that batching cannot round it."""

    channel: str
    cut: Cut
    samples: int
    rate_hz: float


@dataclass(frozen=True)
class Indicator:
    """Values that follow the wear, by name, from steady cutting."""

    channel: str
    cut: Cut
    values: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Tick:
    """A whole second of sample time has passed, or a stream has ended. Estimates are updated then."""

    ends_stream: bool = False
