"""The drivers that [sources.NAME] can name. A new one is one module and one entry here."""

from typing import Annotated

from pydantic import Field

from daemon.sources.recorded import ReplayDriver
from daemon.sources.virtual import VirtualDriver

SourceConfig = Annotated[ReplayDriver | VirtualDriver, Field(discriminator="driver")]
