"""Random toolpath scenarios, and a monitored machine that can be run a stretch at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.commands import AlertAcknowledged, ToolChanged
from daemon.core.events import Samples, StreamOpened
from daemon.core.messages import Alert
from daemon.core.stream import TimedStream
from drivers.samples import Source
from simulators.machine import (
    ALUMINIUM,
    POCKET,
    STEEL,
    TITANIUM,
    Dynamometer,
    Operation,
    Program,
    Structure,
    ToolpathScenario,
    VirtualTool,
    adaptive,
    pocket,
)

FORCE, VIBRATION, LOADS = ("Fx", "Fy", "Fz"), ("vibration_x", "vibration_y"), ("load_x", "load_y", "load_z")
SENSORS = {
    "force": FORCE,
    "force and power": (*FORCE, "power_w"),
    "vibration and power": (*VIBRATION, "power_w"),
    "power": ("power_w",),
    "power and loads": ("power_w", *LOADS),
}
# What a control tells of the place in the program.
PLACES = {"position": (), "line": ("x_mm", "y_mm", "z_mm"), "time": ("x_mm", "y_mm", "z_mm", "line")}
CUTTING_M_MIN = {ALUMINIUM: 280.0, STEEL: 160.0, TITANIUM: 70.0}
BLOCK_S = 2.0


def with_sensors(scenario: ToolpathScenario, sensors: str) -> ToolpathScenario:
    unused = {*FORCE, *VIBRATION, *LOADS, "power_w", "pulse"} - set(SENSORS[sensors])
    scenario = scenario.without(*unused)
    return scenario.drives_only() if unused >= {*FORCE, *VIBRATION} else scenario


def random_operation(rng: np.random.Generator, tool: VirtualTool, cutting_m_min: float) -> Operation:
    """A pocket or an adaptive clearing of some 15 to 60 s."""
    size = tool.diameter_mm
    rpm = round(1000 * cutting_m_min * rng.uniform(0.85, 1.15) / (np.pi * size), -1)
    speeds = {"spindle_rpm": rpm, "feed_mm_min": round(rpm * tool.teeth * size * rng.uniform(0.006, 0.011))}
    if rng.random() < 0.5:
        return pocket(
            tool.id,
            **speeds,
            axial_depth_mm=round(size * rng.uniform(0.12, 0.3), 1),
            layers=1 + int(speeds["feed_mm_min"] > 1500),
            slot_mm=size * rng.uniform(1.5, 3),
            stepovers_mm=(size * rng.uniform(0.5, 0.75), size * rng.uniform(0.2, 0.5)),
        )
    depth_mm = round(size * rng.uniform(0.5, 1.0), 1)
    return adaptive(
        tool.id,
        **speeds,
        axial_depth_mm=depth_mm,
        stepover_mm=size * rng.uniform(0.06, 0.12),
        helix_radius_mm=0.35 * size,
        helix_pitch_mm=depth_mm / 2,
        spiral_turns=3,
        arcs=int(rng.integers(4, 10)),
    )


def random_toolpaths(rng: np.random.Generator, sensors: str, tools: int = 1) -> tuple[ToolpathScenario, str]:
    """Returns a scenario with a random material, tools, dynamometer and control, and its description."""
    material = list(CUTTING_M_MIN)[rng.integers(len(CUTTING_M_MIN))]
    mills = [
        VirtualTool(
            f"T{number + 1}",
            diameter_mm=float(rng.choice([8, 10, 12, 16])),
            teeth=int(rng.integers(2, 6)),
            helix_deg=float(rng.choice([20, 30, 35, 45])),
            runout_um=rng.uniform(0, 15),
            runout_angle_deg=rng.uniform(0, 360),
        )
        for number in range(tools)
    ]
    place = list(PLACES)[rng.choice(len(PLACES), p=[0.5, 0.25, 0.25])]
    scenario = replace(
        POCKET,
        material=material,
        tools=mills,
        program=Program("O1", tuple(random_operation(rng, mill, CUTTING_M_MIN[material]) for mill in mills)),
        dynamometer=Dynamometer(
            tuple(rng.uniform(900, 2200, 3).tolist()), noise_share=rng.uniform(0.01, 0.04)
        ),
        structure=Structure(rng.uniform(700, 1250)),
        control_latency_s=float(rng.choice([0.0, 0.05, 0.1, 0.2])),
        control_update_hz=float(rng.choice([5, 10, 20, 50, 100])),
        reports_true_feed=bool(rng.random() < 0.7),
        hardness_scatter=0.03,
        stock_scatter_mm=0.05,
    )
    control = f"by {place} at {scenario.control_update_hz:g} Hz, {scenario.control_latency_s:g} s late"
    feed = "true" if scenario.reports_true_feed else "programmed"
    description = f"{material.name}, {sensors}, {control}, {feed} feed"
    return with_sensors(scenario, sensors).without(*PLACES[place]), description


class Shop(Harness):
    """A source under the monitor, with an operator who reports tool changes and acknowledges alerts."""

    def __init__(self, config: Config, source: Source) -> None:
        super().__init__(config)
        self.source, self.time_s = source, 0.0
        self.alerts: list[Alert] = []
        self._stream, self._commands = TimedStream("virtual", source.stream), 0
        self.process([StreamOpened(self._stream)])

    def run_until(self, time_s: float) -> bool:
        """Returns whether the source lasted. Only this call's messages are kept, but all alerts."""
        rate_hz = self.source.stream.rate_hz
        self.messages.clear()
        while (count := round((time_s - self.time_s) * rate_hz)) > 0:
            block = next(self.source.blocks(min(count, round(BLOCK_S * rate_hz))), None)
            if block is None:
                break
            self.process([Samples(self._stream, block)])
            self.time_s = block.end_sample / rate_hz
        self.alerts += self.of(Alert)
        return count <= 0

    def report_change(self, tool: str, vb_um: float | None = None) -> None:
        self.send(ToolChanged, tool=tool, vb_um=vb_um)

    def acknowledge(self, alert: Alert) -> None:
        self.send(AlertAcknowledged, alert_id=alert.id)

    def send(self, command: Any, **fields: Any) -> None:
        self._commands += 1
        self.process([command(id=str(self._commands), **fields)])
