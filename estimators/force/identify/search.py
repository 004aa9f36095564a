"""A coarse search over arcs, phases and feed directions, from which the fit starts.

In the plane, each harmonic is two vectors that circle in opposite senses. A change of the feed direction turns
all of them alike, so the best direction at each phase has a closed form.
"""

import math
from typing import Any

import numpy as np

from estimators.force.angular import Complexes, phasor, power
from estimators.force.identify.arcs import CURVED_COLUMN, CURVED_POWER, ENTRY, EXIT, STEPS
from estimators.force.identify.records import (
    CARRIED,
    CARRIED_COUNT,
    CENTRED,
    CURVATURE,
    DOWN,
    ENTRY_ANGLE,
    EXIT_ANGLE,
    HEADING,
    KINDS,
    LOG_FEED,
    LOG_SCALE,
    PHASE,
    SLOT,
    UP,
)
from estimators.kernel import vector_kernel

_HARMONICS = 4
_PHASES = 16
_GRID_ERROR = 0.06  # of the force: what the grid and the coefficients' uncertainty leave unexplained
_HEADING_SLACK_RAD = 0.2
_SIDE_ARCS = (6, 10, 14, 19, 25, 32, 40, 49, 59, 70, 82, 95, 108)  # in steps of the tables
_CENTRED_ENDS = range(16, STEPS, 16)
# Rows of kind, entry and exit.
_ARCS = np.array(
    [
        (SLOT, 0, STEPS),
        *((DOWN, STEPS - arc, STEPS) for arc in _SIDE_ARCS),
        *((UP, 0, arc) for arc in _SIDE_ARCS),
        *(
            (CENTRED, entry, leave)
            for entry in _CENTRED_ENDS
            for leave in _CENTRED_ENDS
            if leave > entry + 16
        ),
    ]
)
_TURNS = np.exp(2j * math.pi * np.outer(np.arange(_HARMONICS), np.arange(_PHASES)) / _PHASES)
_COSINES, _SINES = _TURNS.real.copy(), _TURNS.imag.copy()


@vector_kernel
def search(forces: Complexes, seen: Any, belief: Any, scale_sd: float, trials: Any) -> None:
    """Starts each kind's trial at its best arc, with the coefficients of `belief` and any scale."""
    for kind in range(KINDS):
        trials[kind].kind, trials[kind].cost, trials[kind].unexplained = kind, math.inf, _GRID_ERROR
        for index in range(CARRIED_COUNT):
            trials[kind].parameters[CARRIED + index] = belief.mean[index]
    harmonics, measured = min(seen.harmonics, _HARMONICS), 0.0
    weights, real, imag = np.empty(_HARMONICS), np.empty(_PHASES), np.empty(_PHASES)
    for harmonic in range(harmonics):
        weights[harmonic] = 1.0 / (seen.along_sd[harmonic] ** 2 + (_GRID_ERROR * seen.force_n) ** 2)
        measured += weights[harmonic] * (power(seen.forces[harmonic, 0]) + power(seen.forces[harmonic, 1]))
    shares, curvature = np.empty(CURVED_COLUMN + 3), belief.mean[CURVATURE - CARRIED]
    for direction in range(3):
        cutting, edge = belief.mean[2 * direction], belief.mean[2 * direction + 1]
        shares[2 * direction], shares[2 * direction + 1] = cutting * seen.feed_ratio, edge * (1 - curvature)
        shares[CURVED_COLUMN + direction] = edge * curvature * seen.feed_ratio**CURVED_POWER
    heading_weight = 1.0 / (seen.heading_sd**2 + _HEADING_SLACK_RAD**2)
    stated = phasor(seen.heading_rad)
    for kind, entry, leave in _ARCS:
        if seen.kind_costs[kind] == math.inf:
            continue
        real[:], imag[:], modelled = 0.0, 0.0, 0.0
        for harmonic in range(harmonics):
            x = y = 0j
            for column in range(len(shares)):
                x += shares[column] * (
                    forces[EXIT, leave, harmonic, 0, column] - forces[ENTRY, entry, harmonic, 0, column]
                )
                y += shares[column] * (
                    forces[EXIT, leave, harmonic, 1, column] - forces[ENTRY, entry, harmonic, 1, column]
                )
            modelled += weights[harmonic] * (power(x) + power(y))
            seen_x, seen_y = seen.forces[harmonic, 0], seen.forces[harmonic, 1]
            forward = weights[harmonic] / 2 * (seen_x + 1j * seen_y) * (x + 1j * y).conjugate()
            backward = weights[harmonic] / 2 * (seen_x - 1j * seen_y).conjugate() * (x - 1j * y)
            even, odd = backward + forward, 1j * (backward - forward)
            for phase in range(_PHASES):
                real[phase] += even.real * _COSINES[harmonic, phase] + odd.real * _SINES[harmonic, phase]
                imag[phase] += even.imag * _COSINES[harmonic, phase] + odd.imag * _SINES[harmonic, phase]
        if not modelled > 0:
            continue
        pull = stated * (heading_weight * math.sqrt(modelled / measured))
        best, highest = 0, -1.0
        for phase in range(_PHASES):
            match = (real[phase] + pull.real) ** 2 + (imag[phase] + pull.imag) ** 2
            if match > highest:
                best, highest = phase, match
        heading = complex(real[best] + pull.real, imag[best] + pull.imag) * (1.0 / math.sqrt(highest))
        scale = max(real[best] * heading.real + imag[best] * heading.imag, 1e-9 * measured) / modelled
        cost = measured - scale * scale * modelled + heading_weight * power(heading - stated)
        cost += (
            3.0 * math.log1p((math.log(scale) / max(scale_sd, seen.feed_log_sd)) ** 2 / 2)
            + seen.kind_costs[kind]
        )
        if cost < trials[kind].cost:
            trials[kind].cost, found = cost, trials[kind].parameters
            found[LOG_SCALE], found[PHASE] = math.log(scale), 2 * math.pi * best / _PHASES
            found[HEADING], found[LOG_FEED] = math.atan2(heading.imag, heading.real), 0.0
            if seen.feed_log_sd > scale_sd:
                found[LOG_SCALE], found[LOG_FEED] = 0.0, min(max(math.log(scale), -1.0), 1.0)
            found[ENTRY_ANGLE], found[EXIT_ANGLE] = math.pi * entry / STEPS, math.pi * leave / STEPS
