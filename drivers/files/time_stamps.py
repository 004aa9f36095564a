"""Finds the sample interval and the jumps in time stamps that are rounded or jitter."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class TimeStep:
    """The time from row to row, in the stamps' own unit.

    A step further than `tolerance` from `step` is a jump. `uncertainty` is that of `step`, as a fraction.
    """

    step: float
    tolerance: float
    uncertainty: float

    def jumps(self, stamps: Floats) -> NDArray[np.bool_]:
        """For each pair of neighbours, shape (rows - 1,), whether the time between them is not one step."""
        error = np.abs(np.diff(stamps) - self.step)
        jumps: NDArray[np.bool_] = error > self.tolerance
        if not len(suspects := np.flatnonzero(jumps)):
            return jumps
        resolution = np.minimum(_resolution(stamps[suspects]), _resolution(stamps[suspects + 1]))
        jumps[suspects] = error[suspects] > 0.999 * resolution
        return jumps

    def strays(self, stamps: Floats, jumps: NDArray[np.bool_]) -> float:
        """How far apart the errors of an even clock lie, if that is more than a step and than rounding; else 0."""
        steps = np.diff(stamps)[~jumps]
        if (
            len(steps) < 10 or np.abs(steps - self.step).sum() <= self.step / 5
        ):  # too little to add up to a step
            return 0.0
        if not (forward := steps[steps > 0]).size:
            return 0.0
        errors = np.cumsum(steps - self.step)
        drift = np.linspace(0.0, errors[-1], len(errors))
        spread = float(np.ptp(errors - drift)) + max(0.0, abs(errors[-1]) - 0.005 * self.step * len(steps))
        if spread <= self.step:
            return 0.0
        ends = stamps[[0, len(stamps) // 2, -2, -1]]
        rounding = max(
            float(np.median(forward)) * (len(forward) < len(steps)), float(_resolution(ends).min())
        )
        # Rounding shows in the stamps, in the line through both ends, and in the drift.
        return spread if spread > 3.1 * rounding else 0.0


def _resolution(stamps: Floats) -> Floats:
    """Returns how coarsely each stamp may have been rounded.

    Six significant digits, or float32, stop resolving single samples as the time grows.
    """
    size = np.clip(np.abs(stamps), 1e-30, 1e30)
    single = size.astype(np.float32)
    resolution = np.where(single == size, np.spacing(single), 0.0)
    for digits in (7, 6):
        last_digit = 10.0 ** (np.floor(np.log10(size)) + 1 - digits)
        fits = np.abs(size / last_digit - np.round(size / last_digit)) < 1e-7
        resolution = np.where(fits, last_digit, resolution)
    return resolution


def measure_time_step(stamps: Floats) -> TimeStep | None:
    """Fits the time between rows by least squares. Returns None if the stamps do not advance."""
    steps = np.diff(stamps)
    if np.count_nonzero(steps > 0) <= np.count_nonzero(steps < 0):
        return None
    median_step, tolerance = _median_step(steps)
    joined = np.abs(steps - median_step) <= tolerance
    if not joined.any():
        return None
    # The runs between jumps share one slope, and each has an offset of its own.
    run = np.concatenate([[0], np.cumsum(~joined)])
    counts = np.bincount(run)
    rows = np.arange(len(stamps), dtype=np.float64)
    times = stamps - stamps[np.cumsum(counts) - counts][run]
    rows -= (np.bincount(run, rows) / counts)[run]
    times -= (np.bincount(run, times) / counts)[run]
    step = float(np.sum(rows * times) / np.sum(rows * rows))
    if not step > 0:
        return None
    scatter = float(np.ptp(times - step * rows))
    return TimeStep(step, max(tolerance, step / 2), scatter / (step * int(counts.max())) + 1e-9)


def _median_step(steps: Floats) -> tuple[float, float]:
    """The median step, and how far from it a step may be through rounding and jitter alone."""
    median_step = float(np.quantile(steps, 0.5, method="lower"))
    forward = steps[steps > 0]
    if median_step <= 0:
        # Several rows share each stamp.
        return 0.0, 1.5 * float(np.median(forward))
    error = np.abs(steps - median_step)
    tolerance = max(median_step / 2, 5 * float(np.quantile(error, 0.75, method="lower")))
    # A step near the stamps' last digit rounds to 0 or 2 digits at even intervals. Lost rows are irregular.
    odd = np.flatnonzero((error > 0.99 * tolerance) & (error < 1.01 * median_step))
    if (
        len(odd) >= 4
        and np.mean(np.abs(np.diff(odd) - len(steps) / len(odd)) <= 1 + len(steps) / len(odd) ** 2) > 0.7
    ):
        tolerance = max(tolerance, 1.25 * median_step)
    return median_step, tolerance


def roundest_rate(rate_hz: float, uncertainty: float) -> float:
    """Returns the roundest rate within a fraction `uncertainty` of `rate_hz`, as the one likely to be set."""

    def to_digits(value: float, digits: int) -> float:
        return float(f"{value:.{digits}g}")

    candidates = [rate for n in (1, 2) for rate in (to_digits(rate_hz, n), 1 / to_digits(1 / rate_hz, n))]
    candidates += [ten * 2.0 ** round(math.log2(rate_hz / ten)) for ten in (1, 10, 100)]
    candidates += [rate for n in (3, 4, 5) for rate in (to_digits(rate_hz, n), 1 / to_digits(1 / rate_hz, n))]
    return next((rate for rate in candidates if abs(rate / rate_hz - 1) <= min(uncertainty, 0.02)), rate_hz)
