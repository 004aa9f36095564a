"""Unequal teeth: each tooth's share of the load, and the run-out that would cause it.

Teeth are numbered in the order in which they cut. A run-out is a complex number u in mm, such that tooth j
protrudes by Re(u·exp(2πij/N)) at the mean height of the chip.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.force.angular import Complexes, phasor, power
from estimators.force.fit.posterior import Regression, fitted_force
from estimators.force.fit.spectrum import Reduction
from estimators.force.fit.tables import FITTED_HARMONICS, ModelTables
from estimators.force.model.edge import CHIP, COEFFICIENT_LOADS, EDGE, PLOUGH
from estimators.kernel import Floats, Ints, inner_kernel, kernel, vector_kernel

_MOST_STEPS = 8
_TOLERANCE = 0.01
_AXIAL_WEIGHT = 0.1


class Teeth(NamedTuple):
    """The work arrays of the run-out fit, which are reused from window to window."""

    places: Complexes  # (teeth,): exp(2πij/N)
    imbalance: Complexes  # (teeth,): the discrete Fourier transform of the teeth's loads, before `strength`
    strength: Floats  # (teeth,): what each term of `imbalance` is to be divided by
    sensitivity: Complexes  # (3, cells): imbalance[1] per unit of each load
    chips_mm: Floats  # (cells + 1,)
    loads: Floats  # (3, cells) of one tooth
    even_loads: Floats  # (3, cells) without run-out
    mean_loads: Floats  # (3, cells) over the teeth, at the latest run-out
    change: Complexes  # (fitted harmonics · 3,)


@kernel
def make_teeth(tables: ModelTables) -> Teeth:
    count, cells = tables.teeth, len(tables.cell_chips_mm) - 1
    teeth = Teeth(
        np.empty(count, np.complex128),
        np.empty(count, np.complex128),
        np.empty(count),
        np.zeros((3, cells), np.complex128),
        np.empty(cells + 1),
        np.zeros((3, cells)),
        np.zeros((3, cells)),
        np.zeros((3, cells)),
        np.empty(3 * FITTED_HARMONICS, np.complex128),
    )
    for tooth in range(count):
        teeth.places[tooth] = phasor(2 * math.pi * tooth / count)
    _cell_loads(tables.cell_chips_mm, tables, teeth.even_loads)
    return teeth


@vector_kernel
def measure_imbalance(
    teeth: Teeth,
    tables: ModelTables,
    window: Reduction,
    orders: Ints,
    axis_projection: Floats,
    coefficients: Floats,
    phase_rad: float,
) -> None:
    """Fills `teeth.imbalance` by matching the side orders against the fitted force of one tooth.

    `axis_projection` (3, 3) projects on the measured axes.
    """
    count, sensitivity, per_load = tables.teeth, teeth.sensitivity, tables.side_orders_per_load
    for term in range(count):
        teeth.imbalance[term] = teeth.strength[term] = 0.0
    for kind in range(3):
        for cell in range(sensitivity.shape[1]):
            sensitivity[kind, cell] = 0.0
    first = len(tables.harmonics)
    for side in range(len(tables.side_orders)):
        order = orders[first + side]
        term = order % count
        weight = 1.0 / (1.0 + (window.gain_errors[first + side] / 0.1) ** 2)
        turn = phasor(-order * phase_rad)
        x = fitted_force(tables.side_orders, side, 0, coefficients)
        y = fitted_force(tables.side_orders, side, 1, coefficients)
        z = fitted_force(tables.side_orders, side, 2, coefficients)
        for axis in range(3):
            expected = (
                axis_projection[axis, 0] * x + axis_projection[axis, 1] * y + axis_projection[axis, 2] * z
            )
            matched = expected.conjugate() * (weight * (_AXIAL_WEIGHT if axis == 2 else 1.0))
            found = matched * window.forces[first + side, axis] * turn
            # The loads are real, so each order contributes to a term and to its complex conjugate.
            teeth.imbalance[term] += found
            teeth.imbalance[count - term] += found.conjugate()
            teeth.strength[term] += (matched * expected).real
            teeth.strength[count - term] += (matched * expected).real
            leads, trails = int(term == 1), int(term == count - 1)
            for column in range(len(coefficients) if leads or trails else 0):
                kind, factor = COEFFICIENT_LOADS[column], matched * coefficients[column]
                for_real, for_imag = float(leads + trails) * factor, float(leads - trails) * factor
                for cell in range(sensitivity.shape[1]):
                    load = per_load[column, side, axis, cell]
                    sensitivity[kind, cell] += complex((for_real * load).real, (for_imag * load).imag)


@kernel
def fill_shares(teeth: Teeth, shares: Floats) -> None:
    """Each tooth's share of the load, after `measure_imbalance`; NaN if the sample rate hides it."""
    count, total = len(shares), 0.0
    for tooth in range(count):
        load = float(count)
        for term in range(1, count):
            load += (teeth.imbalance[term] * teeth.places[term * tooth % count]).real / teeth.strength[term]
        shares[tooth] = 0.0 if load < 0 else load
        total += shares[tooth]
    for tooth in range(count):
        shares[tooth] /= total


@kernel
def find_runout(teeth: Teeth, tables: ModelTables, guess: complex) -> complex:
    """Solves for the run-out whose chips give the measured imbalance, and updates `teeth.mean_loads`.

    The imbalance turns with the run-out and grows with it, though not in proportion once a tooth leaves the
    cut. The secant method is therefore applied to the logarithms.
    """
    target, limit = teeth.imbalance[1], tables.teeth * tables.feed_mm_tooth / 2
    runout = guess if power(guess) > 0 else complex(0.05 * tables.feed_mm_tooth)
    last_log_error = last_step = 0.0
    for done in range(_MOST_STEPS):
        modelled = _imbalance_at(teeth, tables, runout)
        ratio = target * modelled.conjugate() * (1.0 / power(modelled))
        if not 0 < power(ratio) < math.inf:
            _imbalance_at(teeth, tables, 0j)
            return 0j
        size, log_error = math.sqrt(power(ratio)), math.log(power(ratio)) / 2
        slope = (last_log_error - log_error) / last_step if abs(last_step) > 1e-3 else 1.0
        if power(ratio - 1.0) < _TOLERANCE**2 or done == _MOST_STEPS - 1:
            break
        if slope < 0.1 and log_error > 0 and last_step > 0:
            break  # One tooth does all the cutting, so more run-out would look the same.
        last_log_error = log_error
        last_step = min(log_error / min(max(slope, 0.6), 3.0), math.log(limit / math.sqrt(power(runout))))
        runout *= ratio * (math.exp(last_step) / size)
    return runout


@vector_kernel
def set_design(
    problem: Regression, tables: ModelTables, teeth: Teeth, axis_projection: Floats, uneven: bool
) -> None:
    """Fills the design with the model's harmonics on the measured axes.

    With `uneven`, it allows for the contact that run-out takes away.
    """
    design, change = problem.design, teeth.change
    for column in range(design.shape[2]):
        kind = COEFFICIENT_LOADS[column]
        for row in range(len(change)):
            change[row] = 0.0
        for cell in range(teeth.loads.shape[1] if uneven else 0):
            difference = teeth.mean_loads[kind, cell] - teeth.even_loads[kind, cell]
            if abs(difference) > 1e-3 * teeth.even_loads[kind, cell]:
                per_load = tables.harmonics_per_load[column, cell]
                for row in range(len(change)):
                    change[row] += complex(difference * per_load[row].real, difference * per_load[row].imag)
        for harmonic in range(FITTED_HARMONICS if uneven else len(design)):
            x, y = tables.harmonics[harmonic, 0, column], tables.harmonics[harmonic, 1, column]
            z = tables.harmonics[harmonic, 2, column]
            if uneven:
                x, y, z = x + change[3 * harmonic], y + change[3 * harmonic + 1], z + change[3 * harmonic + 2]
            design[harmonic, 0, column] = axis_projection[0, 0] * x + axis_projection[0, 1] * y
            design[harmonic, 1, column] = axis_projection[1, 0] * x + axis_projection[1, 1] * y
            design[harmonic, 2, column] = axis_projection[2, 2] * z


@kernel
def contact_share(teeth: Teeth, tables: ModelTables) -> float:
    """How much of the edge length in the cut the latest run-out leaves in contact."""
    left = whole = 0.0
    for cell in range(teeth.loads.shape[1]):
        tangential = tables.harmonics_per_load[1, cell]
        length = math.sqrt(power(tangential[0]) + power(tangential[1]))
        left += length * teeth.mean_loads[EDGE, cell]
        whole += length * teeth.even_loads[EDGE, cell]
    return left / whole


@vector_kernel
def _imbalance_at(teeth: Teeth, tables: ModelTables, runout: complex) -> complex:
    count, chips_mm, even_mm = tables.teeth, teeth.chips_mm, tables.cell_chips_mm
    loads, mean_loads, sensitivity = teeth.loads, teeth.mean_loads, teeth.sensitivity
    kinds = 3 if tables.minimum_chip_mm > 0 else 2
    imbalance = 0j
    for tooth in range(count):
        # A tooth cuts down to the deepest surface that any tooth before it has left.
        for border in range(len(chips_mm)):
            chips_mm[border] = count * even_mm[border]
        for back in range(1, count):
            protrusion_mm = (runout * (teeth.places[tooth] - teeth.places[tooth - back])).real
            for border in range(len(chips_mm)):
                chips_mm[border] = min(chips_mm[border], back * even_mm[border] + protrusion_mm)
        _cell_loads(chips_mm, tables, loads)
        real = imag = 0.0
        for kind in range(kinds):
            for cell in range(loads.shape[1]):
                real += sensitivity[kind, cell].real * loads[kind, cell]
                imag += sensitivity[kind, cell].imag * loads[kind, cell]
                mean_loads[kind, cell] = (mean_loads[kind, cell] if tooth else 0.0) + loads[
                    kind, cell
                ] / count
        imbalance += complex(real, imag) * teeth.places[tooth].conjugate()
    return imbalance


@inner_kernel
def _cell_loads(chips_mm: Floats, tables: ModelTables, loads: Floats) -> None:
    """Sheared thickness, contact and ploughed area in each cell, from the chip at its borders."""
    minimum_mm, areas_mm2 = tables.minimum_chip_mm, tables.ploughed_areas_mm2
    for cell in range(loads.shape[1]):
        thin, thick = min(chips_mm[cell], chips_mm[cell + 1]), max(chips_mm[cell], chips_mm[cell + 1])
        per_mm = 1.0 / (thick - thin + 1e-12)
        sheared = min(max((thick + 1e-12 - minimum_mm) * per_mm, 0.0), 1.0)
        loads[CHIP, cell] = sheared * (thick + max(thin, minimum_mm)) / 2
        loads[EDGE, cell] = min(max((thick + 1e-12) * per_mm, 0.0), 1.0)
        loads[PLOUGH, cell] = loads[EDGE, cell] - sheared
    for cell in range(loads.shape[1] if minimum_mm > 0 else 0):
        middle = min(max(chips_mm[cell], 0.0), minimum_mm) + min(max(chips_mm[cell + 1], 0.0), minimum_mm)
        place = middle / (2 * minimum_mm) * (len(areas_mm2) - 1)
        below = min(max(int(place), 0), len(areas_mm2) - 2)
        loads[PLOUGH, cell] *= areas_mm2[below] + (place - below) * (areas_mm2[below + 1] - areas_mm2[below])
