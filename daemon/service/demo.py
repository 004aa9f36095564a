"""The demo: the virtual machine, the monitor, and a virtual operator who acts on its alerts."""

import threading
import uuid
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from daemon.commands import ToolChanged, WearMeasured
from daemon.config import Config
from daemon.console import print_events, print_line, wear_line
from daemon.messages import Alert, Payload, Wear
from daemon.mqtt.broker import embedded_broker
from daemon.outputs import Listener
from daemon.service.monitor import Monitor
from daemon.service.status_page import StatusPage
from daemon.sources.driver import Connection
from simulators.machine import SCENARIOS, Scenario, VirtualMachine
from simulators.pacing import PacedSource

LINE_EVERY_CUTTING_S = 15.0
# The operator inspects each edge once, when the estimate passes this share of the limit.
INSPECTION_SHARE = 0.45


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

    def connections(self, wanted: Collection[str], stop: threading.Event) -> Iterator[Connection]:
        self.machine.truth.keep_only_the_recent()
        yield Connection("the virtual machine", PacedSource(self.machine, self.speed, stop))


class VirtualOperator:
    """Inspects each edge once, and changes it at a critical alert."""

    def __init__(
        self, machine: VirtualMachine, speed: float, config: Config, watchers: Sequence[Listener]
    ) -> None:
        self._machine = machine
        self._inspected: set[tuple[str, int]] = set()
        self._lines: dict[str, tuple[int, int, bool]] = {}
        drivers = {"virtual": MachineDriver(machine, speed)}
        self.monitor = Monitor(
            config, drivers, live=True, watchers=[*watchers, self._watch], recording=config.recording
        )

    def _watch(self, payload: Payload) -> None:
        if isinstance(payload, Wear):
            self._follow(payload)
        elif isinstance(payload, Alert) and payload.severity == "critical" and payload.tool:
            worn_um = round(self._machine.wear_um(payload.tool))
            self._machine.replace_tool(payload.tool, retract=True)
            self.monitor.submit(ToolChanged(id=str(uuid.uuid4()), tool=payload.tool, vb_um=worn_um))

    def _follow(self, wear: Wear) -> None:
        true_um = self._machine.wear_um(wear.tool)
        stage = (wear.edge, int(wear.cutting_time_s / LINE_EVERY_CUTTING_S), wear.calibrated)
        if stage != self._lines.get(wear.tool) or wear.inspected_vb_um is not None:
            self._lines[wear.tool] = stage
            print_line(wear.run_time_s, f"{wear_line(wear)}  [true {true_um:.0f} µm]")
        if (
            wear.vb_um.p50 > INSPECTION_SHARE * wear.wear_limit_um
            and (wear.tool, wear.edge) not in self._inspected
        ):
            self._inspected.add((wear.tool, wear.edge))
            self.monitor.submit(WearMeasured(id=str(uuid.uuid4()), tool=wear.tool, vb_um=round(true_um)))


def run_demo(port: int, mqtt_port: int | None, speed: float, parts: int | None) -> None:
    print(f"A virtual machine (simulated signals) at {speed:g} times real time. Ctrl-C stops it.", flush=True)
    page = StatusPage()
    machine = VirtualMachine(replace(SCENARIOS["demo"], parts=parts))
    operator = VirtualOperator(machine, speed, config_for(machine.scenario), [print_events, page.watch])
    with page.served(port), embedded_broker(mqtt_port) as broker:
        operator.monitor.run(broker)
