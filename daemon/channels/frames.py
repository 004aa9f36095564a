"""What channels hand to analyzers. A frame is a revolution of force, or a fraction of a second of any signal."""

from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, cast

from daemon.core.cut import Cut
from daemon.core.messages import PhaseName
from estimators.segmentation.phases import Phase

# Plain numbers, because numpy and Python both take several times as long to compare with an enum.
UNKNOWN, AIR, ENTRY, STEADY = -1, int(Phase.AIR), int(Phase.ENTRY), int(Phase.STEADY)


@dataclass
class Frames:
    """The base of all that an analyzer can accept. Nobody changes them, so both tiers can read them."""

    # Whether the slow tier may go without them while it is behind.
    SHEDDABLE: ClassVar[bool] = False

    channel: str


class Frame(NamedTuple):
    time_s: float  # of its end
    phase: int  # a `Phase`, or UNKNOWN if the signal could not be used
    load: float  # net of the level in the air
    valid: bool = True  # whether the load was measured correctly
    noise: float = 0.0  # the load that cannot be told from the air
    idle: float = 0.0  # the level that was taken for air


@dataclass
class Loads(Frames):
    """Consecutive frames of one cut. They give any channel cutting time, phases and limits of repeated parts."""

    cut: Cut
    frame_s: float
    rate_hz: float
    frames: list[Frame] = field(default_factory=list)
    cutting_samples: int = 0
    clear_samples: int = 0  # these three are as in `Usage`
    unsure_samples: int = 0
    overlooked_samples: int = 0


@dataclass
class OtherSpindle(Frames):
    """The tool is not on this channel's spindle."""


@dataclass
class StreamStart(Frames):
    """The frames that follow are of another stream, and the tool may have cut on in between."""


@dataclass
class Gap(Frames):
    """Samples are missing or unusable here."""


@dataclass
class StreamEnd(Frames):
    """The file has ended, or the service stops."""


def phase_name(phase: int) -> PhaseName:
    return cast(PhaseName, Phase(phase).name.lower())
