"""The delay between two recordings of one cut, from the rise and fall of their loads."""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.signal, which takes a second, only when it is used

from estimators.kernel import Floats

LEAST_OVERLAP = 0.6  # of the shorter one


class Match(NamedTuple):
    """The first frame of `load` falls on frame `lag` of `reference`. `rival` is the next best, distinct one."""

    lag: int
    correlation: float
    rival_lag: int | None
    rival_correlation: float


def match_loads(load: Floats, reference: Floats) -> Match | None:
    """Finds the lag with the highest Pearson correlation over the finite frames, or None if a load is flat."""
    known = [np.isfinite(each) for each in (load, reference)]
    if min(each.sum() for each in known) < 10 or not (np.nanstd(load) > 0 and np.nanstd(reference) > 0):
        return None
    x, y = (np.nan_to_num((each - np.nanmean(each)) / np.nanstd(each)) for each in (load, reference))
    has_x, has_y = (each.astype(np.float64) for each in known)

    def total(of_load: Floats, of_reference: Floats) -> Floats:
        return np.asarray(scipy.signal.correlate(of_reference, of_load, method="fft"))

    count = np.maximum(total(has_x, has_y), 1.0)
    mean_x, mean_y = total(x, has_y) / count, total(has_x, y) / count
    spread_x, spread_y = total(x * x, has_y) / count - mean_x**2, total(has_x, y * y) / count - mean_y**2
    # Where nothing happens in one of them, noise would decide.
    usable = (count >= LEAST_OVERLAP * min(has_x.sum(), has_y.sum())) & (spread_x > 0.05) & (spread_y > 1e-3)
    covariance = total(x, y) / count - mean_x * mean_y
    correlation = np.where(usable, covariance / np.sqrt(np.abs(spread_x * spread_y) + 1e-30), -1.0)
    peaks, _ = scipy.signal.find_peaks(correlation, prominence=0.1)
    if not len(peaks):
        return None
    best, *others = peaks[np.argsort(-correlation[peaks])].tolist()
    rival = (others[0] - len(load) + 1, float(correlation[others[0]])) if others else (None, -1.0)
    return Match(best - len(load) + 1, float(correlation[best]), *rival)
