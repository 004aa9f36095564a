"""[mqtt], [sparkplug], [store] and [metrics]."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from daemon.core.validation import FilePath, Name, Section

Host = Annotated[str, Field(min_length=1)]
Port = Annotated[int, Field(ge=1, le=65535)]


class MqttConfig(Section):
    host: Host = "127.0.0.1"
    port: Port | None = None
    tls: bool = False
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    username: str | None = None
    password_env: str | None = None
    password_file: FilePath | None = None
    coefficients_hz: PositiveFloat = 2.0
    command_max_age_s: PositiveFloat = 300.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username; add it")
        return self

    @property
    def encrypted(self) -> bool:
        return self.tls or self.ca_file is not None or self.cert_file is not None

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.encrypted else 1883)

    @property
    def label(self) -> str:
        return "{}:{}".format(*self.address)


class SparkplugConfig(Section):
    group: Name = "flankwatch"
    node: Name | None = None  # by default, the machine's id
    primary_host: Name | None = None
    mqtt: MqttConfig | None = None


class StoreConfig(Section):
    path: FilePath


class MetricsConfig(Section):
    host: Host = "127.0.0.1"
    port: Port = 9464
