"""The kernel that fits all the windows of a block, one after the other and each on its own."""

import math
from typing import NamedTuple

from estimators.force.angular import phasor, power
from estimators.force.fit.error_model import (
    is_plausible_force_ratio,
    revise_errors,
    set_default_prior,
    set_errors,
    set_ploughing_prior,
    shape_misfit,
    signal_scales,
    unexplained_force,
)
from estimators.force.fit.posterior import Regression, fill_covariance, fitted_force, make_regression, solve
from estimators.force.fit.runout import (
    Teeth,
    contact_share,
    fill_shares,
    find_runout,
    make_teeth,
    measure_imbalance,
    set_design,
)
from estimators.force.fit.spectrum import Reduction, Sensor, make_reduction, reduce_window
from estimators.force.fit.tables import FITTED_HARMONICS, ModelTables
from estimators.kernel import Floats, inner_kernel, kernel

# Columns of the summary.
R2, PHASE, PERIOD, RUNOUT_REAL, RUNOUT_IMAG, MISFIT, CONTACT, MEAN_FORCES = range(8)
SUMMARY_COLUMNS = MEAN_FORCES + 3

_MOST_PASSES = 4
_SETTLED_RUNOUT = 0.02  # of the mean chip


class Settings(NamedTuple):
    """What stays the same for all the windows of one fit.

    `prior_precision` is empty for the default prior. `rotation` turns the feed's axes into the machine's, and
    `axis_projection` projects, in the feed's axes, on those that are measured.
    """

    is_least_squares: bool
    revolutions: int
    rotation: Floats
    axis_projection: Floats
    prior_precision: Floats
    prior_information: Floats


@kernel
def fit_windows(
    forces: Floats,
    bounds: Floats,
    zeros: Floats,
    sensor: Sensor,
    tables: ModelTables,
    settings: Settings,
    coefficients: Floats,
    covariances: Floats,
    shares: Floats,
    summary: Floats,
) -> None:
    """Fits each window into the last four arguments, at the feed of `tables`. One with no force is NaN."""
    coefficients.fill(math.nan)
    covariances.fill(math.nan)
    shares.fill(math.nan)
    summary.fill(math.nan)
    window, teeth = make_reduction(sensor), make_teeth(tables)
    problem = make_regression(len(tables.harmonics), coefficients.shape[1])
    for index in range(len(bounds)):
        start, stop = bounds[index, 0], bounds[index, 1]
        period, mean_square, noise = reduce_window(
            forces, start, stop, settings.revolutions, zeros[index], settings.rotation, sensor, window
        )
        summary[index, PERIOD] = period
        set_design(problem, tables, teeth, settings.axis_projection, False)
        force, specific = signal_scales(problem, window, tables)
        if not (0 < specific < math.inf and mean_square < math.inf):
            continue
        usable = 1
        while usable < len(tables.harmonics) and window.gain_errors[usable] < math.inf:
            usable += 1
        # Harmonics above half the sample rate fold back on those below.
        noise += (0.5 * force * tables.teeth / period) ** 2

        phase, runout, contact = _fit_harmonic(
            problem, window, teeth, sensor, tables, settings, usable, force, specific, noise
        )
        misfit = shape_misfit(problem, window, usable, phase, force, noise)
        if not is_plausible_force_ratio(_effective(problem, tables, 0), _effective(problem, tables, 1)):
            misfit = math.inf
        if settings.is_least_squares:
            contact = 1.0
            # Teeth keep their numbers when the two phases lie either side of a tooth.
            set_design(problem, tables, teeth, settings.axis_projection, False)
            phase += (_fit_least_squares(problem, window, usable) - phase + math.pi) % (2 * math.pi) - math.pi

        fill_covariance(problem, covariances[index])
        fill_shares(teeth, shares[index])
        for column in range(coefficients.shape[1]):
            coefficients[index, column] = problem.coefficients[column]
        summary[index, R2] = (
            _explained_square(problem, window, settings.rotation, usable, phase) / mean_square
        )
        summary[index, PHASE] = phase / tables.teeth
        summary[index, RUNOUT_REAL], summary[index, RUNOUT_IMAG] = runout.real, runout.imag
        summary[index, MISFIT], summary[index, CONTACT] = misfit, contact
        for axis in range(3):
            summary[index, MEAN_FORCES + axis] = window.measured[0, axis].real


@kernel
def _fit_harmonic(
    problem: Regression,
    window: Reduction,
    teeth: Teeth,
    sensor: Sensor,
    tables: ModelTables,
    settings: Settings,
    usable: int,
    force: float,
    specific: float,
    noise: float,
) -> tuple[float, complex, float]:
    """Fits coefficients, errors and run-out in turn until they agree; returns phase, run-out and contact."""
    harmonics = min(usable, FITTED_HARMONICS)
    radial, phase, runout, contact = 0.5 * specific, 0.0, 0j, 1.0
    for done in range(_MOST_PASSES):
        unexplained = unexplained_force(problem, window.forces, harmonics, phase) if done else 0.0
        set_errors(problem, window, harmonics, force, noise, unexplained)
        if done:
            revise_errors(problem, window.forces, harmonics, phase)
            set_design(problem, tables, teeth, settings.axis_projection, tables.teeth > 1)
            contact = contact_share(teeth, tables) if tables.teeth > 1 else 1.0
        _load_prior(problem, settings.prior_precision, settings.prior_information)
        if len(settings.prior_precision) == 0:
            set_default_prior(problem, tables, specific, radial)
        if tables.minimum_chip_mm > 0:
            set_ploughing_prior(problem, tables, specific)
        found = solve(problem, window.forces, harmonics)
        # Staying with the same tooth keeps the last run-out a good guess.
        phase = phase + (found - phase + math.pi) % (2 * math.pi) - math.pi if done else found
        radial, before = _effective(problem, tables, 1), runout
        if tables.teeth > 1:
            phase_rad = phase / tables.teeth
            measure_imbalance(
                teeth,
                tables,
                window,
                sensor.orders,
                settings.axis_projection,
                problem.coefficients,
                phase_rad,
            )
            runout = find_runout(teeth, tables, runout)
        if done and power(runout - before) < (_SETTLED_RUNOUT * tables.mean_chip_mm) ** 2:
            break
    return phase, runout, contact


@kernel
def _fit_least_squares(problem: Regression, window: Reduction, harmonics: int) -> float:
    """Fits by least squares on the samples, which by Parseval's theorem is equal weights on all harmonics.

    The first pass finds the residual, which is mostly the same in every revolution. So the second counts it
    once per harmonic, not once per sample, for the standard deviations.
    """
    variance, phase = 1.0, 0.0
    for _ in range(2):
        _load_prior(problem, problem.precision[:0], problem.information[:0])
        for harmonic in range(harmonics):
            problem.weights[harmonic, 0] = problem.weights[harmonic, 1] = (
                2.0 if harmonic else 1.0
            ) / variance
            problem.gain_variances[harmonic] = 0.0
        phase = solve(problem, window.forces, harmonics)
        residual = 0.0
        for harmonic in range(harmonics):
            turn = phasor(harmonic * phase)
            for axis in range(3):
                fitted = turn * fitted_force(problem.design, harmonic, axis, problem.coefficients)
                residual += (2.0 if harmonic else 1.0) * power(window.forces[harmonic, axis] - fitted)
        variance = max(residual, 1e-24) / max(6 * min(harmonics, FITTED_HARMONICS) - 10, 1)
    return phase


@inner_kernel
def _load_prior(problem: Regression, precision: Floats, information: Floats) -> None:
    given = len(information)
    for row in range(len(problem.information)):
        problem.information[row] = information[row] if row < given else 0.0
        for column in range(row + 1):
            problem.precision[row, column] = precision[row, column] if row < given else 0.0


@inner_kernel
def _effective(problem: Regression, tables: ModelTables, direction: int) -> float:
    total = 0.0
    for column in range(len(problem.coefficients)):
        total += tables.effective[direction, column] * problem.coefficients[column]
    return total


@kernel
def _explained_square(
    problem: Regression, window: Reduction, rotation: Floats, harmonics: int, phase: float
) -> float:
    """The mean square of the measured force, less that of the residual."""
    total, step, turn = 0.0, phasor(phase), 1.0 + 0j
    for harmonic in range(harmonics):
        x = fitted_force(problem.design, harmonic, 0, problem.coefficients)
        y = fitted_force(problem.design, harmonic, 1, problem.coefficients)
        z = fitted_force(problem.design, harmonic, 2, problem.coefficients)
        for axis in range(3):
            fitted = rotation[axis, 0] * x + rotation[axis, 1] * y + rotation[axis, 2] * z
            measured = window.measured[harmonic, axis]
            residual = measured - fitted * turn * window.gains[harmonic, axis]
            total += (2.0 if harmonic else 1.0) * (power(measured) - power(residual))
        turn *= step
    return total
