"""Thins a history to a bounded size, evenly over cutting time."""

import random
from bisect import bisect_left
from collections.abc import Sequence


def kept_indices(times_s: Sequence[float], pinned: Sequence[bool], most: int) -> list[int]:
    """Picks about `most` points by stratified sampling, and also the last one and the pinned ones.

    A point stands for the time since the one before it. The time from 0 is cut into `most` equal spans, and
    the point that covers a seeded moment of each stays. So each cutting condition keeps its share of the time.
    """
    if len(times_s) <= most:
        return list(range(len(times_s)))
    chance = random.Random(len(times_s))
    moments_s = ((span + chance.random()) / most * times_s[-1] for span in range(most))
    kept = {bisect_left(times_s, moment_s) for moment_s in moments_s} | {len(times_s) - 1}
    return sorted(kept.union(index for index, is_pinned in enumerate(pinned) if is_pinned))
