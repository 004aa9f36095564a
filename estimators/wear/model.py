"""What is known about a tool type before the next tool starts to cut."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.wear.curves import AGES, CURVES, DEFAULT_CURVE
from estimators.wear.ensemble import Ensemble
from estimators.wear.factors import FACTOR_SLOTS, Factor, extended_factors
from estimators.wear.inputs import Inputs
from estimators.wear.model_format import from_versioned, to_versioned
from estimators.wear.observation import Conditions
from estimators.wear.readings import reading_error_scale
from estimators.wear.sensors import Matrix, Sensors, default_response, is_correlation
from estimators.wear.soft_sensor import SoftSensor

# The particle filter's cost grows with its indicators. The ensemble's other members read any number.
MOST_INDICATORS = 6
_CURVE_MODES = 3
_UNKNOWN_LIFE_S = 1800.0
_UNKNOWN_LIFE_LOG_SD = 1.5
_EXPECTED_LIFE_LOG_SD = 0.5
# A fitted response is the type's; single tools scatter about it by this much.
_GAIN_SCATTER_LOG_SD = 0.15
_PRIOR_SHAPES = 200


@dataclass(frozen=True)
class Scatter:
    """How one tool differs from the typical one. A learned model includes the uncertainty about the type.

    Life and curve height are lognormal. The log pace is an Ornstein-Uhlenbeck process of sd `wander_sd` with a
    memory of `wander_span` lives. The share `used_share` of tools has cut before. Hidden wear, which no indicator
    shows, is a random walk that starts with sd `start_sd_um` and gains `drift_sd_um` per life. `reading_sd_um` is
    the microscope's error at the wear scale.
    """

    life_log_sd: float
    height_log_sd: float
    wander_sd: float
    wander_span: float
    used_share: float
    start_sd_um: float
    drift_sd_um: float
    reading_sd_um: float


@dataclass(frozen=True)
class WearModel:
    """A population of tools. The typical one reaches `scale_um` after `life_s` at the reference conditions.

    `wear_um` is its wear at `curves.AGES`; each of `curve_modes` is one standard deviation of uncertainty in the
    logarithms of that table's steps. `tools` counts the finished tools that it was learned from, and
    `highest_um` is their highest reading. `sensors` are the particle filter's. Without an `ensemble`, or the
    `soft_sensor` of a version 1 file, the filter serves alone.
    """

    curve: str
    tools: int
    scale_um: float
    life_s: float
    scatter: Scatter
    wear_um: tuple[float, ...]
    curve_modes: Matrix = ()
    factors: tuple[Factor, ...] = ()
    exponent_correlation: Matrix = ()
    sensors: Sensors = Sensors()  # noqa: RUF009 - frozen
    soft_sensor: SoftSensor | None = None
    highest_um: float | None = None
    ensemble: Ensemble | None = None

    @property
    def calibrated(self) -> bool:
        return self.tools > 0

    @property
    def ensemble_in_use(self) -> Ensemble | None:
        if self.ensemble or not self.soft_sensor:
            return self.ensemble
        return self.soft_sensor.as_ensemble(self.sensors, self.scale_um)

    @property
    def indicator_names(self) -> tuple[str, ...]:
        """The indicators that the particle filter or the ensemble reads."""
        names = {each.name for each in self.sensors.responses}
        return tuple(
            sorted(names.union(each.name for each in (self.ensemble.indicators if self.ensemble else ())))
        )

    def reading_sd_um(self, reading_um: float) -> float:
        """The microscope's error at this wear."""
        return self.scatter.reading_sd_um * reading_error_scale(float(reading_um) / self.scale_um)

    @classmethod
    def default(
        cls,
        limit_um: float,
        expected_life_s: float | None = None,
        *,
        life_log_sd: float | None = None,
        reference_conditions: Conditions | None = None,
        responses: Mapping[str, tuple[float, float]] | None = None,
    ) -> "WearModel":
        """The model of a type with no history, in which any indicator is a load that rises with wear.

        The life holds at `reference_conditions`, or else at each tool's typical cut. `responses` gives the mean and
        sd of an indicator's relative rise per µm, where that is known.
        """
        require_positive("the wear limit", limit_um)
        if expected_life_s is not None:
            require_positive("the expected life", expected_life_s)
        if life_log_sd is None:
            life_log_sd = _UNKNOWN_LIFE_LOG_SD if expected_life_s is None else _EXPECTED_LIFE_LOG_SD
        known = []
        for name, (mean, sd) in (responses or {}).items():
            require_positive(f"the rise of {name} with wear", mean)
            spread = math.log1p((sd / mean) ** 2)
            known.append(
                default_response(
                    name, mean * limit_um * math.exp(-spread / 2), math.sqrt(spread + _GAIN_SCATTER_LOG_SD**2)
                )
            )
        heights, modes = _default_curve()
        return cls(
            curve=DEFAULT_CURVE,
            tools=0,
            scale_um=limit_um,
            life_s=expected_life_s or _UNKNOWN_LIFE_S,
            scatter=Scatter(
                life_log_sd=life_log_sd,
                height_log_sd=0.08,
                wander_sd=0.25,
                wander_span=0.3,
                used_share=0.02,
                start_sd_um=0.02 * limit_um,
                drift_sd_um=0.04 * limit_um,
                reading_sd_um=0.025 * limit_um,
            ),
            wear_um=tuple((limit_um * heights).tolist()),
            curve_modes=modes,
            factors=extended_factors((), reference_conditions or {}),
            sensors=Sensors(tuple(known), open=True),
        )

    def with_pace_exponents(self, exponents: Mapping[str, tuple[float, float]]) -> "WearModel":
        """Return this model with pace ∝ condition ** exponent (mean, sd), where no history gave the exponent."""
        factors = list(self.factors)
        factors += [Factor(name) for name in exponents if all(name != factor.name for factor in factors)]
        for place, factor in enumerate(factors):
            if factor.name in exponents and not factor.learned and factor.level is None and not factor.unit:
                mean, sd = exponents[factor.name]
                factors[place] = replace(factor, exponent=mean, exponent_sd=sd)
        return replace(self, factors=tuple(factors[:FACTOR_SLOTS]))

    def widened(self, factor: float) -> "WearModel":
        """Return a prior for a related tool type: spreads times `factor`, and indicator levels unknown."""
        if not 1 <= factor < math.inf:
            raise ModelError(f"a model is widened by a factor of 1 or more, not {factor:g}")
        scatter = replace(
            self.scatter,
            life_log_sd=self.scatter.life_log_sd * factor,
            height_log_sd=self.scatter.height_log_sd * factor,
            start_sd_um=self.scatter.start_sd_um * factor,
        )
        responses = tuple(
            replace(
                response,
                gain_log_sd=response.gain_log_sd * factor,
                offset_sd=response.offset_sd * factor + (factor - 1),
            )
            for response in self.sensors.responses
        )
        return replace(
            self,
            scatter=scatter,
            curve_modes=as_matrix(np.array(self.curve_modes) * math.sqrt(factor)),
            factors=tuple(replace(each, exponent_sd=each.exponent_sd * factor) for each in self.factors),
            sensors=replace(self.sensors, responses=responses),
            soft_sensor=None,
            highest_um=None,
            ensemble=None,
        )

    def extended(self, conditions: Conditions, indicators: Iterable[str]) -> "WearModel":
        """Return this model with terms for the conditions and indicators new to it, or itself if none is."""
        factors, responses = extended_factors(self.factors, conditions), self.sensors.responses
        if self.sensors.open:
            new = sorted(
                set(indicators).difference(self.sensors.passed_over, (each.name for each in responses))
            )
            responses += tuple(map(default_response, new[: max(MOST_INDICATORS - len(responses), 0)]))
        if factors == self.factors and len(responses) == len(self.sensors.responses):
            return self
        return replace(self, factors=factors, sensors=replace(self.sensors, responses=responses))

    meeting = extended  # its name in version 0.1

    def to_dict(self) -> dict[str, Any]:
        return to_versioned(self)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "WearModel":
        return from_versioned(cls, content)

    def faults(self) -> Iterator[str]:
        """Yield, in words, whatever makes a model that was read from a file unusable."""
        scatter = self.scatter
        if min(self.scale_um, self.life_s, scatter.wander_span, scatter.reading_sd_um) <= 0:
            yield "scale_um, life_s, wander_span and reading_sd_um must be positive"
        if min(astuple(scatter)) < 0 or scatter.used_share >= 1:
            yield "scatter cannot be negative, and used_share lies between 0 and 1"
        if len(self.wear_um) != AGES.size or np.diff(self.wear_um).min() <= 0:
            yield f"wear_um needs {AGES.size} rising values"
        if any(len(mode) != AGES.size - 1 for mode in self.curve_modes):
            yield f"each of curve_modes needs {AGES.size - 1} values"
        if len(self.factors) > FACTOR_SLOTS:
            yield f"there are more than {FACTOR_SLOTS} factors"
        for factor in self.factors:
            logarithmic = factor.level is None and factor.unit is None
            if factor.unit == 0 or (logarithmic and factor.reference is not None and factor.reference <= 0):
                yield f"{factor.label} needs a positive reference or unit"
        if not is_correlation(self.exponent_correlation, len(self.factors)):
            yield "exponent_correlation is not a correlation matrix of the factors"
        yield from self.sensors.faults()
        if self.soft_sensor:
            yield from self.soft_sensor.faults()
        if self.highest_um is not None and self.highest_um < 0:
            yield "highest_um cannot be negative"
        if ensemble := self.ensemble_in_use:
            yield from ensemble.faults()
            known = Inputs(self.factors, ensemble.indicators, self.life_s, self.wear_um).names
            if unknown := {each.name for each in ensemble.inputs} - set(known):
                yield f"the input {min(unknown)!r} is that of no condition or indicator"


def require_positive(what: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ModelError(f"{what} must be a positive number, not {value:g}")


def as_matrix(array: Floats) -> Matrix:
    return tuple(map(tuple, array.tolist()))


def summarise_curves(tables: Floats) -> tuple[Floats, Matrix]:
    """The central curve of (draws, ages) tables, and the main modes in which their log steps vary."""
    steps = np.log(np.diff(tables))
    centre = steps.mean(axis=0)
    # Modes are ranked by what they do to wear within an ordinary life.
    weights = np.sqrt(np.exp(centre) * np.where(AGES[1:] <= 1.3, 1.0, 0.01))
    scores = np.linalg.svd((steps - centre) * weights, full_matrices=False)[0][:, :_CURVE_MODES]
    modes = scores.T @ (steps - centre) / math.sqrt(len(tables))
    heights = np.concatenate([[0.0], np.cumsum(np.exp(centre))])
    return heights / np.interp(1.0, AGES, heights), as_matrix(modes)


@cache
def _default_curve() -> tuple[Floats, Matrix]:
    curve = CURVES[DEFAULT_CURVE]
    shapes = curve.prior_shapes(_PRIOR_SHAPES, seed=0)
    return summarise_curves(np.array([curve.table(shape) for shape in shapes]))
