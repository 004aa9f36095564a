"""One revolution of measured and fitted force, small enough to publish."""

import numpy as np

from daemon.analyzers.force_fit.models import Estimates
from daemon.channels.windows import Windows
from daemon.config.signals import ForceConfig
from daemon.core.force_messages import Coefficients, Waveform

MOST_POINTS = 180


def waveform_of(
    window: Coefficients, windows: Windows, estimates: Estimates, index: int, force: ForceConfig
) -> Waveform:
    start, stop = windows.bounds[index] - windows.first_sample
    period = (stop - start) / force.window_revolutions
    samples = np.arange(np.ceil(start), start + period, np.ceil(period / MOST_POINTS)).astype(int)
    angles_rad = 2 * np.pi * (samples - start) / period
    measured = windows.forces[:, samples] - windows.zeros[index][:, np.newaxis]
    if estimates.fitted_forces:
        fitted = estimates.fitted_forces(index, angles_rad)
    else:  # a turning tool's force is steady
        fitted = np.tile(windows.net_means[index][:, np.newaxis], len(samples))
    measured_n, fitted_n = (
        [row if axis in force.axes() else None for axis, row in enumerate(forces.round(3).tolist())]
        for forces in (measured, fitted)
    )
    return Waveform(
        run_time_s=window.run_time_s,
        tool=window.tool,
        angle_deg=np.degrees(angles_rad).round(1).tolist(),
        measured_n=measured_n,
        fitted_n=fitted_n,
        r2=window.r2,
    )
