"""[recording]."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, PositiveFloat

from daemon.core.validation import FilePath, Section, own_folder

Seconds = Annotated[float, Field(ge=0, le=120)]


class RecordingConfig(Section):
    path: Annotated[FilePath, own_folder("recordings")] = Field(
        default=Path("recordings"), validate_default=True
    )
    continuous: bool = True
    quota_mb: Annotated[float, Field(ge=1)] = 5000.0
    file_mb: PositiveFloat = 100.0
    file_min: PositiveFloat = 60.0
    before_alert_s: Seconds = 10.0
    after_alert_s: Seconds = 5.0
