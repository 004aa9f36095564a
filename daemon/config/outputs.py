"""[mqtt] and [store]."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from daemon.toml_file import FilePath, Section


class MqttConfig(Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 1883
    coefficients_hz: PositiveFloat = 2.0


class StoreConfig(Section):
    path: FilePath
