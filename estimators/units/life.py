"""A component's remaining life, from the steps of its health index (6.3.6 of the thesis).

Health is 1 when sound and 0 at the end of life. A diagnosis names the nearest of equally spaced levels, so at a
step the true health is half a level above the new one.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from estimators.kernel import Floats

DRAWS = 4000
PIECES_IN_A_LIFE = 10  # of steady load, on average
PIECE_SCATTER = 0.3
SLOWEST_RATE = 0.05
LEAST_DRAWS = 100


class Life(NamedTuple):
    estimate_s: float  # the thesis's
    draws_s: Floats
    is_lower_bound: bool  # its age is not known, so it may be wearing more slowly


def health_index(level: int, levels: int) -> float:
    return 1 - level / (levels - 1)


def remaining_life(
    path: Sequence[tuple[int, float]], levels: int, now_s: float, rate_scatter: float, *, began_new: bool
) -> Life | None:
    """`path` has each level with the time at which it was reached. Before the first step there is no estimate.

    `rate_scatter` is the standard deviation of the rate of wear from one load to the next, as a share of its mean.
    """
    if len(path) < 2:
        return None
    half = 0.5 / (levels - 1)
    (level_before, before_s), (level, step_s) = path[-2:]
    # The start is no step: a new component is at 1 (6.35 and 6.36), and another is taken at the top of its level.
    is_start = len(path) == 2
    upper = min(1.0, health_index(level_before, levels) + half)
    lower = health_index(level, levels) + half
    interval_s, since_s = step_s - before_s, now_s - step_s
    estimate_s = interval_s * lower / (upper - lower) - since_s  # 6.29 to 6.31
    to_next, to_end = interval_s * _ratios(upper, lower, max(lower - 2 * half, 0.0), rate_scatter)
    # Only those histories remain in which the next step has not come yet. If hardly any do, it is that much slower.
    stretch = max(1.0, since_s / float(np.sort(to_next)[-LEAST_DRAWS])) if level < levels - 1 else 1.0
    possible = stretch * to_next >= since_s * (1 - 1e-9) * (level < levels - 1)
    draws_s = np.maximum(stretch * to_end[possible] - since_s, 0.0)
    return Life(max(estimate_s, 0.0), draws_s, is_start and not (began_new and level_before == 0))


@lru_cache(maxsize=256)
def _ratios(upper: float, lower: float, following: float, rate_scatter: float) -> Floats:
    """Draws histories whose rate changes from piece to piece (6.32 to 6.34).

    Returns the times from `lower` to the `following` step and to the end, over the time from `upper` to `lower`.
    """
    rng, shape = np.random.default_rng(0), (DRAWS, 6 * PIECES_IN_A_LIFE)
    durations = np.maximum(rng.normal(1, PIECE_SCATTER, shape), 0.1) / PIECES_IN_A_LIFE
    rates = np.maximum(rng.normal(1, rate_scatter, shape), SLOWEST_RATE)
    lost, times, rows = np.cumsum(durations * rates, axis=1), np.cumsum(durations, axis=1), np.arange(DRAWS)

    def time_at(health: float) -> Floats:
        piece = (lost[:, :-1] < 1 - health).sum(axis=1)
        return np.asarray(times[rows, piece] - (lost[rows, piece] - (1 - health)) / rates[rows, piece])

    step = time_at(lower)
    return np.array([time_at(following) - step, time_at(0.0) - step]) / (step - time_at(upper))
