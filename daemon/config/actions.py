"""[[actions]]. A new driver is one class here and one module in `drivers.actuators`."""

from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from daemon.config.alert_filter import AlertFilter
from daemon.config.outputs import Host, Port
from daemon.core.messages import Alert, AlertKind
from daemon.core.validation import FilePath, OneOrMore, Words
from daemon.inputs.sources.controls import LinuxCncAccess, NodeId, OpcUaLogin
from drivers.actuators.actuator import Actuator, Value
from drivers.actuators.linuxcnc import LinuxCncPause
from drivers.actuators.modbus_tcp import LARGEST_REGISTER, ModbusOutput
from drivers.actuators.opcua import OpcUaVariable
from drivers.actuators.program import Program

TOOL_NUMBER = "tool_number"
REOPENING_COMMANDS = ("tool_rename", "tool_undo")

Address = Annotated[int, Field(ge=0, le=65535)]
Setting = StrictBool | int | float | str


class Action(AlertFilter):
    driver: str
    on: Annotated[list[AlertKind], Field(min_length=1), OneOrMore]
    armed: StrictBool = False

    @abstractmethod
    def actuator(self) -> Actuator:
        """Returns it not yet connected."""

    @abstractmethod
    def in_words(self, value: Value) -> str:
        """Returns what it does, to follow "it would"."""

    @property
    def default_name(self) -> str:
        return self.driver

    @property
    def fixed_value(self) -> Value | None:
        """None if it is the tool's number."""
        return True

    @property
    def resting_value(self) -> Value | None:
        """What is written when the alert closes, if anything is."""
        return None

    @property
    def heartbeat_every_s(self) -> float | None:
        return None

    @property
    def sample_values(self) -> list[Value]:
        """The output must be able to hold these. 2 stands for any tool's number, as no Boolean holds it."""
        value = 2 if self.fixed_value is None else self.fixed_value
        return [value] if self.resting_value is None else [value, self.resting_value]

    def fires_on(self, alert: Alert) -> bool:
        """An alert that a command has only opened again is old, and no command may choose the number."""
        command = alert.details.get("raised_by")
        is_barred = command in REOPENING_COMMANDS or (command and self.fixed_value is None)
        return self.takes(alert) and not is_barred


class ValueAction(Action):
    value: Setting = True
    reset_value: Setting | None = None
    heartbeat_s: Annotated[float, Field(ge=0.1, le=60)] = 1.0

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.value == self.cleared_value:
            raise ValueError(f"value is {self.value!r}, and so is reset_value; give them different ones")
        return self

    @property
    def fixed_value(self) -> Value | None:
        return None if self.value == TOOL_NUMBER else self.value

    @property
    def cleared_value(self) -> Value:
        if self.reset_value is not None:
            return self.reset_value
        if isinstance(self.value, bool):
            return not self.value
        return "" if isinstance(self.fixed_value, str) else 0


class OpcUaAction(ValueAction, OpcUaLogin):
    driver: Literal["opcua"] = "opcua"
    node: NodeId
    reset_by: Literal["flankwatch", "machine"] = "flankwatch"
    heartbeat_node: NodeId | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.heartbeat_node == self.node:
            raise ValueError("heartbeat_node is the same as node; give it a variable of its own")
        return self

    @property
    def resting_value(self) -> Value | None:
        return self.cleared_value if self.reset_by == "flankwatch" else None

    @property
    def heartbeat_every_s(self) -> float | None:
        return self.heartbeat_s if self.heartbeat_node else None

    def actuator(self) -> OpcUaVariable:
        cleared_to = self.cleared_value if self.reset_by == "machine" else None
        return OpcUaVariable(self.url, self.credentials(), self.node, self.heartbeat_node, cleared_to)

    def in_words(self, value: Value) -> str:
        return f"write {_as_in_toml(value)} to {self.node} at {self.url}"


class ModbusTcpAction(ValueAction):
    driver: Literal["modbus_tcp"] = "modbus_tcp"
    host: Host
    port: Port = 502
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    coil: Address | None = None
    holding_register: Address | None = Field(default=None, alias="register")
    heartbeat_coil: Address | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.coil is None) == (self.holding_register is None):
            raise ValueError("give either a coil or a register")
        values = (self.fixed_value, self.cleared_value)
        if self.coil is not None and any(each not in (0, 1) for each in values):
            raise ValueError("a coil holds only true or false; give one of them, or a register instead")
        if any(each is not None and each not in range(LARGEST_REGISTER + 1) for each in values):
            raise ValueError(
                f'a register holds 0 to {LARGEST_REGISTER}; give such a value, or "{TOOL_NUMBER}"'
            )
        if self.coil is not None and self.heartbeat_coil == self.coil:
            raise ValueError("heartbeat_coil is the same as coil; give it one of its own")
        return self

    @property
    def resting_value(self) -> Value:
        return self.cleared_value

    @property
    def heartbeat_every_s(self) -> float | None:
        return None if self.heartbeat_coil is None else self.heartbeat_s

    def actuator(self) -> ModbusOutput:
        address = self.coil or self.holding_register or 0
        return ModbusOutput(
            self.host, self.port, self.unit_id, address, self.coil is None, self.heartbeat_coil
        )

    def in_words(self, value: Value) -> str:
        return f"write {_as_in_toml(value)} to {self.actuator().label}"


class LinuxCncAction(Action, LinuxCncAccess):
    driver: Literal["linuxcnc"] = "linuxcnc"

    def actuator(self) -> LinuxCncPause:
        return LinuxCncPause(self.python)

    def in_words(self, value: Value) -> str:
        return "pause LinuxCNC"


class CommandAction(Action):
    driver: Literal["command"] = "command"
    command: Words
    reset_command: Words | None = None
    folder: FilePath = Field(default=Path(), validate_default=True)
    timeout_s: Annotated[float, Field(gt=0, le=600)] = 10.0

    @property
    def resting_value(self) -> Value | None:
        return False if self.reset_command else None

    def actuator(self) -> Program:
        return Program(self.command, self.reset_command or (), self.folder, self.timeout_s)

    def in_words(self, value: Value) -> str:
        return f"run {(self.command if value else self.reset_command or self.command)[0]}"


ActionConfig = Annotated[
    OpcUaAction | ModbusTcpAction | LinuxCncAction | CommandAction, Field(discriminator="driver")
]


def check_outputs_differ(actions: list[ActionConfig]) -> None:
    """Two actions on one output would each reset it while the other's alert is open."""
    outputs = [each.in_words(True) for each in actions if isinstance(each, ValueAction) and each.armed]
    if repeated := [each for each in outputs if outputs.count(each) > 1]:
        output = repeated[0].partition(" to ")[2]
        raise ValueError(f"two armed actions write to {output}; make them one, with all their kinds in `on`")


def _as_in_toml(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else repr(value)
