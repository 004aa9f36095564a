"""Posterior predictions of a calibrated model at new conditions."""

from dataclasses import dataclass

import numpy as np

from estimators.calibration.calibrate import Calibration
from estimators.calibration.model import Conditions, Model
from estimators.calibration.noise import NoiseKind
from estimators.kernel import Floats


@dataclass(frozen=True)
class Predictor:
    """A model with posterior `draws` (draws, parameters), and the size of the noise that goes with each."""

    model: Model
    draws: Floats
    noise_kind: NoiseKind
    noise_draws: Floats

    @staticmethod
    def of(calibration: Calibration) -> "Predictor":
        return Predictor(
            calibration.model, calibration.draws, calibration.noise.kind, calibration.noise_draws
        )

    def thinned(self, count: int) -> "Predictor":
        kept = np.linspace(0, len(self.draws) - 1, min(count, len(self.draws))).astype(int)
        return Predictor(self.model, self.draws[kept], self.noise_kind, self.noise_draws[kept])

    def expected(self, conditions: Conditions, output: int = 0) -> Floats:
        """Returns the model's output for each draw, without noise, as (draws, conditions)."""
        return self.model.predict(self.draws, conditions, output)

    def sd(self, expected: Floats) -> Floats:
        """The scatter about `expected`, which has shape (draws, conditions), in its unit."""
        scale = np.ones_like(expected) if self.noise_kind == "absolute" else np.abs(expected)
        return self.noise_draws[:, None] * scale

    def log_sd(self, expected: Floats) -> Floats:
        """Returns the scatter about `expected` as the sd of the logarithm."""
        if self.noise_kind == "absolute":
            return np.asarray(np.sqrt(np.log1p((self.sd(expected) / expected) ** 2)))
        return np.broadcast_to(self.noise_draws[:, None], expected.shape)

    def new_test(self, conditions: Conditions, output: int = 0) -> Floats:
        """Draws from the posterior predictive distribution of one more test, as (draws, conditions)."""
        expected = self.expected(conditions, output)
        deviates = np.random.default_rng(0).standard_normal((len(expected), 1))
        if self.model.is_vector:
            squares = sum(self.expected(conditions, each) ** 2 for each in range(len(self.model.outputs)))
            return expected + deviates * self.sd(np.sqrt(squares))
        if self.noise_kind == "absolute":
            return np.maximum(expected + deviates * self.sd(expected), 0.0)
        # The noise is drawn lognormal, so that a life or a force stays positive however wide the scatter.
        return np.asarray(expected * np.exp(deviates * self.log_sd(expected)))
