"""The configuration file: one model per table, each option with its bounds and its only default."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from daemon.config.actions import ActionConfig, check_outputs_differ
from daemon.config.alarms import AlarmsConfig
from daemon.config.alert_filter import by_name
from daemon.config.amplifier import AmplifierConfig
from daemon.config.channels import ChannelConfig
from daemon.config.cut import CutConfig, SectionConfig
from daemon.config.dashboard import DashboardConfig
from daemon.config.notify import NotifyConfig
from daemon.config.outputs import MetricsConfig, MqttConfig, SparkplugConfig, StoreConfig
from daemon.config.recording import RecordingConfig
from daemon.config.signals import ForceConfig, PowerConfig, SpindleConfig
from daemon.config.toml_file import load_toml
from daemon.config.units import UnitConfig
from daemon.config.wear import WearConfig
from daemon.core.tool import MOST_TOOLS, ToolConfig, ToolSettings, tool_number
from daemon.core.validation import Name, Section
from daemon.inputs.sources import SourceConfig
from daemon.inputs.sources.meters import check_shared_ports


class MachineConfig(Section):
    id: Name
    currency: Name | None = None


class Config(Section):
    machine: MachineConfig
    tools: Annotated[list[ToolConfig], Field(max_length=MOST_TOOLS)] = Field(default_factory=list)
    tool_defaults: ToolSettings | None = None
    cut: CutConfig = CutConfig()
    sections: tuple[SectionConfig, ...] = ()
    force: ForceConfig | None = None
    amplifier: AmplifierConfig | None = None
    power: PowerConfig | None = None
    spindles: Annotated[list[SpindleConfig], Field(max_length=16)] = Field(default_factory=list)
    channels: Annotated[dict[Name, ChannelConfig], Field(max_length=64)] = Field(default_factory=dict)
    units: Annotated[dict[Name, UnitConfig], Field(max_length=16)] = Field(default_factory=dict)
    wear: WearConfig = WearConfig()
    alarms: AlarmsConfig = AlarmsConfig()
    mqtt: MqttConfig | None = None
    sparkplug: SparkplugConfig | None = None
    notify: Annotated[list[NotifyConfig], Field(max_length=50)] = Field(default_factory=list)
    actions: Annotated[list[ActionConfig], Field(max_length=50)] = Field(default_factory=list)
    store: StoreConfig | None = None
    metrics: MetricsConfig | None = None
    dashboard: DashboardConfig = DashboardConfig()
    recording: RecordingConfig | None = None
    sources: dict[str, SourceConfig] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.amplifier and not self.force:
            raise ValueError("there is an [amplifier] but no [force]; add that, or remove this")
        check_shared_ports([*self.sources.values(), self.amplifier])
        for key in ("id", "number"):
            values = [getattr(tool, key) for tool in self.tools if getattr(tool, key) is not None]
            if repeated := [value for value in values if values.count(value) > 1]:
                raise ValueError(f"two tools have the {key} {repeated[0]!r}; give each its own")
        if self.cut.tool and self.tools and not (self.find_tool(self.cut.tool) or self.tool_defaults):
            raise ValueError(f"cut.tool is {self.cut.tool!r}, which is no tool's id; use {self.tool_ids}")
        for tool in self.tools:
            if self.force and tool.is_mill and not (tool.diameter_mm and tool.teeth):
                raise ValueError(f"tool {tool.id} needs diameter_mm and teeth for its forces; add both")
        return self

    @model_validator(mode="after")
    def _check_spindles(self) -> Self:
        ids = [spindle.id for spindle in self.spindles]
        if repeated := [each for each in ids if ids.count(each) > 1]:
            raise ValueError(f"two spindles have the id {repeated[0]!r}; give each its own")
        if ids and self.power:
            raise ValueError("[power] and [[spindles]] are both given; move it into its spindle as power")
        if ids and self.cut.signals.spindle_rpm:
            raise ValueError(
                "cut.signals.spindle_rpm and [[spindles]] are both given; keep the spindles' rpm"
            )
        for tool in (*self.tools, self.tool_defaults):
            if tool and tool.spindle and tool.spindle not in ids:
                remedy = f"use {' or '.join(ids)}" if ids else "add [[spindles]], or remove it"
                raise ValueError(f"a tool's spindle is {tool.spindle!r}, which is no spindle's id; {remedy}")
        return self

    @model_validator(mode="after")
    def _check_outputs(self) -> Self:
        by_name(self.notify)
        by_name(self.actions)
        check_outputs_differ(self.actions)
        if any("offline" in (each.on or ()) for each in self.notify):
            raise ValueError(
                "a machine cannot tell that it is offline; move that [[notify]] to the file of `flankwatch dashboard`"
            )
        if self.sparkplug and not (self.sparkplug.mqtt or self.mqtt):
            raise ValueError("[sparkplug] needs the plant's broker; add [mqtt] or [sparkplug.mqtt]")
        for name in (name for table in (*self.notify, *self.actions) for name in table.tools or ()):
            tool = self.find_tool(name)
            if tool and tool.id != name and tool_number(tool.id) != tool_number(name):
                raise ValueError(f"tools names {name!r}, whose alerts come under its id; write {tool.id!r}")
        return self

    @property
    def powers(self) -> dict[str | None, PowerConfig]:
        """Each load that is measured, by its spindle. That of [power] is None."""
        if self.power:
            return {None: self.power}
        return {spindle.id: spindle.power for spindle in self.spindles if spindle.power}

    @property
    def has_sensor(self) -> bool:
        return bool(self.force or self.powers or self.channels)

    def always_cutting(self) -> Self:
        """Returns these settings for recordings from which the air has been removed."""
        return self.model_copy(update={"cut": self.cut.model_copy(update={"always_cutting": True})})

    def control_signals(self) -> dict[str, str]:
        """Returns the signal that would carry each of the control's settings."""
        signals = self.cut.signals.by_setting()
        if self.spindles:
            del signals["spindle_rpm"]
        return signals | {spindle.setting: spindle.rpm for spindle in self.spindles}

    def unlisted_tool(self, name: str) -> ToolConfig:
        defaults = self.tool_defaults or ToolSettings()
        return ToolConfig.model_construct(id=name[:100], **dict(defaults))

    @property
    def tool_ids(self) -> str:
        return " or ".join(tool.id for tool in self.tools)

    def find_tool(self, name: str) -> ToolConfig | None:
        """Finds by id, else by the control's number: T07 finds `number = 7`, or else the id T7. T7.2 is its sister."""
        matches = [tool for tool in self.tools if tool.id == name]
        if (number := tool_number(name)) is not None:
            matches += [tool for tool in self.tools if tool.number == number]
            matches += [tool for tool in self.tools if tool.number is None and tool_number(tool.id) == number]
        if not matches and (sister := re.fullmatch(r"(.+)\.([2-9]|[1-9][0-9]{1,4})", name)):
            return next((tool.sister(int(sister[2])) for tool in self.tools if tool.id == sister[1]), None)
        return matches[0] if matches else None


def load_config(path: Path) -> Config:
    return load_toml(path, Config)
