"""The features of one sensor in one cycle: those of the whole cycle, then those of its equal parts."""

from itertools import pairwise

import numpy as np

from estimators.kernel import Floats

QUANTILES = (0.0, 0.1, 0.5, 0.9, 1.0)
MOMENTS = ("mean", "sd", "skewness", "kurtosis")
WHOLE = len(MOMENTS) + len(QUANTILES)
MOST_PARTS, LEAST_PART_SAMPLES = 20, 3


def parts_for(shortest_samples: int) -> int:
    return max(1, min(MOST_PARTS, shortest_samples // LEAST_PART_SAMPLES))


def cycle_features(cycle: Floats, parts: int) -> Floats:
    """Takes shape (sensors, samples), and returns (sensors, WHOLE + 2 * parts). A sensor with a NaN gets NaNs."""
    mean, sd = cycle.mean(axis=1), cycle.std(axis=1)
    varies = sd > 1e-9 * np.abs(mean)
    standard = (
        varies[:, np.newaxis] * (cycle - mean[:, np.newaxis]) / np.where(varies, sd, 1.0)[:, np.newaxis]
    )
    squares = standard * standard
    moments = [mean, sd, (squares * standard).mean(axis=1), (squares * squares).mean(axis=1)]
    pieces = [cycle[:, start:end] for start, end in pairwise(np.arange(parts + 1) * cycle.shape[1] // parts)]
    means, sds = [each.mean(axis=1) for each in pieces], [each.std(axis=1) for each in pieces]
    return np.column_stack([*moments, *np.quantile(cycle, QUANTILES, axis=1), *means, *sds])
