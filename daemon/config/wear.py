"""[wear]."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from daemon.core.validation import Section

Probability = Annotated[float, Field(gt=0, lt=1)]


class WearConfig(Section):
    warning_share: Annotated[float, Field(gt=0, le=1)] = 0.8
    warning_probability: Probability = 0.3
    limit_probability: Probability = 0.5
    horizon_s: PositiveFloat = 60.0
    risk: Probability = 0.05
    particles: Annotated[int, Field(ge=100, le=100_000)] = 1000
    related_widening: Annotated[float, Field(ge=1, le=10)] = 2.0
    relearn: bool = True
