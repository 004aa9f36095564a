"""driver = "opcua", "mtconnect" and "linuxcnc"."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from daemon.core.secrets import read_secret
from daemon.core.validation import FilePath, Section, Words, own_folder
from daemon.inputs.sources.device import DeviceDriver, check_url
from drivers.devices.linuxcnc import source as linuxcnc
from drivers.devices.mtconnect import MtConnect
from drivers.devices.opcua.client import OpcUa
from drivers.devices.opcua.presets import PRESET_SIGNALS, Node
from drivers.devices.opcua.security import Security
from drivers.mtconnect_items import STANDARD


def _as_table(value: Any) -> Any:
    return {"id": value} if isinstance(value, str) else value


def _check_node_id(text: str) -> str:
    if not re.fullmatch(r"(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)", text):
        raise ValueError(f'{text!r} is no node id; write it as "nsu=URI;s=name" or "ns=2;i=5"')
    return text


NodeId = Annotated[str, AfterValidator(_check_node_id)]


class NodeConfig(Section):
    id: str
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    optional: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_node_id(self.id)
        return self


class OpcUaLogin(Section):
    """The keys with which a source and an action reach a server."""

    url: str
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "none"
    certificate_folder: Annotated[FilePath, own_folder("certificates")] = Field(
        default=Path("certificates"), validate_default=True
    )
    server_certificate: FilePath | None = None
    certificate_login: bool = False
    username: str | None = None
    password_env: str | None = None
    password_file: FilePath | None = None

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        check_url(self.url, "opc.tcp://192.168.214.1:4840")
        if self.security == "none" and (self.server_certificate or self.certificate_login):
            raise ValueError('certificates need security; add security = "Basic256Sha256"')
        if bool(self.username) != bool(self.password_env or self.password_file):
            raise ValueError("a login needs username, and password_env or password_file; add the other")
        if self.username and self.certificate_login:
            raise ValueError("username and certificate_login are both given; keep one")
        return self

    def credentials(self) -> Security:
        return Security(
            None if self.security == "none" else self.security,
            self.certificate_folder,
            self.server_certificate,
            self.username,
            read_secret("password", self.password_env, self.password_file),
            self.certificate_login,
        )


class OpcUaDriver(DeviceDriver, OpcUaLogin):
    driver: Literal["opcua"] = "opcua"
    preset: Literal["sinumerik", "umati"] | None = None
    channel: PositiveInt = 1
    spindle: PositiveInt = 1
    machine: str | None = None
    nodes: dict[str, Annotated[NodeConfig, BeforeValidator(_as_table, NodeConfig | str)]] = Field(
        default_factory=dict
    )
    interval_ms: Annotated[float, Field(ge=10, le=1000)] = 100.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.preset or self.nodes):
            raise ValueError("nothing is read; add a preset or nodes")
        return self

    def signal_names(self) -> list[str]:
        return [*PRESET_SIGNALS.get(self.preset or "", ()), *self.nodes]

    def device(self, owner: str) -> OpcUa:
        nodes = {
            name: Node((each.id,), each.scale, each.offset, each.unit, each.optional)
            for name, each in self.nodes.items()
        }
        return OpcUa(
            self.url,
            nodes,
            self.credentials(),
            self.preset,
            channel=self.channel,
            spindle=self.spindle,
            machine=self.machine,
            interval_ms=self.interval_ms,
        )


class MtConnectDriver(DeviceDriver):
    driver: Literal["mtconnect"] = "mtconnect"
    url: str
    device_name: str | None = Field(default=None, alias="device")
    items: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_url(self.url, "http://192.168.1.20:5000")
        return self

    def signal_names(self) -> list[str]:
        return [*STANDARD, *self.items]

    def device(self, owner: str) -> MtConnect:
        return MtConnect(self.url, self.device_name, self.items)


class LinuxCncAccess(Section):
    python: Words = ["/usr/bin/python3"]  # noqa: RUF012


class LinuxCncDriver(DeviceDriver, LinuxCncAccess):
    driver: Literal["linuxcnc"] = "linuxcnc"
    spindle: Annotated[int, Field(ge=0, le=7)] = 0

    def signal_names(self) -> list[str]:
        return list(linuxcnc.UNITS)

    def device(self, owner: str) -> linuxcnc.LinuxCnc:
        return linuxcnc.LinuxCnc(self.python, self.spindle)
