"""[alarms]."""

from typing import Annotated, Literal

from pydantic import Field

from daemon.core.validation import Section


class AlarmsConfig(Section):
    breakage: bool = True
    chatter: bool = True
    chipping: Literal["map", "cusum", "off"] = "map"
    chipping_preset: Literal["default", "published"] = "default"
    false_alarms_per_hour: Annotated[float, Field(ge=1e-6, le=100)] = 0.001
    overload_ratio: Annotated[float, Field(gt=1)] = 2.0
    learn_loads: bool = True
    learning_parts: Annotated[int, Field(ge=2, le=50)] = 3
    load_margin: Annotated[float, Field(gt=1)] = 1.5
    control_delay_s: Annotated[float, Field(ge=0, le=10)] | None = None
