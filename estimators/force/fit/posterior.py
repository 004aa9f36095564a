"""The Gaussian posterior of the coefficients, at the most probable phase of the cutter.

A change of phase turns each harmonic and leaves the normal matrix alone. So the matrix is factored once,
and trying a phase costs a few dozen multiplications at any sample rate.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.force.angular import Complexes, phasor, power
from estimators.kernel import Floats, inner_kernel, kernel, vector_kernel

_PHASE_GRID_PER_HARMONIC = 4
_UNKNOWN_PHASE_PRECISION = 3 / math.pi**2  # of a uniform angle


class Regression(NamedTuple):
    """The inputs and results of one window's Bayesian linear regression. The arrays are reused."""

    design: Complexes  # (harmonics, 3, coefficients)
    weights: Floats  # (harmonics, 2): 1 / variance, in the plane of the feed and along the tool
    gain_variances: Floats  # (harmonics,) of a complex gain error that x and y share
    precision: Floats  # (coefficients, coefficients): the prior's going in, then a Cholesky factor
    information: Floats  # (coefficients,): the prior's precision times its mean
    projections: Complexes  # (harmonics, coefficients)
    coefficients: Floats
    phase_slopes: Floats  # how far one standard deviation of the phase moves the coefficients


@kernel
def make_regression(harmonics: int, count: int) -> Regression:
    return Regression(
        np.empty((harmonics, 3, count), np.complex128),
        np.empty((harmonics, 2)),
        np.empty(harmonics),
        np.empty((count, count)),
        np.empty(count),
        np.empty((harmonics, count), np.complex128),
        np.empty(count),
        np.empty(count),
    )


@kernel
def solve(problem: Regression, forces: Complexes, harmonics: int) -> float:
    """Fits the first `harmonics` rows of `forces`; returns the phase, 2π to a tooth period."""
    factor, projections = problem.precision, problem.projections
    count = len(factor)
    _accumulate(problem, forces, harmonics)
    factorise(factor)
    for harmonic in range(harmonics):
        for row in range(count):
            value = projections[harmonic, row]
            for column in range(row):
                value -= factor[row, column] * projections[harmonic, column]
            projections[harmonic, row] = value * (1.0 / factor[row, row])

    points = _PHASE_GRID_PER_HARMONIC * harmonics
    spacing = 2 * math.pi / points
    step, turn = phasor(-spacing), 1.0 + 0j
    phase, best = 0.0, -math.inf
    for point in range(points):
        explained = _explained(projections, harmonics, turn, problem.coefficients)
        if explained > best:
            phase, best = point * spacing, explained
        turn *= step
    for _ in range(3):
        slope, curvature = _phase_derivatives(problem, harmonics, phase)
        if curvature > 0:
            phase += min(max(slope / curvature, -spacing / 2), spacing / 2)
    curvature = max(_phase_derivatives(problem, harmonics, phase)[1], _UNKNOWN_PHASE_PRECISION)
    for row in range(count):
        problem.phase_slopes[row] /= math.sqrt(curvature)
    back_substitute(factor, problem.coefficients)
    back_substitute(factor, problem.phase_slopes)
    return phase % (2 * math.pi)


@kernel
def fill_covariance(problem: Regression, covariance: Floats) -> None:
    """Fills the coefficients' covariance after `solve`, including the part due to the uncertain phase."""
    factor, slopes = problem.precision, problem.phase_slopes
    count = len(factor)
    invert(factor, covariance)
    for unit in range(count):
        solved = covariance[unit]
        for row in range(count):
            solved[row] += slopes[unit] * slopes[row]


@inner_kernel
def fitted_force(design: Complexes, row: int, axis: int, coefficients: Floats) -> complex:
    total = 0j
    for column in range(len(coefficients)):
        total += design[row, axis, column] * coefficients[column]
    return total


@vector_kernel
def _accumulate(problem: Regression, forces: Complexes, harmonics: int) -> None:
    """Adds the data to the lower triangle of the precision, and projects the forces on the design."""
    design, precision, projections = problem.design, problem.precision, problem.projections
    count = len(precision)
    for harmonic in range(harmonics):
        planar, axial = problem.weights[harmonic, 0], problem.weights[harmonic, 1]
        x, y, z = forces[harmonic, 0], forces[harmonic, 1], forces[harmonic, 2]
        # A shared gain error lies along the measured vector: a rank-one term of the error's covariance.
        strength = planar * (power(x) + power(y))
        discount = problem.gain_variances[harmonic] / (1.0 + problem.gain_variances[harmonic] * strength)
        for row in range(count):
            along_x = planar * design[harmonic, 0, row].conjugate()
            along_y = planar * design[harmonic, 1, row].conjugate()
            along_z = axial * design[harmonic, 2, row].conjugate()
            projections[harmonic, row] = along_x * x + along_y * y
            shared = discount * projections[harmonic, row].conjugate()
            for column in range(row + 1):
                precision[row, column] += (
                    along_x * design[harmonic, 0, column]
                    + along_y * design[harmonic, 1, column]
                    + along_z * design[harmonic, 2, column]
                    - shared * projections[harmonic, column]
                ).real
        for row in range(count):
            projections[harmonic, row] *= 1.0 - discount * strength
            projections[harmonic, row] += axial * design[harmonic, 2, row].conjugate() * z
    for row in range(count):
        projections[0, row] += problem.information[row]


@inner_kernel
def factorise(matrix: Floats) -> None:
    """Cholesky in place, in the lower triangle. A column that repeats others is damped, not divided by 0."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            value = matrix[row, column]
            for inner in range(column):
                value -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = value / matrix[column, column]
            else:
                matrix[row, row] = math.sqrt(max(value, 1e-12 * matrix[row, row], 1e-200))


@kernel
def invert(factor: Floats, inverse: Floats) -> None:
    """Fills the inverse of a matrix from its Cholesky factor."""
    for unit in range(len(factor)):
        for row in range(len(factor)):
            inverse[unit, row] = 1.0 if row == unit else 0.0
        forward_substitute(factor, inverse[unit])
        back_substitute(factor, inverse[unit])


@inner_kernel
def forward_substitute(factor: Floats, vector: Floats) -> None:
    for row in range(len(vector)):
        value = vector[row]
        for column in range(row):
            value -= factor[row, column] * vector[column]
        vector[row] = value / factor[row, row]


@inner_kernel
def back_substitute(factor: Floats, vector: Floats) -> None:
    for row in range(len(vector) - 1, -1, -1):
        value = vector[row]
        for column in range(row + 1, len(vector)):
            value -= factor[column, row] * vector[column]
        vector[row] = value / factor[row, row]


@inner_kernel
def _explained(projections: Complexes, harmonics: int, step: complex, whitened: Floats) -> float:
    """By how much the fit lowers χ² when the first harmonic is turned by `step`."""
    for row in range(len(whitened)):
        whitened[row] = projections[0, row].real
    turn = step
    for harmonic in range(1, harmonics):
        for row in range(len(whitened)):
            whitened[row] += (projections[harmonic, row] * turn).real
        turn *= step
    total = 0.0
    for row in range(len(whitened)):
        total += whitened[row] * whitened[row]
    return total


@inner_kernel
def _phase_derivatives(problem: Regression, harmonics: int, phase: float) -> tuple[float, float]:
    """Returns the slope and the negative curvature of the log posterior with respect to the phase.

    It also stores the whitened coefficients and their slopes in `problem`.
    """
    step = phasor(-phase)
    slope = curvature = 0.0
    for row in range(len(problem.coefficients)):
        value = first = second = 0.0
        turn = 1.0 + 0j
        for harmonic in range(harmonics):
            term = problem.projections[harmonic, row] * turn
            value += term.real
            first += harmonic * term.imag
            second -= harmonic * harmonic * term.real
            turn *= step
        problem.coefficients[row], problem.phase_slopes[row] = value, first
        slope += value * first
        curvature -= first * first + value * second
    return slope, curvature
