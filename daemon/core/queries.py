"""Questions to a service about an alert. Unlike a command, one changes nothing, so a viewer may ask it."""

from typing import Any, Literal

from pydantic import BaseModel, Field, NonNegativeInt

from daemon.core.messages import Payload


class Query(BaseModel):
    id: str = Field(min_length=1, max_length=100)
    query: Literal["evidence", "clip"]
    alert_id: str = Field(max_length=200)
    offset: NonNegativeInt = 0  # into the clip


class Envelope(BaseModel):
    """A signal's lowest and highest values in short stretches, whose times count from the alert."""

    signal: str
    unit: str
    time_s: list[float]
    low: list[float | None]
    high: list[float | None]


class Answer(Payload):
    SUBTOPIC = "answers"
    QOS = 0

    id: str
    message: str = ""  # why something is missing
    details: dict[str, Any] | None = None
    signals: list[Envelope] = Field(default_factory=list)
    is_saving: bool = False  # the clip is still being written
    clip_name: str = ""
    clip_bytes: int | None = None
    data: str = ""  # of the clip from the query's offset on, in base64
