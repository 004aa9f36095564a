"""The compiled sweeps of all chains."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from estimators.kernel import Floats, Ints, inner_exact_kernel, kernel
from estimators.metropolis.blocks import INDEPENDENT, OBSERVATIONS, PROPOSALS, RANDOM_WALK, SINGLE, SIZE
from estimators.metropolis.priors import FIRST, HIGH, LOG_SCALE, LOW, SECOND, log_prior

LogDensity = Callable[[Floats, Floats, int], float]
ALL_BLOCKS = -1

_STUDENT_T_DOF = 6


@inner_exact_kernel
def _squared_distance(
    point: Floats, centre: Floats, factor: Floats, block: int, size: int, work: Floats
) -> float:
    """Returns the Mahalanobis distance from the centre of the block's independence proposal, a Student's t."""
    distance = 0.0
    for row in range(size):
        rest = point[row] - centre[block, row]
        for column in range(row):
            rest -= factor[block, row, column] * work[column]
        work[row] = rest / factor[block, row, row]
        distance += work[row] ** 2
    return distance


def _advance(
    log_density: LogDensity,
    data: Floats,
    table: Floats,
    layout: Ints,
    members: Ints,
    centre: Floats,
    factor: Floats,
    scales: Floats,
    kind_weights: Floats,
    states: Floats,
    draws: Floats,
    thinning: int,
    gain: float,
    tried: Floats,
    accepted: Floats,
    random: np.random.Generator,
) -> None:
    """Move `states` (chains, parameters) on, and fill `draws` (chains, draws, parameters) with coordinates.

    A positive `gain` tunes `scales` towards the best acceptance rates. The moves share one body because a
    call that passes arrays costs as much as a small density does.
    """
    count, widest = states.shape[1], members.shape[1]
    values, priors = np.empty(count), np.empty(count)
    origin, candidate, work = np.empty(widest), np.empty(widest), np.empty(widest)
    old_values, new_priors = np.empty(widest), np.empty(widest)
    for chain in range(states.shape[0]):
        for index in range(count):
            coordinate = states[chain, index]
            values[index] = math.exp(coordinate) if table[index, LOG_SCALE] else coordinate
            priors[index] = log_prior(table, index, coordinate, values[index])
        current, kept = 0.0, 0
        for sweep in range(draws.shape[1] * thinning):
            for block in range(layout.shape[0]):
                size = layout[block, SIZE]
                if sweep == 0 or layout.shape[0] > 1 or layout[block, OBSERVATIONS] >= 0:
                    current = log_density(values, data, block)

                if layout[block, OBSERVATIONS] >= 0:
                    # Gibbs step: the change in density at twice the variance yields the sum of squares.
                    index, half = members[block, 0], layout[block, OBSERVATIONS] / 2
                    variance = values[index]
                    values[index] = 2 * variance
                    rise = log_density(values, data, block) - current + half * math.log(2.0)
                    scale = table[index, SECOND] + max(2 * variance * rise, 0.0)
                    drawn = scale / random.standard_gamma(table[index, FIRST] + half)
                    inside = table[index, LOW] < drawn < table[index, HIGH]
                    values[index] = drawn if inside else variance
                    states[chain, index] = math.log(values[index])
                    priors[index] = log_prior(table, index, states[chain, index], values[index])
                    tried[block, INDEPENDENT] += 1
                    accepted[block, INDEPENDENT] += inside
                    continue

                here = -1.0  # the state's squared distance, once it is known
                for _ in range(layout[block, PROPOSALS]):
                    for slot in range(size):
                        origin[slot] = candidate[slot] = states[chain, members[block, slot]]
                    choice, log_ratio, tuned, there = random.random(), 0.0, widest, 0.0
                    if choice < kind_weights[block, SINGLE]:
                        kind, tuned = SINGLE, min(int(choice / kind_weights[block, SINGLE] * size), size - 1)
                        candidate[tuned] += scales[block, tuned] * random.standard_normal()
                    else:
                        kind, step_scale = RANDOM_WALK, scales[block, widest]
                        if choice >= 1.0 - kind_weights[block, INDEPENDENT]:
                            # Three exponentials make half a chi-square of six degrees of freedom.
                            half_square = 1e-300
                            for _ in range(_STUDENT_T_DOF // 2):
                                half_square += random.standard_exponential()
                            kind, step_scale = INDEPENDENT, math.sqrt(_STUDENT_T_DOF / 2 / half_square)
                            for slot in range(size):
                                candidate[slot] = centre[block, slot]
                        for column in range(size):
                            deviate = step_scale * random.standard_normal()
                            there += deviate * deviate
                            for row in range(column, size):
                                candidate[row] += factor[block, row, column] * deviate

                    for slot in range(size):
                        index = members[block, slot]
                        old_values[slot] = values[index]
                        values[index] = (
                            math.exp(candidate[slot]) if table[index, LOG_SCALE] else candidate[slot]
                        )
                        new_priors[slot] = log_prior(table, index, candidate[slot], values[index])
                        log_ratio += new_priors[slot] - priors[index]
                    moved = False
                    if log_ratio > -math.inf:
                        if kind == INDEPENDENT:
                            if here < 0:
                                here = _squared_distance(origin, centre, factor, block, size, work)
                            spread = (_STUDENT_T_DOF + there) / (_STUDENT_T_DOF + here)
                            log_ratio += 0.5 * (_STUDENT_T_DOF + size) * math.log(spread)
                        proposed = log_density(values, data, block)
                        moved = (
                            proposed < math.inf
                            and log_ratio + proposed - current > -random.standard_exponential()
                        )
                        if moved:
                            current, here = proposed, there if kind == INDEPENDENT else -1.0
                    for slot in range(size):
                        index = members[block, slot]
                        if moved:
                            states[chain, index], priors[index] = candidate[slot], new_priors[slot]
                        else:
                            values[index] = old_values[slot]

                    tried[block, kind] += 1
                    accepted[block, kind] += moved
                    if gain > 0 and kind != INDEPENDENT:
                        target_rate = 0.44 if kind == SINGLE else 0.234 + 0.2 / size
                        scales[block, tuned] *= math.exp(gain * (moved - target_rate))
            if sweep + 1 == (kept + 1) * thinning:
                for index in range(count):
                    draws[chain, kept, index] = states[chain, index]
                kept += 1


@cache
def compiled_advance() -> Any:
    """Compiles `_advance` once, for the function type that all densities share.

    Left to infer it, numba would take each density for a new type, and compile and cache the engine anew in
    every process.
    """
    vector, matrix, cube = types.float64[::1], types.float64[:, ::1], types.float64[:, :, ::1]
    indices = types.int64[:, ::1]
    density = types.FunctionType(types.float64(vector, vector, types.int64))
    generator = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
    proposals = (indices, indices, matrix, cube, matrix, matrix)
    progress = (matrix, cube, types.int64, types.float64, matrix, matrix)
    dispatcher: Any = kernel(_advance)
    dispatcher.compile((density, vector, matrix, *proposals, *progress, generator))
    dispatcher.disable_compile()
    return dispatcher
