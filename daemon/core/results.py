"""What analyzers are told and what they conclude, for the assets to act on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from daemon.core.commands import AlertAcknowledged
from daemon.core.cut import Cut
from daemon.core.messages import Alert, AlertKind, PartSource, Severity

CONTROL = "control"  # in place of a channel's name
# In place of an indicator's name: this part is harder or has more stock, so no indicator shows the wear in it.
UNUSUAL_PART = "unusual part"


class Context(NamedTuple):
    """What was known when some frames were made. It never changes, so it can travel to the slow tier."""

    control_delay_s: float = 0.0  # how long the control may take to report a change
    reported: frozenset[str] = frozenset()  # the settings that come from signals
    breakages_s: Mapping[str, float] = {}  # by tool, the run time of each open breakage alert
    broken_tools: frozenset[str] = frozenset()  # until they are changed, or the alarm is called false
    told_delay_s: float | None = None  # the control's lateness, if it is stated or measured

    def broken_at_s(self, tool: str) -> float:
        return self.breakages_s.get(tool, math.inf)


class Detail(NamedTuple):
    """Which costly messages some output will read. The others are not made."""

    every_window: bool = False
    for_dashboards: bool = False  # waveforms and outlooks


@dataclass(frozen=True)
class Finding:
    """A fault. It becomes an alert unless one of its kind is open already from the same `occasion`.

    An occasion is one visit of the tool in one part. Without one, the open alert stands for the fault.
    """

    time_s: float
    kind: AlertKind
    severity: Severity
    tool: str | None
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)
    occasion: int | None = None
    since_s: float | None = None  # when it began, if it took a while to be sure of


@dataclass(frozen=True)
class Recovery:
    """The end of a fault, which closes its alerts. Without a kind, it closes all those of the tool."""

    tool: str | None
    kind: AlertKind | None = None
    signal: str | None = None


@dataclass(frozen=True)
class FalseAlarm:
    """Someone has said that nothing was wrong."""

    command: AlertAcknowledged
    alert: Alert


@dataclass(frozen=True)
class Usage:
    """Time in the cut, as a channel or the control saw it. It is counted in samples, so batching cannot round it.

    `clear_samples` are those whose load stood well above the noise, and `holes` were begun in this time.
    `unsure_samples` come on top, if the control says so: the channel could not tell air from cut in them.
    `overlooked_samples` are among `samples`: they were unsure at their time, and have proved to be cutting.
    """

    channel: str
    cut: Cut
    samples: int
    rate_hz: float
    clear_samples: int = 0
    holes: int = 0
    unsure_samples: int = 0
    overlooked_samples: int = 0

    @property
    def seconds(self) -> float:
        return self.samples / self.rate_hz


@dataclass(frozen=True)
class PartsMade:
    """The end of the cuts whose `cycle` this is. They have made `count` parts."""

    time_s: float
    cycle: int
    count: int
    found_by: PartSource
    counter: str | None = None
    program: str | None = None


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
