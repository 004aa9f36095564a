"""Fits one kind of arc to a window by Gauss-Newton steps, and gives its evidence by Laplace's approximation.

The harmonics, the scale and the remembered width have Student-t errors, so that none can overrule the rest.
"""

import math
from typing import Any

from estimators.force.angular import Complexes, phasor, power
from estimators.force.fit.posterior import back_substitute, factorise, forward_substitute
from estimators.force.identify.arc_force import fill_model, has_free_entry, has_free_exit
from estimators.force.identify.records import (
    CARRIED,
    CARRIED_COUNT,
    CURVATURE,
    ENTRY_ANGLE,
    EXIT_ANGLE,
    HEADING,
    LOG_FEED,
    LOG_SCALE,
    PARAMETERS,
    PHASE,
    RINGING,
)
from estimators.kernel import inner_kernel, kernel, vector_kernel

SCALE_SD = 0.015  # hardness and chip formation move the whole force by this much from window to window
_SCALE_FREEDOM, _WIDTH_FREEDOM, _HARMONIC_FREEDOM = 3.0, 2.0, 4.0
_DAMPING_RATIO = 0.04
_MOST_STEPS = 10
_SETTLED_COST, _SETTLED_SHARE = 0.5, 0.01
_LONGEST_STEP_RAD = 0.3
_NARROWEST_RAD = 0.05
_ANGLE_PRECISION = 2 / math.pi  # of the normal density that is as high as a uniform one over 0 to π
_SHARED_DISTORTION, _MILD_RINGING = 0.4, 0.4
_RESIDUAL = PARAMETERS  # its row among the slopes


@kernel
def refine(forces: Complexes, seen: Any, belief: Any, trial: Any) -> None:
    """Moves the trial's parameters to the nearest peak of the posterior, and fills the rest of it."""
    found, step, factor = trial.parameters, trial.step, trial.factor
    cost = math.inf
    for done in range(_MOST_STEPS):
        before = trial.unexplained
        cost = _add_harmonics(forces, seen, trial) + _add_priors(seen, belief, trial)
        factorise(factor)
        forward_substitute(factor, step)
        gain = 0.0
        for index in range(PARAMETERS):
            gain += step[index] ** 2
        back_substitute(factor, step)
        longest = _LONGEST_STEP_RAD
        for index in range(CARRIED):
            longest = max(longest, abs(step[index]))
        share = _LONGEST_STEP_RAD / longest * (1.0 if done < _MOST_STEPS // 2 else 0.5)
        for index in range(PARAMETERS):
            found[index] += share * step[index]
        entry, leave = found[ENTRY_ANGLE], found[EXIT_ANGLE]
        found[ENTRY_ANGLE] = min(max(entry, 0.0), math.pi - _NARROWEST_RAD)
        found[EXIT_ANGLE] = min(max(leave, found[ENTRY_ANGLE] + _NARROWEST_RAD), math.pi)
        has_settled = (
            not gain > _SETTLED_COST and abs(trial.unexplained - before) < 0.2 * before + _SETTLED_SHARE
        )
        found[CURVATURE] = min(max(found[CURVATURE], -0.5), 1.5)
        # An arc that has opened to a side of the slot is another kind's to fit.
        if has_settled or (done and (entry < 0 or leave > math.pi)):
            break
    volume = 1.0
    for index in range(PARAMETERS):
        volume *= factor[index, index]
    trial.cost = cost + 2 * math.log(volume / _ANGLE_PRECISION) + seen.kind_costs[trial.kind]


@inner_kernel
def _put(trial: Any, parameter: int, harmonic: int, along: complex, across: complex, axial: complex) -> None:
    slopes, first = trial.slopes, 6 * harmonic
    slopes[parameter, first], slopes[parameter, first + 1] = along.real, along.imag
    slopes[parameter, first + 2], slopes[parameter, first + 3] = across.real, across.imag
    slopes[parameter, first + 4], slopes[parameter, first + 5] = axial.real, axial.imag


@inner_kernel
def inverse_gain(ringing: float) -> complex:
    """True over measured force, where `ringing` is the square of the frequency over that of the resonance."""
    return complex(1.0 - ringing, 2 * _DAMPING_RATIO * math.sqrt(max(ringing, 0.0)))


@vector_kernel
def _add_harmonics(forces: Complexes, seen: Any, trial: Any) -> float:
    """Starts the normal equations with the harmonics, and returns their cost."""
    found, slopes, model = trial.parameters, trial.slopes, trial.model
    fill_model(forces, trial, seen.feed_ratio * math.exp(found[LOG_FEED]), seen.harmonics)
    heading, turn, step = phasor(found[HEADING]), complex(math.exp(found[LOG_SCALE])), phasor(found[PHASE])
    cost = judged = unexplained = 0.0
    # What distorts one harmonic distorts the others too.
    distortion, widening = (_SHARED_DISTORTION * trial.unexplained * seen.force_n) ** 2, 1.0
    for harmonic in range(seen.harmonics):
        ringing = seen.ringing[harmonic]
        raw_x, raw_y = seen.forces[harmonic, 0], seen.forces[harmonic, 1]
        x, y = (
            raw_x * inverse_gain(found[RINGING] * ringing),
            raw_y * inverse_gain(found[RINGING + 1] * ringing),
        )
        # The rows are the parts along and across the measured vector, and along the tool, each over its error.
        size = math.sqrt(power(raw_x) + power(raw_y)) + 1e-300
        along_sd = math.sqrt(seen.along_sd[harmonic] ** 2 + distortion * (harmonic > 0))
        across_sd = math.sqrt(seen.across_sd[harmonic] ** 2 + distortion * (harmonic > 0))
        along, across = 1.0 / (size * along_sd), 1.0 / (size * across_sd)
        widening *= along_sd * across_sd / (seen.along_sd[harmonic] * seen.across_sd[harmonic])
        along_x, along_y, across_x, across_y = (
            along * raw_x.conjugate(),
            along * raw_y.conjugate(),
            -across * raw_y,
            across * raw_x,
        )
        axial = 1.0 / seen.axial_sd[harmonic]
        _put(trial, RINGING, harmonic, ringing * along_x * raw_x, ringing * across_x * raw_x, 0j)
        _put(trial, RINGING + 1, harmonic, ringing * along_y * raw_y, ringing * across_y * raw_y, 0j)
        # These take the model, which has x along the feed, to the rows.
        along_feed = turn * (heading.real * along_x + heading.imag * along_y)
        along_side = turn * (heading.real * along_y - heading.imag * along_x)
        across_feed = turn * (heading.real * across_x + heading.imag * across_y)
        across_side = turn * (heading.real * across_y - heading.imag * across_x)
        upward = turn * axial

        feed, side, up = (
            model[harmonic, LOG_SCALE, 0],
            model[harmonic, LOG_SCALE, 1],
            model[harmonic, LOG_SCALE, 2],
        )
        for axis in range(3):
            model[harmonic, PHASE, axis] = 1j * harmonic * model[harmonic, LOG_SCALE, axis]
        model[harmonic, HEADING, 0], model[harmonic, HEADING, 1], model[harmonic, HEADING, 2] = (
            -side,
            feed,
            0j,
        )
        for parameter in range(RINGING):
            a, b, c = (
                model[harmonic, parameter, 0],
                model[harmonic, parameter, 1],
                model[harmonic, parameter, 2],
            )
            _put(
                trial,
                parameter,
                harmonic,
                along_feed * a + along_side * b,
                across_feed * a + across_side * b,
                upward * c,
            )
        left_along = along_x * x + along_y * y - along_feed * feed - along_side * side
        left_across = across_x * x + across_y * y - across_feed * feed - across_side * side
        left_axial = axial * seen.forces[harmonic, 2] - upward * up
        _put(trial, _RESIDUAL, harmonic, left_along, left_across, left_axial)

        planar, parts = power(left_along) + power(left_across), 2.0 if harmonic else 1.0
        planar_cost, planar_weight = _student(planar, _HARMONIC_FREEDOM, 2 * parts)
        axial_cost, axial_weight = _student(power(left_axial), _HARMONIC_FREEDOM, parts)
        cost += planar_cost + axial_cost
        left = (power(left_along) * along_sd**2 + power(left_across) * across_sd**2) / (
            1.0 + (ringing / _MILD_RINGING) ** 2
        )
        unexplained, judged = unexplained + left * (harmonic > 0), judged + left * (harmonic < 2)
        planar_weight, axial_weight = math.sqrt(planar_weight), math.sqrt(axial_weight)
        for parameter in range(PARAMETERS + 1):
            for part in range(6):
                slopes[parameter, 6 * harmonic + part] *= planar_weight if part < 4 else axial_weight
        turn *= step
    trial.unexplained = math.sqrt(unexplained) / seen.force_n
    trial.misfit = math.sqrt(judged) / seen.force_n
    for row in range(PARAMETERS + 1):
        for column in range(min(row + 1, PARAMETERS)):
            total = 0.0
            for index in range(6 * seen.harmonics):
                total += slopes[row, index] * slopes[column, index]
            if row == _RESIDUAL:
                trial.step[column] = total
            else:
                trial.factor[row, column] = total
    return cost + 4 * math.log(widening)


@inner_kernel
def _student(squares: float, freedom: float, values: float) -> tuple[float, float]:
    """The cost of a χ² under a Student-t error, and the weight that gives least squares the same slope."""
    return (freedom + values) * math.log1p(squares / freedom), (freedom + values) / (freedom + squares)


@inner_kernel
def wrapped(angle_rad: float) -> float:
    return (angle_rad + math.pi) % (2 * math.pi) - math.pi


@vector_kernel
def _add_priors(seen: Any, belief: Any, trial: Any) -> float:
    """Adds all that is known beforehand to the normal equations, and returns its cost."""
    found, normal, step = trial.parameters, trial.factor, trial.step
    cost, weight = _student((found[LOG_SCALE] / SCALE_SD) ** 2, _SCALE_FREEDOM, 1.0)
    normal[LOG_SCALE, LOG_SCALE] += weight / SCALE_SD**2
    step[LOG_SCALE] -= weight / SCALE_SD**2 * found[LOG_SCALE]

    error, precision = wrapped(found[HEADING] - seen.heading_rad), 1.0 / seen.heading_sd**2
    normal[HEADING, HEADING] += precision
    step[HEADING] -= precision * error
    cost += precision * error * error
    normal[LOG_FEED, LOG_FEED] += 1.0 / seen.feed_log_sd**2
    step[LOG_FEED] -= found[LOG_FEED] / seen.feed_log_sd**2
    cost += (found[LOG_FEED] / seen.feed_log_sd) ** 2
    for angle in range(PHASE, EXIT_ANGLE + 1):
        normal[angle, angle] += _ANGLE_PRECISION

    if seen.width_log_sd < math.inf:
        entry, leave = found[ENTRY_ANGLE], found[EXIT_ANGLE]
        width = (math.cos(entry) - math.cos(leave)) / 2
        error = math.log(width / seen.width) / seen.width_log_sd
        width_cost, weight = _student(error * error, _WIDTH_FREEDOM, 1.0)
        per_entry, per_exit = -math.sin(entry), math.sin(leave)
        per_entry, per_exit = (
            per_entry / (2 * width * seen.width_log_sd),
            per_exit / (2 * width * seen.width_log_sd),
        )
        normal[ENTRY_ANGLE, ENTRY_ANGLE] += weight * per_entry * per_entry
        normal[EXIT_ANGLE, ENTRY_ANGLE] += weight * per_entry * per_exit
        normal[EXIT_ANGLE, EXIT_ANGLE] += weight * per_exit * per_exit
        step[ENTRY_ANGLE] -= weight * per_entry * error
        step[EXIT_ANGLE] -= weight * per_exit * error
        cost += width_cost
    if not has_free_entry(trial.kind):
        step[ENTRY_ANGLE] = 0.0
    if not has_free_exit(trial.kind):
        step[EXIT_ANGLE] = normal[EXIT_ANGLE, ENTRY_ANGLE] = 0.0

    for row in range(CARRIED_COUNT):
        pull = 0.0
        for column in range(CARRIED_COUNT):
            pull += belief.precision[row, column] * (found[CARRIED + column] - belief.mean[column])
            normal[CARRIED + row, CARRIED + column] += belief.precision[row, column] * (column <= row)
        step[CARRIED + row] -= pull
        cost += pull * (found[CARRIED + row] - belief.mean[row])
    return float(cost)
