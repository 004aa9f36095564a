"""Each tooth's share of the force, from one revolution's orders. It needs no engagement and no model."""

import math

import numpy as np

from estimators.force.angular import Complexes
from estimators.kernel import Floats, kernel

_ANGLES_PER_TOOTH = 12


@kernel
def peak_shares(spectrum: Complexes, teeth: int, is_uneven: bool) -> Floats:
    """`spectrum` is (orders, 3). The force is read once for each tooth, at the same place of its pass.

    That is where the teeth push hardest or, if the tool `is_uneven`, where they differ most, because one tooth
    then cuts nearly alone. In a wide cut a lost tooth still keeps some of its neighbours' force.
    """
    best, shares, forces_n = -1.0, np.zeros(teeth), np.zeros(teeth)
    for place in range(_ANGLES_PER_TOOTH):
        total_n = squares = 0.0
        for tooth in range(teeth):
            angle_rad = math.tau * (tooth + place / _ANGLES_PER_TOOTH) / teeth
            turn, square = complex(math.cos(angle_rad), math.sin(angle_rad)), 0.0
            for axis in range(3):
                force_n, phase = spectrum[0, axis].real, turn
                for order in range(1, len(spectrum)):
                    force_n += 2 * (spectrum[order, axis] * phase).real
                    phase *= turn
                square += force_n**2
            forces_n[tooth] = math.sqrt(square)
            total_n, squares = total_n + forces_n[tooth], squares + square
        score = squares - total_n**2 / teeth if is_uneven else total_n
        if score > best and total_n > 0:
            best = score
            for tooth in range(teeth):
                shares[tooth] = forces_n[tooth] / total_n
    return shares
