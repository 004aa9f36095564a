"""A tool and its cutting conditions, as a table of [[tools]] states them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from daemon.core.validation import FilePath, Material, Name, Section
from estimators.limits import MAX_TEETH

Axis = Literal["x", "y", "z"]
Share = Annotated[float, Field(ge=0, le=1)]

MILLS = ("flat", "bull", "ball", "high_feed")
HOLE_MAKERS = ("drill", "tap", "reamer")
NO_TOOL = "0"  # what a control reports for an empty spindle
MOST_TOOLS = 500


def tool_number(name: str) -> int | None:
    """Returns the number of a name such as 1, T01, t1 or 1.0."""
    found = re.fullmatch(r"[Tt]? ?([0-9]{1,18})(?:[.,]0+)?", name)
    return int(found[1]) if found else None


def without_sister(name: str) -> str:
    """Returns T7 for its sister T7.2."""
    return re.sub(r"(?<=.)\.([2-9]|[1-9][0-9]{1,4})$", "", name)


class CutValues(Section):
    spindle_rpm: PositiveFloat | None = None
    feed_mm_min: PositiveFloat | None = None
    feed_mm_rev: PositiveFloat | None = None
    axial_depth_mm: PositiveFloat | None = None
    radial_depth_mm: PositiveFloat | None = None
    direction: Literal["up", "down"] | None = None
    feed_direction_deg: float | None = None
    stepover: bool | None = None
    stock_top_mm: float | None = None
    workpiece_diameter_mm: PositiveFloat | None = None
    material: Material | None = None

    @model_validator(mode="after")
    def _one_feed(self) -> Self:
        if self.feed_mm_min and self.feed_mm_rev:
            raise ValueError("feed_mm_min and feed_mm_rev are both given; keep one")
        return self

    def stated(self) -> dict[str, Any]:
        return self.model_dump(include=set(CutValues.model_fields), exclude_none=True)


class TurningAxes(Section):
    """The machine axis along which each force of a turning tool acts."""

    cutting: Axis = "z"
    feed: Axis = "x"
    passive: Axis = "y"

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({self.cutting, self.feed, self.passive}) < 3:
            raise ValueError("two forces share an axis; give cutting, feed and passive one each of x, y, z")
        return self


class ToolSettings(Section):
    """What [tool_defaults] and [[tools]] have in common."""

    type: Name | None = None
    shape: Literal[
        "flat", "bull", "ball", "high_feed", "turning", "drill", "tap", "reamer", "broach", "other"
    ] = "flat"
    spindle: Name | None = None
    diameter_mm: PositiveFloat | None = None
    teeth: Annotated[int, Field(ge=1, le=MAX_TEETH)] | None = None
    helix_deg: Annotated[float, Field(gt=-80, lt=80)] = 0.0
    corner_radius_mm: PositiveFloat | None = None
    profile_mm: list[tuple[float, float]] | None = None
    edge_radius_um: PositiveFloat | None = None
    clearance_deg: Annotated[float, Field(gt=0, lt=45)] = 7.0
    elastic_recovery: Annotated[float, Field(ge=0, lt=1)] = 0.1
    lead_angle_deg: Annotated[float, Field(gt=0, lt=180)] = 90.0
    kienzle_exponents: tuple[Share, Share, Share] | None = None
    axes: TurningAxes = TurningAxes()
    cut: CutValues = CutValues()
    wear_limit_um: Annotated[float, Field(ge=5, le=10_000)] = 300.0
    expected_life_min: PositiveFloat | None = None
    life_parts: PositiveInt | None = None
    life_min: PositiveFloat | None = None
    life_holes: PositiveInt | None = None
    holes_per_part: PositiveInt | None = None
    former_life_parts: PositiveInt | None = None
    former_life_min: PositiveFloat | None = None
    former_life_holes: PositiveInt | None = None
    edge_cost: PositiveFloat | None = None
    part_time_s: PositiveFloat | None = None
    max_force_n: PositiveFloat | None = None
    max_power: PositiveFloat | None = None
    model: FilePath | None = None
    related_model: FilePath | None = None
    calibrations: tuple[FilePath, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for shape, key in (("bull", "corner_radius_mm"), ("high_feed", "profile_mm")):
            if self.shape == shape and getattr(self, key) is None:
                raise ValueError(f"a {shape} cutter needs {key}; add it")
            if self.shape not in (shape, "turning") and getattr(self, key) is not None:
                raise ValueError(
                    f'{key} is not for a {self.shape} cutter; remove it or set shape = "{shape}"'
                )
        if self.model and self.related_model:
            raise ValueError("model and related_model are both given; keep one")
        return self

    @property
    def is_mill(self) -> bool:
        return self.shape in MILLS

    @property
    def counts_holes(self) -> bool:
        return self.shape in HOLE_MAKERS or self.life_holes is not None

    @property
    def has_life_rule(self) -> bool:
        return bool(self.life_parts or self.life_min or self.life_holes)


class ToolConfig(ToolSettings):
    id: Name
    number: Annotated[int, Field(ge=0)] | None = None

    def sister(self, number: int) -> Self:
        """Another tool of this type, which the control loads under the same name."""
        return (
            self.model_copy(update={"id": f"{self.id}.{number}", "type": self.tool_type})
            if number > 1
            else self
        )

    @property
    def tool_type(self) -> str:
        """Tools of one type share their histories and their learned model."""
        return self.type or self.id
