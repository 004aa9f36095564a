"""[dashboard], and the file of a dashboard that runs alone."""

import re
from datetime import time
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from daemon.config.alert_filter import by_name
from daemon.config.notify import NotifyConfig
from daemon.config.outputs import Host, MqttConfig, StoreConfig
from daemon.core.validation import FilePath, OneOrMore, Section


def _as_time(value: Any) -> time:
    """A plain number would otherwise be read as seconds after midnight."""
    if isinstance(value, time):
        return value
    found = re.fullmatch(r"([01]?\d|2[0-4])(?:[:.]([0-5]\d)(?::00)?)?", str(value).strip())
    if not found:
        raise ValueError(f'{value!r} is no time of day; write it as "14:00"')
    return time(int(found[1]) % 24, int(found[2] or 0))


TimeOfDay = Annotated[time, BeforeValidator(_as_time, str | int)]


class DashboardConfig(Section):
    enabled: bool = True
    host: Host = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] | None = None
    token_env: str | None = None
    token_file: FilePath | None = None
    viewer_token_env: str | None = None
    viewer_token_file: FilePath | None = None
    names: tuple[Host, ...] = ()
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    read_only: bool = False
    public_url: str | None = None
    shift_ends: Annotated[tuple[TimeOfDay, ...], OneOrMore] = (time(6), time(14), time(22))
    offline_after_s: Annotated[float, Field(ge=0, le=86_400)] = 15.0
    mqtt: MqttConfig | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add it")
        if self.public_url and not re.fullmatch(r"https?://[^\s@#?/]+(/[^\s#?]*)?", self.public_url):
            raise ValueError(
                'public_url is not one like "https://mill-1.plant:8765/", with no token; correct it'
            )
        return self

    def at(self, host: str | None, port: int | None) -> Self:
        """With what the command line gives."""
        return self.model_copy(
            update={"host": host or self.host, "port": self.port if port is None else port}
        )


class PlantConfig(Section):
    mqtt: MqttConfig | None = None
    dashboard: DashboardConfig = DashboardConfig()
    notify: Annotated[list[NotifyConfig], Field(max_length=50)] = Field(default_factory=list)
    store: StoreConfig | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        by_name(self.notify)
        return self

    @model_validator(mode="before")
    @classmethod
    def _leave_out_the_machine(cls, document: dict[str, Any]) -> dict[str, Any]:
        """A machine's service has its own store open, and sends its own notifications."""
        if not any(key.lower() == "machine" for key in document):
            return document
        return {key: table for key, table in document.items() if key.lower() in ("mqtt", "dashboard")}
