"""The study file."""

from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from daemon.config.signals import ForceConfig
from daemon.core.tool import ToolConfig
from daemon.core.validation import FilePath, Section
from estimators.calibration.noise import Noise, NoiseKind
from estimators.errors import ModelError
from estimators.metropolis.priors import InverseGamma, LogNormal, Normal, Prior, Uniform

ModelName = Literal[
    "taylor",
    "extended_taylor",
    "merchant",
    "kienzle",
    "extended_kienzle",
    "power",
    "exponential",
    "gompertz",
    "milling",
]
Pair = tuple[float, float]
Values = dict[str, float | str]


class PriorConfig(Section):
    uniform: Pair | None = None
    normal: Pair | None = None
    lognormal: Pair | None = None

    @model_validator(mode="after")
    def _check_exactly_one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError("give exactly one of uniform, normal and lognormal")
        return self

    def prior(self, name: str) -> Prior:
        (kind,) = self.model_fields_set
        kinds: dict[str, type[Uniform | Normal | LogNormal]] = {
            "uniform": Uniform,
            "normal": Normal,
            "lognormal": LogNormal,
        }
        try:
            return kinds[kind](*getattr(self, kind))
        except ModelError as error:
            raise ModelError(f"priors.{name}: {error}") from None


class NoiseConfig(Section):
    """The measurement noise: one kind, with its size.

    With `learn`, that size is only a first guess. `variance_prior` gives an inverse gamma prior instead of a
    size.
    """

    relative: Annotated[float, Field(gt=0, le=2)] | None = None
    absolute: PositiveFloat | None = None
    lognormal: Annotated[float, Field(gt=0, le=2)] | None = None
    learn: bool = False
    variance_prior: tuple[PositiveFloat, PositiveFloat] | None = None

    @model_validator(mode="after")
    def _check_exactly_one(self) -> Self:
        if len(self.model_fields_set - {"learn"}) != 1:
            raise ValueError("give exactly one of relative, absolute, lognormal and variance_prior")
        return self

    def noise(self) -> Noise:
        if self.variance_prior:
            return Noise("absolute", InverseGamma(*self.variance_prior))
        kind = cast(NoiseKind, next(iter(self.model_fields_set - {"learn"})))
        return (Noise.unknown if self.learn else Noise)(kind, getattr(self, kind))


class EarlierConfig(Section):
    file: FilePath
    widen: Annotated[float, Field(ge=1, le=100)] = 1.0


class CostsConfig(Section):
    tool: NonNegativeFloat
    change: NonNegativeFloat
    failure: NonNegativeFloat
    machine_per_min: NonNegativeFloat = 0.0
    speeds_m_min: tuple[PositiveFloat, PositiveFloat] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.tool + self.change:
            raise ValueError("a free change is always worth making; give tool or change a cost")
        return self


class SamplerConfig(Section):
    updates: Literal["blockwise", "single"] = "blockwise"
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    max_evaluations: Annotated[int, Field(ge=1000)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0


def _with_default_id(tool: Any) -> Any:
    return {"id": "tool"} | tool if isinstance(tool, dict) else tool


class Study(Section):
    model: ModelName
    data: FilePath
    columns: dict[str, str] = Field(default_factory=dict)
    constants: Values = Field(default_factory=dict)
    noise: NoiseConfig | None = None
    priors: dict[str, PriorConfig] = Field(default_factory=dict)
    earlier: EarlierConfig | None = None
    predict: list[Values] = Field(default_factory=list)
    costs: CostsConfig | None = None
    limit_um: PositiveFloat | None = None
    tool: Annotated[ToolConfig, BeforeValidator(_with_default_id)] = ToolConfig(id="tool")
    force: ForceConfig | None = None
    rate_hz: PositiveFloat | None = None
    sampler: SamplerConfig = SamplerConfig()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model == "milling" and (
            self.tool.shape == "turning" or not (self.tool.diameter_mm and self.tool.teeth)
        ):
            raise ValueError(
                "milling needs a [tool] table with the cutter's shape, diameter_mm and teeth; add it"
            )
        if self.costs and not self.is_of_life:
            raise ValueError("costs apply to taylor and extended_taylor only; remove them")
        if self.limit_um and not self.is_of_wear:
            raise ValueError("limit_um applies to exponential and gompertz only; remove it")
        return self

    @property
    def is_of_life(self) -> bool:
        return self.model in ("taylor", "extended_taylor")

    @property
    def is_of_wear(self) -> bool:
        return self.model in ("exponential", "gompertz")
