"""What the force lane and the power lane have in common."""

from abc import ABC, abstractmethod
from typing import Literal, cast

from daemon.analyzers.part_loads import PartLoads
from daemon.analyzers.sensor_faults import SensorFaults
from daemon.assets.alerts import AlertBook
from daemon.channels.control import Timeline
from daemon.config import Config
from daemon.core.cut import Cut
from daemon.core.messages import CutPhase, PhaseName
from daemon.core.stream import Feed
from daemon.outputs.bus import Outputs
from daemon.runtime.tally import Tally
from drivers.samples import Block
from estimators.segmentation.expectation import entry_time_s
from estimators.segmentation.phases import Phase, PhaseTracker, plateau_frames

UNKNOWN_ENTRY_S = 6.0
TURNING_ENTRY_REVOLUTIONS = 12


class Lane(ABC):
    """Takes one kind of signal from samples to cutting time and wear indicators, which it leaves in `tally`."""

    signal: Literal["force", "power"]
    _faults: SensorFaults  # of the attached feed

    def __init__(self, config: Config, timeline: Timeline, outputs: Outputs, alerts: AlertBook) -> None:
        self._config, self._timeline, self._outputs, self._alerts = config, timeline, outputs, alerts
        self._phases = PhaseTracker()
        self._loads = PartLoads(self.signal, config.alarms, timeline, alerts, outputs)
        self._reported: tuple[str, int] | None = None
        self.tally = Tally()
        self.feed: Feed | None = None
        self.sound_until_s = float("-inf")  # the end of its latest usable frame
        self.hurried = False
        self.ignored_until_s = float("-inf")
        self._air_since_s: float | None = None

    @property
    def air_s(self) -> float:
        return 0.0 if self._air_since_s is None else max(0.0, self.sound_until_s - self._air_since_s)

    @abstractmethod
    def attach(self, feed: Feed) -> None:
        """Takes this feed from now on, if it has the lane's signals."""

    @abstractmethod
    def push(self, block: Block) -> None: ...

    @abstractmethod
    def interrupt(self) -> None:
        """The next sample, if any, does not follow the last."""

    def skip_gap(self) -> None:
        self.interrupt()
        self._loads.spoil()
        self._air_since_s = None

    def end_stream(self) -> None:
        self.interrupt()
        self._faults.end_stream()
        self._loads.end_visit()

    def change_tool(self, tool: str) -> None:
        self._loads.change_tool(tool)

    def _report_phase(self, time_s: float, cut: Cut, phase: int) -> None:
        if phase != Phase.AIR or self._air_since_s is None:
            self._air_since_s = time_s if phase == Phase.AIR else None
        if (cut.tool.id, phase) != self._reported:
            self._reported = (cut.tool.id, phase)
            name = phase_name(phase)
            self._outputs.send(CutPhase(run_time_s=time_s, tool=cut.tool.id, signal=self.signal, phase=name))


def phase_name(phase: int) -> PhaseName:
    return cast(PhaseName, Phase(phase).name.lower())


def plateau_span(cut: Cut, frame_s: float) -> int:
    diameter_mm = cut.tool.diameter_mm
    entry_s = UNKNOWN_ENTRY_S
    if cut.turning and cut.spindle_rpm:
        entry_s = TURNING_ENTRY_REVOLUTIONS * 60 / cut.spindle_rpm
    elif diameter_mm and cut.feed_mm_min:
        entry_s = entry_time_s(diameter_mm, cut.radial_depth_mm or diameter_mm, cut.feed_mm_min)
    return plateau_frames(entry_s, frame_s)
