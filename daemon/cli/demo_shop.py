"""The demo: the virtual machine, the monitor, and a virtual operator who acts on its alerts."""

import math
import threading
import uuid
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from daemon.config import Config
from daemon.config.dashboard import DashboardConfig
from daemon.core.commands import ToolChanged, WearMeasured
from daemon.core.messages import Alert, Payload, Wear
from daemon.dashboard.server import served_dashboard
from daemon.inputs.sources.driver import OpenedSource
from daemon.outputs.console import Console, print_line, wear_line
from daemon.outputs.mqtt.broker import embedded_broker
from daemon.outputs.output import Output
from daemon.runtime.service import Service
from simulators.machine import SCENARIOS, Scenario, VirtualMachine
from simulators.pacing import PacedSource

LINE_EVERY_CUTTING_S = 15.0
# The operator inspects each edge once, when the estimate passes this share of the limit.
INSPECTION_SHARE = 0.45
REACTION_WALL_S = 3.0  # long enough to read the alert
LONGEST_REACTION_S = 40.0
BREAKS_AFTER_S = 25.0
# The first tool wears out and breaks in well under a minute, and the second keeps out of its way.
DEMO = replace(
    SCENARIOS["demo"],
    tools=tuple(
        replace(tool, life_s=life_s)
        for tool, life_s in zip(SCENARIOS["demo"].tools, (120.0, 400.0), strict=True)
    ),
)


def config_for(scenario: Scenario, machine_id: str = "virtual-mill") -> Config:
    """What a user of this machine would know: the tools' catalogue data, and roughly how long they last."""
    tools = [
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
    signals = {"force": {"x": "Fx", "y": "Fy", "z": "Fz"}, "power": {"signal": "power_w"}}
    return Config.model_validate({"machine": {"id": machine_id}, "tools": tools, **signals})


@dataclass
class MachineDriver:
    SIMULATED: ClassVar[bool] = True

    machine: VirtualMachine
    speed: float

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        return {"the virtual machine": (self.machine.stream.names,) * 2}

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        self.machine.truth.keep_only_the_recent()
        yield OpenedSource("the virtual machine", PacedSource(self.machine, self.speed, stop))


@dataclass
class _Edge:
    number: int
    line: tuple[int, bool] | None = None
    change_at_s: float = math.inf
    is_inspected: bool = False
    is_broken: bool = False
    is_out: bool = False


class VirtualOperator(Output):
    """Inspects each edge once, and changes it a moment after a critical alert, unless the user does so first.
    With `breaks`, every second edge of the first tool loses a tooth.
    """

    def __init__(
        self,
        machine: VirtualMachine,
        speed: float,
        config: Config,
        outputs: Sequence[Output],
        *,
        breaks: bool = False,
    ) -> None:
        self._machine, self._reaction_s = machine, min(REACTION_WALL_S * speed, LONGEST_REACTION_S)
        self._fragile_tool = config.tools[0].id if breaks else None
        self._edges: dict[str, _Edge] = {}
        drivers = {"virtual": MachineDriver(machine, speed)}
        self.service = Service(config, drivers, [*outputs, self], config.recording)

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            self._watch(message)

    def _watch(self, payload: Payload) -> None:
        if isinstance(payload, Wear):
            self._follow(payload)
        elif isinstance(payload, Alert) and payload.severity == "critical" and payload.tool in self._edges:
            edge = self._edges[payload.tool]
            edge.change_at_s = min(edge.change_at_s, payload.run_time_s + self._reaction_s)
            edge.is_broken |= payload.kind == "breakage"
        for tool, edge in self._edges.items():
            if payload.run_time_s >= edge.change_at_s and not edge.is_out:
                worn_um = None if edge.is_broken else round(self._machine.wear_um(tool))
                self._take_out(tool, edge)
                self.service.inbox.put(ToolChanged(id=str(uuid.uuid4()), tool=tool, vb_um=worn_um))

    def _take_out(self, tool: str, edge: _Edge) -> None:
        if not edge.is_out:
            edge.is_out = True
            self._machine.replace_tool(tool, retract=True)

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


def run_demo(port: int | None, mqtt_port: int | None, speed: float, parts: int | None) -> None:
    print(f"A virtual machine (simulated signals) at {speed:g} times real time. Ctrl-C stops it.", flush=True)
    machine = VirtualMachine(replace(DEMO, parts=parts))
    config = config_for(machine.scenario)
    operator = VirtualOperator(machine, speed, config, [Console()], breaks=True)
    with (
        embedded_broker(mqtt_port) as broker,
        served_dashboard(DashboardConfig(port=port), broker, config.machine.id),
    ):
        operator.service.run(broker)
