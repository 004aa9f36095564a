"""What a fit returns, and how the run-out of many windows is combined."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.kernel import Flags, Floats


@dataclass(frozen=True)
class WindowFits:
    """One row per window. A window without a finite force is NaN, and does not fit its engagement.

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
    size_sd_um: float  # the scatter from window to window
    angle_deg: float
    tooth_shares: Floats


def combine_runout(runout_um: Floats, runout_angle_deg: Floats, tooth_shares: Floats) -> Runout:
    """Combines those fields of `WindowFits` from any cuts of one tool.

    Each window may call another tooth the first, so they are renumbered to agree before they are averaged.
    """
    teeth = tooth_shares.shape[1]
    known = np.isfinite(runout_um + runout_angle_deg + tooth_shares.sum(axis=1))
    if not known.any():
        return Runout(math.nan, math.nan, math.nan, np.full(teeth, 1.0 if teeth == 1 else math.nan))
    sizes, angles, shares = runout_um[known], np.radians(runout_angle_deg[known]), tooth_shares[known]
    pitch = 2 * math.pi / teeth
    # Multiplied by the number of teeth, an angle is the same under every numbering.
    common = np.angle(np.sum(sizes * np.exp(1j * teeth * angles))) / teeth
    shifts = np.round((angles - common) / pitch).astype(int)
    offsets = sizes * np.exp(1j * (angles - shifts * pitch))
    renumbered = np.take_along_axis(shares, (np.arange(teeth) + shifts[:, np.newaxis]) % teeth, axis=1)
    offset = complex(np.median(offsets.real), np.median(offsets.imag))
    mean_shares = renumbered.mean(axis=0)
    heaviest = int(mean_shares.argmax())
    return Runout(
        size_um=abs(offset),
        size_sd_um=float(sizes.std()),
        angle_deg=math.degrees(np.angle(offset) - heaviest * pitch) % 360,
        tooth_shares=np.roll(mean_shares, -heaviest),
    )
