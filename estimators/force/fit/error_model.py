"""The priors and the error model of the harmonic method, all scaled to the size of the signal."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.errors import ModelError
from estimators.force.angular import Complexes, phasor, power
from estimators.force.fit.posterior import Regression, fitted_force
from estimators.force.fit.spectrum import Reduction
from estimators.force.fit.tables import ModelTables
from estimators.kernel import Floats, inner_kernel, kernel

# Errors as shares of the whole force.
_MEAN_ERROR = 0.015
_SHAPE_ERROR = 0.012
_AXIAL_ERROR_FACTOR = 4.0  # The end face of a cutter rubs, which the model leaves out.
_SHARED_DISTORTION = 0.5  # of the force that no harmonic of the model explains
# Errors as shares of a harmonic's own amplitude.
_LEAST_GAIN_ERROR = 0.03
_UNSHARED_GAIN_ERROR = 0.3
# The stated errors weigh as much as this many residuals.
_ERROR_DEGREES_OF_FREEDOM = 3.0

_EDGE_SHARE_SD = 0.22
_RADIAL_EDGE_FACTOR = 2.5  # rubbing presses on the flank more than it drags
_USUAL_RADIAL_RATIO = 0.45

# Limits of a force that still fits the stated engagement.
_RADIAL_RATIO_RANGE = (-0.2, 3.0)
_SHAPE_TOLERANCE = 0.1
_GAIN_TOLERANCE = 3.0


@dataclass(frozen=True, eq=False)
class CoefficientPrior:
    """A Gaussian prior of ktc, kte, krc, kre, kac and kae, in N/mm² and N/mm: `mean` (6,), `covariance` (6, 6)."""

    mean: Floats
    covariance: Floats

    def __post_init__(self) -> None:
        mean, covariance = np.array(self.mean, dtype=float), np.array(self.covariance, dtype=float)
        if mean.shape != (6,) or covariance.shape != (6, 6) or not np.isfinite(covariance + mean).all():
            raise ModelError("the coefficient prior is incomplete; give 6 means and a 6 by 6 covariance")
        if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] <= 0:
            raise ModelError(
                "the coefficient prior's covariance is not symmetric and positive definite; "
                "give every coefficient a standard deviation above 0"
            )
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "covariance", covariance)


@kernel
def signal_scales(problem: Regression, window: Reduction, tables: ModelTables) -> tuple[float, float]:
    """The size of the force (N), and the specific force (N/mm²) that would explain it."""
    edge_share = tables.usual_edge_chip_mm / (tables.usual_edge_chip_mm + tables.mean_chip_mm)
    force = planar = unit = 0.0
    for harmonic in range(2):
        weight = 1.0 / (1.0 + window.gain_errors[harmonic]) ** 2
        for axis in range(3):
            force += weight * power(window.forces[harmonic, axis])
        for axis in range(2):
            row = problem.design[harmonic, axis]
            planar += weight * power(window.forces[harmonic, axis])
            for cutting in (0, 2):
                mixed = (1.0 - edge_share) * row[cutting] + edge_share * tables.mean_chip_mm * row[
                    cutting + 1
                ]
                unit += weight * power(mixed) * (_USUAL_RADIAL_RATIO**2 if cutting else 1.0)
    return math.sqrt(force), math.sqrt(planar / unit)


@kernel
def set_default_prior(problem: Regression, tables: ModelTables, specific: float, radial: float) -> None:
    """Sets a prior on how force splits between cutting and edge terms, and a very broad one on its size.

    `specific` and `radial` are rough values of Kt,eff and Kr,eff.
    """
    chip_mm = tables.mean_chip_mm
    for direction in range(3):
        cutting, edge = 2 * direction, 2 * direction + 1
        edge_chip_mm = tables.usual_edge_chip_mm * (_RADIAL_EDGE_FACTOR if direction == 1 else 1.0)
        share = edge_chip_mm / (edge_chip_mm + chip_mm)
        size = max(abs(radial), 0.2 * specific) if direction == 1 else specific
        split_sd = size * (1.0 if direction == 2 else _EDGE_SHARE_SD)
        _add_linear_prior(problem.precision, cutting, -share, edge, (1.0 - share) / chip_mm, split_sd)
        size_sd = specific * (1.0 if direction == 2 else 10.0)
        _add_linear_prior(problem.precision, cutting, 1.0, edge, 1.0 / chip_mm, size_sd)
    _add_linear_prior(problem.precision, 2, 1.0, 0, -_USUAL_RADIAL_RATIO, specific)


@kernel
def set_ploughing_prior(problem: Regression, tables: ModelTables, specific: float) -> None:
    """Adds the prior that, at the minimum chip, the ploughing force is of the order of the shearing force."""
    per_chip = tables.ploughed_areas_mm2[-1] / tables.minimum_chip_mm
    _add_linear_prior(problem.precision, 6, per_chip, 0, -1.0, specific)
    _add_linear_prior(problem.precision, 7, per_chip, 2, -1.0, specific)


@inner_kernel
def _add_linear_prior(
    precision: Floats, first: int, first_weight: float, second: int, second_weight: float, sd: float
) -> None:
    """Adds the Gaussian prior that a weighted sum of two coefficients is 0 ± sd."""
    first_weight, second_weight = first_weight / sd, second_weight / sd
    precision[first, first] += first_weight * first_weight
    precision[second, second] += second_weight * second_weight
    precision[max(first, second), min(first, second)] += first_weight * second_weight


@kernel
def unexplained_force(problem: Regression, forces: Complexes, harmonics: int, phase: float) -> float:
    """Returns the planar residual of the fitted harmonics in N, which is mostly dynamometer ringing."""
    total = 0.0
    for harmonic in range(1, harmonics):
        total += _misfit(problem, forces, harmonic, phase, 1.0, 0.0)[0]
    return math.sqrt(total)


@kernel
def set_errors(
    problem: Regression, window: Reduction, harmonics: int, force: float, noise: float, unexplained: float
) -> None:
    """Sets the regression weights: highest for the mean, and lower for harmonics nearer to a resonance.

    What distorts one harmonic distorts the others too, so the `unexplained` force adds to every error.
    """
    forces = window.forces
    for harmonic in range(harmonics):
        gain_error = min(window.gain_errors[harmonic], 10.0) + _LEAST_GAIN_ERROR if harmonic else 0.0
        model = (force * _MEAN_ERROR) ** 2
        if harmonic:
            model = (force * _SHAPE_ERROR) ** 2 + (_SHARED_DISTORTION * unexplained) ** 2
        # Past a resonance a harmonic is too small to show how wrong it is.
        floor = model * (1.0 + gain_error * gain_error) + noise
        unshared = (_UNSHARED_GAIN_ERROR * gain_error) ** 2
        planar = floor + unshared * (power(forces[harmonic, 0]) + power(forces[harmonic, 1]))
        axial = _AXIAL_ERROR_FACTOR**2 * floor + gain_error * gain_error * power(forces[harmonic, 2])
        problem.weights[harmonic, 0], problem.weights[harmonic, 1] = 1.0 / planar, 1.0 / axial
        problem.gain_variances[harmonic] = gain_error * gain_error


@kernel
def revise_errors(problem: Regression, forces: Complexes, harmonics: int, phase: float) -> None:
    """Moves each harmonic's stated error towards its residual, as a Student-t error model does."""
    for harmonic in range(1, harmonics):
        planar, axial = _misfit(
            problem, forces, harmonic, phase, problem.weights[harmonic, 0], problem.gain_variances[harmonic]
        )
        axial *= problem.weights[harmonic, 1]
        planar_factor = (_ERROR_DEGREES_OF_FREEDOM + planar) / (_ERROR_DEGREES_OF_FREEDOM + 4.0)
        problem.weights[harmonic, 0] /= planar_factor
        problem.gain_variances[harmonic] *= max(planar_factor, 1.0)
        problem.weights[harmonic, 1] /= (_ERROR_DEGREES_OF_FREEDOM + axial) / (
            _ERROR_DEGREES_OF_FREEDOM + 2.0
        )


@kernel
def shape_misfit(
    problem: Regression, window: Reduction, harmonics: int, phase: float, force: float, noise: float
) -> float:
    """The worst residual of the mean and the first harmonics, as a share of what a real cut may leave."""
    worst = 0.0
    for harmonic in range(min(harmonics, 4)):
        gain_error = _GAIN_TOLERANCE * min(window.gain_errors[harmonic], 10.0)
        amplitude = power(window.forces[harmonic, 0]) + power(window.forces[harmonic, 1])
        # A real dynamometer rings on the higher harmonics, wherever its data sheet puts the resonance.
        allowed = (_SHAPE_TOLERANCE * max(harmonic, 1) * force) ** 2 * (1.0 + gain_error**2) + 25.0 * noise
        allowed += (gain_error / 2) ** 2 * amplitude
        worst = max(worst, _misfit(problem, window.forces, harmonic, phase, 1.0 / allowed, gain_error**2)[0])
    return math.sqrt(worst)


@kernel
def is_plausible_force_ratio(tangential: float, radial: float) -> bool:
    """Whether the ratio of radial to tangential force is one that a cutting edge can give.

    A wrongly stated direction of cut or of feed rotates the force out of that range.
    """
    return _RADIAL_RATIO_RANGE[0] * tangential < radial < _RADIAL_RATIO_RANGE[1] * tangential


@inner_kernel
def _misfit(
    problem: Regression, forces: Complexes, harmonic: int, phase: float, weight: float, gain_variance: float
) -> tuple[float, float]:
    """A harmonic's χ² in the plane of the feed, and its squared residual along the tool."""
    turn = phasor(harmonic * phase)
    squares = strength = axial = 0.0
    along = 0j
    for axis in range(3):
        measured = forces[harmonic, axis]
        residual = measured - turn * fitted_force(problem.design, harmonic, axis, problem.coefficients)
        if axis == 2:
            axial = power(residual)
        else:
            squares += weight * power(residual)
            strength += weight * power(measured)
            along += weight * measured.conjugate() * residual
    return squares - gain_variance * power(along) / (1.0 + gain_variance * strength), axial
