"""Simulated recordings and histories, and the configurations that go with them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers.samples import Block, Stream
from simulators.machine import SCENARIOS, Scenario, VirtualMachine
from simulators.recording import write_recording

AXES = ("Fx", "Fy", "Fz")
_ALUMINIUM = SCENARIOS["aluminium"]
_HALF_SPEED = replace(
    _ALUMINIUM.passes[0], spindle_rpm=3000, feed_mm_min=_ALUMINIUM.passes[0].feed_mm_min / 2
)
FAST_SAMPLING = replace(_ALUMINIUM, rate_hz=100_000.0, passes=(_HALF_SPEED,))


class Forces:
    """What a dynamometer alone gives of the virtual machine."""

    def __init__(self, scenario: Scenario) -> None:
        self._machine = VirtualMachine(scenario)
        self._rows = [self._machine.stream.names.index(axis) for axis in AXES]
        self.stream = Stream(AXES, ("N",) * 3, scenario.rate_hz)

    def blocks(self, block_size: int) -> Iterator[Block]:
        for block in self._machine.blocks(block_size):
            yield Block(block.first_sample, block.values[self._rows])


def endless(name: str, life_s: float, **changes: object) -> Scenario:
    scenario = FAST_SAMPLING if name == "fast_sampling" else SCENARIOS[name]
    return replace(scenario, tools=(replace(scenario.tools[0], life_s=life_s),), parts=None, **changes)


def settings_for(scenario: Scenario) -> str:
    tool, cut = scenario.tools[0], scenario.passes[0]
    profile = f"profile_mm = {[list(point) for point in tool.profile_mm]}" if tool.profile_mm else ""
    edge = f"edge_radius_um = {tool.edge_radius_um}" if tool.edge_radius_um else ""
    return f"""
        machine.id = "mill"
        force = {{x = "Fx", y = "Fy", z = "Fz"}}
        [[tools]]
        id = "{tool.id}"
        shape = "{tool.shape}"
        diameter_mm = {tool.diameter_mm}
        teeth = {tool.teeth}
        helix_deg = {tool.helix_deg}
        wear_limit_um = {tool.wear_limit_um}
        expected_life_min = {tool.life_s / 60}
        {profile}
        {edge}
        [cut]
        tool = "{tool.id}"
        spindle_rpm = {cut.spindle_rpm}
        feed_mm_min = {cut.feed_mm_min}
        axial_depth_mm = {cut.axial_depth_mm}
        radial_depth_mm = {cut.radial_depth_mm}
    """


def recorded(scenario: Scenario, duration_s: float, folder: Path) -> tuple[Path, Path]:
    """A TDMS file and its configuration."""
    recording = folder / f"{scenario.rate_hz:.0f}-{scenario.passes[0].spindle_rpm:.0f}-{duration_s:.0f}.tdms"
    write_recording(Forces(scenario), recording, duration_s)
    (config := recording.with_suffix(".toml")).write_text(settings_for(scenario))
    return recording, config


def history_table(folder: Path, tools: int, rows: int = 50) -> Path:
    """Finished tools with one indicator, each inspected ten times."""
    random, lines = np.random.default_rng(0), ["tool_id,time_s,vb_um,ind_force"]
    for tool, life_s in enumerate(random.lognormal(7, 0.3, tools)):
        for row in range(1, rows + 1):
            share = (row / rows) ** 0.7
            reading_um = "" if row % (rows // 10) else 300 * share + random.normal(0, 5)
            lines.append(
                f"{tool},{life_s * row / rows},{reading_um},{1 + 0.7 * share + random.normal(0, 0.05)}"
            )
    (path := folder / f"history-{tools}-{rows}.csv").write_text("\n".join(lines))
    return path
