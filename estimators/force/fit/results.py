"""What a fit returns, and how the run-out of many windows is combined."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.kernel import Flags, Floats, kernel


@dataclass(frozen=True)
class WindowFits:
    """The results of a fit, with one row per window.

    A window without a finite force is NaN, and does not fit its engagement.

    Teeth are numbered in the order in which they cut, and tooth 0 is the last whose tip passed angle 0 before
    the window began.
    """

    coefficients: Floats  # (w, 6): ktc, kte, krc, kre, kac, kae in N/mm² and N/mm
    coefficient_sds: Floats
    effective: Floats  # (w, 2): Kt,eff and Kr,eff in N/mm²
    effective_sds: Floats
    r2: Floats
    phase_rad: Floats  # of tooth 0's tip at the start of the window
    spindle_rpm: Floats
    torque_n_m: Floats
    power_w: Floats
    runout_um: Floats  # offset of the tool's axis from the spindle's; NaN with one tooth
    runout_angle_deg: Floats  # by which that offset trails tooth 0's tip
    tooth_shares: Floats  # (w, teeth), summing to 1
    ploughing: Floats  # (w, 2): Ktp and Krp in N/mm³; NaN without a ploughing model
    misfit: Floats  # below 1 where the force fits the engagement; inf where it points the wrong way
    fits_engagement: Flags


@dataclass(frozen=True)
class Runout:
    """Run-out over many windows, with the most loaded tooth as tooth 0. NaN where no window showed any."""

    size_um: float
    angle_deg: float
    tooth_shares: Floats


def combine_runout(runout_um: Floats, runout_angle_deg: Floats, tooth_shares: Floats) -> Runout:
    """Combines the run-out and tooth shares of `WindowFits` from any cuts of one cutter.

    Each window may call another tooth the first, so they are renumbered to agree before they are averaged.
    """
    sizes, angles_deg, shares = (
        np.array(each, np.float64, order="C") for each in (runout_um, runout_angle_deg, tooth_shares)
    )
    combined = np.empty(shares.shape[1])
    return Runout(*_combine(sizes, angles_deg, shares, combined), combined)


@kernel
def _median(values: Floats) -> float:
    """Returns the median, by a Shell sort in place, because numba's own median takes seconds to compile."""
    gap = values.size
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for end in range(gap, values.size):
            value, place = values[end], end
            while place >= gap and values[place - gap] > value:
                values[place], place = values[place - gap], place - gap
            values[place] = value
    return float(values[(values.size - 1) // 2] + values[values.size // 2]) / 2


@kernel
def _combine(sizes: Floats, angles_deg: Floats, shares: Floats, combined: Floats) -> tuple[float, float]:
    teeth = shares.shape[1]
    pitch, known = 2 * math.pi / teeth, np.empty(sizes.size, np.int64)
    count, real, imaginary = 0, 0.0, 0.0
    for row in range(sizes.size):
        if math.isfinite(sizes[row] + angles_deg[row] + shares[row].sum()):
            known[count], count = row, count + 1
            # Multiplied by the number of teeth, an angle is the same under every numbering.
            real += sizes[row] * math.cos(teeth * math.radians(angles_deg[row]))
            imaginary += sizes[row] * math.sin(teeth * math.radians(angles_deg[row]))
    if not count:
        combined[:] = 1.0 if teeth == 1 else math.nan
        return math.nan, math.nan
    common = math.atan2(imaginary, real) / teeth
    along, across, means = np.empty(count), np.empty(count), np.zeros(teeth)
    for place in range(count):
        row = known[place]
        angle = math.radians(angles_deg[row])
        shift = round((angle - common) / pitch)
        along[place] = sizes[row] * math.cos(angle - shift * pitch)
        across[place] = sizes[row] * math.sin(angle - shift * pitch)
        for tooth in range(teeth):
            means[tooth] += shares[row, (tooth + shift) % teeth] / count
    real, imaginary, heaviest = _median(along), _median(across), int(means.argmax())
    for tooth in range(teeth):
        combined[tooth] = means[(tooth + heaviest) % teeth]
    angle_deg = math.degrees(math.atan2(imaginary, real) - heaviest * pitch) % 360
    return math.hypot(real, imaginary), angle_deg
