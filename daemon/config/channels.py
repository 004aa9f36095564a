"""[channels.NAME]: any other signals that carry the load of the cut."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from daemon.config.signals import Signal
from daemon.core.validation import Section

PREFIX = "channels."  # before a channel's name, wherever force and power are named too
CHANNEL_INDICATORS = ("load", "ratio", "spindle_order", "tooth_order")


def channel_indicator(name: str, kind: str) -> str:
    return f"{PREFIX}{name}.{kind}"


class ChannelConfig(Section):
    signals: Annotated[list[Signal], Field(min_length=1, max_length=16)]
    kind: Literal["level", "amplitude"] = "level"
    scale: PositiveFloat = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = self.signal_names()
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the signal {repeated[0]!r} is listed twice; keep one")
        return self

    @property
    def is_one_level(self) -> bool:
        """Whether it is one drive's load, which has an idle to subtract."""
        return self.kind == "level" and len(self.signals) == 1

    @property
    def shows_air(self) -> bool:
        """The loads of several axes are mostly friction, which is there in the air too."""
        return self.is_one_level or self.kind == "amplitude"

    def signal_names(self) -> list[str]:
        return [signal.removeprefix("-").strip() for signal in self.signals]

    def factors(self) -> list[float]:
        """A minus before a signal's name reverses it."""
        return [-self.scale if signal.startswith("-") else self.scale for signal in self.signals]
