"""[dashboard]."""

from typing import Annotated

from pydantic import Field

from daemon.toml_file import Section


class DashboardConfig(Section):
    enabled: bool = True
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] | None = None
