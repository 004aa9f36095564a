"""The demo: the virtual machine, the monitor, and a virtual operator who acts on its alerts."""

import math
import threading
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

from daemon.cli.demo_story import BREAKS_AFTER_S, DEMO, SNAPS_AFTER_S, demo_scenario
from daemon.config import Config
from daemon.config.dashboard import DashboardConfig
from daemon.config.recording import RecordingConfig
from daemon.core.commands import ToolChanged, WearMeasured
from daemon.core.entries import Reason
from daemon.core.messages import Alert, Payload, Wear
from daemon.dashboard.plant import Plant
from daemon.dashboard.server import served_dashboard
from daemon.inputs.sources.driver import OpenedSource
from daemon.outputs.console import Console, print_line, wear_line
from daemon.outputs.mqtt.broker import embedded_broker
from daemon.outputs.output import Output
from daemon.runtime.compiling import compile_groups
from daemon.runtime.service import Service
from daemon.runtime.warm_up import needed_groups
from simulators.machine import Scenario, ToolpathScenario, VirtualMachine
from simulators.machine.toolpath.machine import ToolpathMachine
from simulators.pacing import PacedSource

LINE_EVERY_CUTTING_S = 15.0
# The operator inspects each edge once, when the estimate passes this share of the limit.
INSPECTION_SHARE = 0.45
REACTION_WALL_S = 3.0  # long enough to read the alert
LONGEST_REACTION_S = 40.0
AWAITED_LAG_S = 0.2
CLIPS_MB = 100
CHANNELS = {
    "axes": {"signals": ["load_x", "load_y", "load_z"], "kind": "level"},
    "vibration": {"signals": ["vibration_x", "vibration_y"], "kind": "amplitude"},
}


def config_for(scenario: Scenario, machine_id: str = "virtual-mill") -> Config:
    """What a user of this machine would know: the tools' catalogue data, and roughly how long they last."""
    tools: list[dict[str, Any]] = [
        {
            "id": tool.id,
            "shape": tool.shape,
            "diameter_mm": tool.diameter_mm,
            "teeth": tool.teeth,
            "helix_deg": tool.helix_deg,
            "corner_radius_mm": tool.corner_radius_mm or None,
            "profile_mm": list(tool.profile_mm) or None,
            "edge_radius_um": tool.edge_radius_um or None,
            "lead_angle_deg": tool.approach_deg,
            "wear_limit_um": tool.wear_limit_um,
            "expected_life_min": tool.life_s / 60,
        }
        for tool in scenario.tools
    ]
    if isinstance(scenario, ToolpathScenario):
        depths_mm = {each.tool: each.axial_depth_mm for each in scenario.program.operations}
        tools = [tool | {"cut": {"axial_depth_mm": depths_mm.get(tool["id"])}} for tool in tools]
    signals = {"force": {"x": "Fx", "y": "Fy", "z": "Fz"}, "power": {"signal": "power_w"}}
    if isinstance(scenario, ToolpathScenario):
        signals = {
            name: table for name, table in signals.items() if set(table.values()) <= set(scenario.signals)
        }
    return Config.model_validate({"machine": {"id": machine_id}, "tools": tools, **signals})


def config_with_channels(scenario: ToolpathScenario) -> Config:
    """Adds the axes' loads and the vibration, where the scenario has them."""
    channels = {name: table for name, table in CHANNELS.items() if table["signals"][0] in scenario.signals}
    return Config.model_validate(config_for(scenario).model_dump(exclude_unset=True) | {"channels": channels})


@dataclass
class MachineDriver:
    SIMULATED: ClassVar[bool] = True

    machine: VirtualMachine
    speed: float
    taken_s: Callable[[], float] | None = None

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        return {"the virtual machine": (self.machine.stream.names,) * 2}

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        self.machine.truth.keep_only_the_recent()
        yield OpenedSource("the virtual machine", PacedSource(self.machine, self.speed, stop, self.taken_s))


@dataclass
class _Edge:
    number: int
    line: tuple[int, bool] | None = None
    change_at_s: float = math.inf
    report_at_s: float = math.inf
    worn_um: int | None = None
    is_inspected: bool = False
    is_due_to_snap: bool = False
    is_broken: bool = False
    is_out: bool = False


class VirtualOperator(Output):
    """Inspects each edge once. At a critical alert it holds the feed, and a moment later changes the tool,
    unless the user does so first. With `breaks`, the first tool loses teeth and the second snaps.
    With `waits`, the machine slows down for a computer that cannot keep up.
    """

    def __init__(
        self,
        machine: VirtualMachine,
        speed: float,
        config: Config,
        outputs: Sequence[Output],
        *,
        breaks: bool = False,
        waits: bool = False,
    ) -> None:
        self._machine, self._reaction_s = machine, min(REACTION_WALL_S * speed, LONGEST_REACTION_S)
        self._fragile_tool = config.tools[0].id if breaks else None
        self._snapping_tool = config.tools[-1].id if breaks else None
        self._edges: dict[str, _Edge] = {}
        drivers = {"virtual": MachineDriver(machine, speed, self._analysed_s if waits else None)}
        self.service = Service(config, drivers, [*outputs, self], config.recording)

    def _analysed_s(self) -> float:
        """While the slow tier lags, nothing counts as analysed, so that the machine waits for that too."""
        return -math.inf if self.service.slow_lag_s > AWAITED_LAG_S else self.service.pipeline.now_s

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            self._watch(message)

    def _watch(self, payload: Payload) -> None:
        if isinstance(payload, Wear):
            self._follow(payload)
        elif isinstance(payload, Alert) and payload.severity == "critical" and payload.tool in self._edges:
            self._stop_for(self._edges[payload.tool], payload)
        for tool, edge in self._edges.items():
            if edge.is_due_to_snap and not (edge.is_broken or edge.is_out):
                self._snap_in_the_cut(tool, edge)
            if payload.run_time_s >= edge.change_at_s and not edge.is_out:
                edge.worn_um = None if edge.is_broken else round(self._machine.wear_um(tool))
                self._take_out(tool, edge)
                edge.report_at_s = self._machine.time_s
            # The machine may be ahead of the analysis, which must not hear of the change before it sees it.
            if payload.run_time_s >= edge.report_at_s:
                edge.report_at_s = math.inf
                reason: Reason = "broken" if edge.is_broken else "worn"
                self.service.inbox.put(
                    ToolChanged(id=str(uuid.uuid4()), tool=tool, vb_um=edge.worn_um, reason=reason)
                )

    def _stop_for(self, edge: _Edge, alert: Alert) -> None:
        edge.is_broken |= alert.kind in ("breakage", "missing_tool")
        if edge.change_at_s == math.inf and not edge.is_out:
            edge.change_at_s = alert.run_time_s + self._reaction_s
            if isinstance(self._machine, ToolpathMachine):
                self._machine.hold_feed()

    def _take_out(self, tool: str, edge: _Edge) -> None:
        if not edge.is_out:
            edge.is_out = True
            self._machine.replace_tool(tool, retract=True)
            if isinstance(self._machine, ToolpathMachine) and edge.change_at_s < math.inf:
                self._machine.release_feed()

    def _follow(self, wear: Wear) -> None:
        edge = self._edges.setdefault(wear.tool, _Edge(wear.edge))
        if edge.number != wear.edge:
            self._take_out(wear.tool, edge)  # if the change came from the dashboard
            edge = self._edges[wear.tool] = _Edge(wear.edge)
        if edge.is_out:
            return
        true_um = self._machine.wear_um(wear.tool)
        line = (int(wear.cutting_time_s / LINE_EVERY_CUTTING_S), wear.calibrated)
        if line != edge.line or wear.inspected_vb_um is not None:
            edge.line = line
            print_line(wear.run_time_s, f"{wear_line(wear)}  [true {true_um:.0f} µm]")
        if wear.vb_um.p50 > INSPECTION_SHARE * wear.wear_limit_um and not edge.is_inspected:
            edge.is_inspected = True
            self.service.inbox.put(WearMeasured(id=str(uuid.uuid4()), tool=wear.tool, vb_um=round(true_um)))
        is_fragile = wear.tool == self._fragile_tool and wear.edge % 2 == 0
        if is_fragile and wear.cutting_time_s > BREAKS_AFTER_S and not edge.is_broken:
            edge.is_broken = True
            self._machine.break_tooth(wear.tool)
        edge.is_due_to_snap = wear.tool == self._snapping_tool and wear.cutting_time_s > SNAPS_AFTER_S

    def _snap_in_the_cut(self, tool: str, edge: _Edge) -> None:
        now = self._machine.truth.at(self._machine.truth.end_s)
        if now.tool == tool and now.phase == "steady":
            edge.is_broken = True
            self._machine.remove_tool(tool)


def run_demo(port: int | None, mqtt_port: int | None, speed: float, parts: int | None) -> None:
    print(
        f"A virtual machine (simulated signals) at up to {speed:g} times real time. Ctrl-C stops it.",
        flush=True,
    )
    config, plant = config_with_channels(DEMO), Plant()
    with (
        TemporaryDirectory(prefix="flankwatch-demo-") as folder,
        embedded_broker(mqtt_port) as broker,
        served_dashboard(DashboardConfig(port=port), broker, config.machine.id, plant),
    ):
        compile_groups(needed_groups(config, learns=True, simulated=True), plant.note_progress)
        machine = VirtualMachine(demo_scenario(parts))
        clips = RecordingConfig(path=Path(folder), continuous=False, quota_mb=CLIPS_MB)
        config = config.model_copy(update={"recording": clips})
        VirtualOperator(machine, speed, config, [Console()], breaks=True, waits=True).service.run(broker)
