"""What is known about a tool type before the next tool starts to cut."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.wear.curves import AGES, CURVES, DEFAULT_CURVE
from estimators.wear.factors import Factor, covering
from estimators.wear.observation import Conditions
from estimators.wear.sensors import Matrix, Sensors, default_response
from estimators.wear.soft_sensor import SoftSensor

MOST_INDICATORS = 6
_CURVE_MODES = 3
_UNKNOWN_LIFE_S, _UNKNOWN_LIFE_LOG_SD, _EXPECTED_LIFE_LOG_SD = 1800.0, 1.5, 0.5


@dataclass(frozen=True)
class Scatter:
    """How one tool differs from the typical one. In a learned model, doubt about the type is included.

    Its life and the height of its curve are scaled; its log pace wanders by `wander_sd`, with a memory of
    `wander_span` lives; a share of tools has cut before. Wear that no load shows starts at `start_sd_um` and
    is a random walk of `drift_sd_um` per life. `reading_sd_um` is the microscope's error at the wear scale.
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

    `wear_um` is its wear at `curves.AGES`; each of `curve_modes` is one standard deviation of doubt about the
    logarithms of that table's steps. `tools` counts the finished tools that it was learned from.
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

    @property
    def calibrated(self) -> bool:
        return self.tools > 0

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

        The life holds at `reference_conditions`, or else at each tool's first. `responses` gives the mean and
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
            # A fit tells the type's response; single tools scatter about it.
            known.append(
                default_response(name, mean * limit_um * math.exp(-spread / 2), math.sqrt(spread + 0.15**2))
            )
        curve = CURVES[DEFAULT_CURVE]
        shapes = curve.prior_shapes(200, seed=0)
        heights, modes = summarise_curves(np.array([curve.table(shape) for shape in shapes]))
        return cls(
            curve=DEFAULT_CURVE,
            tools=0,
            scale_um=limit_um,
            life_s=expected_life_s or _UNKNOWN_LIFE_S,
            scatter=Scatter(
                life_log_sd, 0.08, 0.25, 0.3, 0.02, *(limit_um * np.array([0.02, 0.04, 0.025])).tolist()
            ),
            wear_um=tuple((limit_um * heights).tolist()),
            curve_modes=modes,
            factors=covering((), reference_conditions or {}),
            sensors=Sensors(tuple(known), open=True),
        )

    def with_pace_exponents(self, exponents: Mapping[str, tuple[float, float]]) -> "WearModel":
        """Pace goes as condition ** exponent (mean, sd), for conditions that the history did not vary."""
        factors = list(self.factors)
        factors += [Factor(name) for name in exponents if all(name != factor.name for factor in factors)]
        for place, factor in enumerate(factors):
            if factor.name in exponents and not factor.learned and factor.level is None and not factor.unit:
                mean, sd = exponents[factor.name]
                factors[place] = replace(factor, exponent=mean, exponent_sd=sd)
        return replace(self, factors=tuple(factors))

    def widened(self, factor: float) -> "WearModel":
        """A seed for a related tool type: spreads times `factor`, and the indicators' levels let go."""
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
        )

    def meeting(self, conditions: Conditions, indicators: Iterable[str]) -> "WearModel":
        """This model with room for conditions and indicators that are new to it; itself if none is."""
        factors, responses = covering(self.factors, conditions), self.sensors.responses
        if self.sensors.open:
            new = sorted(set(indicators) - {response.name for response in responses})
            responses += tuple(map(default_response, new[: max(MOST_INDICATORS - len(responses), 0)]))
        if factors == self.factors and len(responses) == len(self.sensors.responses):
            return self
        return replace(self, factors=factors, sensors=replace(self.sensors, responses=responses))

    def to_dict(self) -> dict[str, Any]:
        from estimators.wear.model_format import model_to_dict

        return model_to_dict(self)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "WearModel":
        from estimators.wear.model_format import model_from_dict

        return model_from_dict(content)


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
