"""The force of a trial's arc, read from the tables, and how it changes with each parameter."""

import math
from typing import Any

from estimators.force.angular import Complexes
from estimators.force.identify.arcs import CURVED_COLUMN, CURVED_POWER, ENTRY, EXIT, STEPS
from estimators.force.identify.records import (
    CARRIED,
    CENTRED,
    CURVATURE,
    DOWN,
    ENTRY_ANGLE,
    EXIT_ANGLE,
    LOG_FEED,
    LOG_SCALE,
    UP,
)
from estimators.kernel import inner_kernel, vector_kernel


@inner_kernel
def locate(angle_rad: float) -> tuple[int, float]:
    """Returns the row of the tables below an angle, and how far the angle lies towards the next."""
    place = angle_rad * (STEPS / math.pi)
    row = min(max(int(place), 0), STEPS - 1)
    return row, place - row


@inner_kernel
def has_free_entry(kind: int) -> bool:
    return kind in (DOWN, CENTRED)


@inner_kernel
def has_free_exit(kind: int) -> bool:
    return kind in (UP, CENTRED)


@inner_kernel
def _times(factor: float, value: complex) -> complex:
    """numba would make the factor complex first, which doubles the work."""
    return complex(factor * value.real, factor * value.imag)


@vector_kernel
def fill_model(forces: Complexes, trial: Any, feed_ratio: float, orders: int) -> None:
    """Fills `trial.model` for the first `orders`, with x along the feed, at a scale of 1 and a phase of 0.

    The row of LOG_SCALE is the force itself. Those of the phase, the heading and the ringing are left alone.
    """
    values, model = trial.parameters, trial.model
    (entry, past_entry), (leave, past_exit) = locate(values[ENTRY_ANGLE]), locate(values[EXIT_ANGLE])
    per_entry, per_exit = (
        -STEPS / math.pi * has_free_entry(trial.kind),
        STEPS / math.pi * has_free_exit(trial.kind),
    )
    curvature, curved_ratio = values[CURVATURE], feed_ratio**CURVED_POWER

    def read(order: int, axis: int, column: int, ratio: float) -> tuple[complex, complex, complex]:
        at_entry, at_exit = (
            forces[ENTRY, entry, order, axis, column],
            forces[EXIT, leave, order, axis, column],
        )
        entry_rise = _times(ratio, forces[ENTRY, entry + 1, order, axis, column] - at_entry)
        exit_rise = _times(ratio, forces[EXIT, leave + 1, order, axis, column] - at_exit)
        value = (
            _times(ratio, at_exit - at_entry) + _times(past_exit, exit_rise) - _times(past_entry, entry_rise)
        )
        return value, entry_rise, exit_rise

    for order in range(orders):
        for axis in range(3):
            force = by_entry = by_exit = by_feed = by_curvature = 0j
            for direction in range(3):
                cutting, edge = values[CARRIED + 2 * direction], values[CARRIED + 2 * direction + 1]
                straight, bent = (1.0 - curvature) * edge, curvature * edge
                chip, chip_entry, chip_exit = read(order, axis, 2 * direction, feed_ratio)
                flat, flat_entry, flat_exit = read(order, axis, 2 * direction + 1, 1.0)
                curve, curve_entry, curve_exit = read(order, axis, CURVED_COLUMN + direction, curved_ratio)
                model[order, CARRIED + 2 * direction, axis] = chip
                model[order, CARRIED + 2 * direction + 1, axis] = flat + _times(curvature, curve - flat)
                force += _times(cutting, chip) + _times(straight, flat) + _times(bent, curve)
                by_entry += (
                    _times(cutting, chip_entry) + _times(straight, flat_entry) + _times(bent, curve_entry)
                )
                by_exit += _times(cutting, chip_exit) + _times(straight, flat_exit) + _times(bent, curve_exit)
                by_feed += _times(cutting, chip) + _times(CURVED_POWER * bent, curve)
                by_curvature += _times(edge, curve - flat)
            model[order, LOG_SCALE, axis], model[order, LOG_FEED, axis] = force, by_feed
            model[order, ENTRY_ANGLE, axis] = _times(per_entry, by_entry)
            model[order, EXIT_ANGLE, axis] = _times(per_exit, by_exit)
            model[order, CURVATURE, axis] = by_curvature
