"""The cutting conditions: [cut], a tool's own, and [[sections]]."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from daemon.core.validation import Section


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Name = Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(_as_text, str | int)]


class CutValues(Section):
    spindle_rpm: PositiveFloat | None = None
    feed_mm_min: PositiveFloat | None = None
    feed_mm_rev: PositiveFloat | None = None
    axial_depth_mm: PositiveFloat | None = None
    radial_depth_mm: PositiveFloat | None = None
    direction: Literal["up", "down"] | None = None
    feed_direction_deg: float | None = None
    stepover: bool | None = None
    workpiece_diameter_mm: PositiveFloat | None = None

    @model_validator(mode="after")
    def _one_feed(self) -> Self:
        if self.feed_mm_min and self.feed_mm_rev:
            raise ValueError("feed_mm_min and feed_mm_rev are both given; keep one")
        return self

    def stated(self) -> dict[str, Any]:
        return self.model_dump(include=set(CutValues.model_fields), exclude_none=True)


class CutSignals(Section):
    """The signal that carries each setting, where it is not named like the setting."""

    tool: str | None = None
    sister: str | None = None
    section: str | None = None
    part: str | None = None
    spindle_rpm: str | None = None
    feed_mm_min: str | None = None
    feed_mm_rev: str | None = None
    axial_depth_mm: str | None = None
    radial_depth_mm: str | None = None
    direction: str | None = None
    feed_direction_deg: str | None = None
    workpiece_diameter_mm: str | None = None
    spindle_turning: str | None = None
    speed_override_percent: str | None = None
    feed_override_percent: str | None = None

    def by_setting(self) -> dict[str, str]:
        return {setting: signal or setting for setting, signal in self.model_dump().items()}


class CutConfig(CutValues):
    tool: Name | None = None
    signals: CutSignals = CutSignals()


class SectionConfig(CutValues):
    """Holds while the `section` signal has this id."""

    id: Name
