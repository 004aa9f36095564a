"""The single regression of a version 1 model, which is tracked as an ensemble with one plain member."""

from collections.abc import Iterator
from dataclasses import dataclass

from estimators.wear.ensemble import Ensemble, ErrorModel, Input
from estimators.wear.inputs import CLOCK, LEVEL, Indicator
from estimators.wear.members import Member
from estimators.wear.sensors import Sensors

# Version 1 gave the regression this weight, and an error in proportion to wear plus this share of the wear scale.
_WEIGHT = 0.7
_OFFSET_SHARE = 0.25
# It recorded neither the error without sensors nor how long its tools lasted.
_CLOCK_ERROR_RATIO = 2.0
_OLDEST_AGE = 1.5
_HIGHEST_CLOCK_SHARE = 2.0


@dataclass(frozen=True)
class Term:
    """Wear in µm per unit of an input, and the range of the input over which that is believed."""

    weight: float
    low: float
    high: float


@dataclass(frozen=True)
class SoftSensor:
    """wear = `intercept_um` + `clock_weight` · the typical tool's wear + Σ weight · input.

    `error_um` is the scale of its error at the wear scale; the other fields are those of an `ErrorModel`.
    """

    intercept_um: float
    clock_weight: float
    terms: dict[str, Term]
    error_um: float
    freedom: float
    error_span: float
    white_share: float
    lasting_share: float

    def faults(self) -> Iterator[str]:
        if not (
            min(self.error_um, self.freedom, self.error_span, self.white_share, self.lasting_share) > 0
            and max(self.white_share, self.lasting_share) <= 1
        ):
            yield "soft_sensor needs a positive error_um, freedom and error_span, and shares between 0 and 1"

    def as_ensemble(self, sensors: Sensors, scale_um: float) -> Ensemble:
        indicators = tuple(
            Indicator(each.name, 2 * term.low - term.high, 2 * term.high - term.low, each.unit)
            for each in sensors.responses
            if (term := self.terms.get(LEVEL + each.name))
        )
        inputs = [Input(CLOCK, 0.0, _HIGHEST_CLOCK_SHARE * scale_um)]
        inputs += [
            Input(name, each.low, each.high, (each.low + each.high) / 2) for name, each in self.terms.items()
        ]
        slopes = (self.clock_weight, *(term.weight for term in self.terms.values()))
        member = Member("soft sensor", (CLOCK, *self.terms), self.intercept_um, slopes, weight=_WEIGHT)
        scale = self.error_um / ((1 + _OFFSET_SHARE) * scale_um)
        error = ErrorModel(
            offset_um=_OFFSET_SHARE * scale_um,
            scale=scale,
            clock_scale=_CLOCK_ERROR_RATIO * scale,
            freedom=self.freedom,
            span=self.error_span,
            white_share=self.white_share,
            lasting_share=self.lasting_share,
        )
        return Ensemble(indicators, tuple(inputs), (member,), error, _OLDEST_AGE, _OLDEST_AGE)
