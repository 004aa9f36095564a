"""The configuration file: one model per table, each option with its bounds and its only default."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from daemon.config.alarms import AlarmsConfig
from daemon.config.amplifier import AmplifierConfig
from daemon.config.cut import CutConfig, SectionConfig
from daemon.config.dashboard import DashboardConfig
from daemon.config.outputs import MetricsConfig, MqttConfig, StoreConfig
from daemon.config.recording import RecordingConfig
from daemon.config.signals import ForceConfig, PowerConfig
from daemon.config.toml_file import load_toml
from daemon.config.wear import WearConfig
from daemon.core.tool import ToolConfig
from daemon.core.validation import Name, Section
from daemon.inputs.sources import SourceConfig


class MachineConfig(Section):
    id: Name


class Config(Section):
    machine: MachineConfig
    tools: Annotated[list[ToolConfig], Field(min_length=1)]
    cut: CutConfig = CutConfig()
    sections: tuple[SectionConfig, ...] = ()
    force: ForceConfig | None = None
    amplifier: AmplifierConfig | None = None
    power: PowerConfig | None = None
    wear: WearConfig = WearConfig()
    alarms: AlarmsConfig = AlarmsConfig()
    mqtt: MqttConfig | None = None
    store: StoreConfig | None = None
    metrics: MetricsConfig | None = None
    dashboard: DashboardConfig = DashboardConfig()
    recording: RecordingConfig | None = None
    sources: dict[str, SourceConfig] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.force is None and self.power is None:
            raise ValueError("there is nothing to monitor; add a [force] or a [power] table")
        if self.amplifier and not self.force:
            raise ValueError("there is an [amplifier] but no [force]; add that, or remove this")
        for key in ("id", "number"):
            values = [getattr(tool, key) for tool in self.tools if getattr(tool, key) is not None]
            if repeated := [value for value in values if values.count(value) > 1]:
                raise ValueError(f"two tools have the {key} {repeated[0]!r}; give each its own")
        if self.cut.tool is not None and self.find_tool(self.cut.tool) is None:
            raise ValueError(f"cut.tool is {self.cut.tool!r}, which is no tool's id; use {self.tool_ids}")
        for tool in self.tools:
            if self.force and tool.shape != "turning" and not (tool.diameter_mm and tool.teeth):
                raise ValueError(f"tool {tool.id} needs diameter_mm and teeth for its forces; add both")
        return self

    @property
    def tool_ids(self) -> str:
        return " or ".join(tool.id for tool in self.tools)

    def find_tool(self, name: str) -> ToolConfig | None:
        """Finds by id, else by the control's number: 7 finds `number = 7`, or else the id T7. T7.2 is its sister."""
        matches = [tool for tool in self.tools if tool.id == name]
        if name.isdecimal():
            matches += [tool for tool in self.tools if tool.number == int(name)]
            matches += [
                tool
                for tool in self.tools
                if tool.number is None and tool.id.upper().removeprefix("T").lstrip("0") == name.lstrip("0")
            ]
        if not matches and (sister := re.fullmatch(r"(.+)\.([2-9]|[1-9][0-9]{1,4})", name)):
            return next((tool.sister(int(sister[2])) for tool in self.tools if tool.id == sister[1]), None)
        return matches[0] if matches else None


def load_config(path: Path) -> Config:
    return load_toml(path, Config)
