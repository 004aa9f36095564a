"""One path's learned loads: those of the sharp tool, those of the last parts, and how far single frames stray."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from estimators.kernel import Flags, Floats
from estimators.signature.first_part import Layout, filled, usual_load
from estimators.signature.records import Along, Records
from estimators.signature.warping import AIR_SHARE

KEPT_PARTS = 5
KEPT_GAINS = 8
FASTEST_GROWTH = 1.5  # of the gain, from one part to the next
NARROWING = 0.2  # of the way to a part's own extremes; the band widens at once
LONGEST_BRIDGE_BINS = 2.0  # from a step to a bin that has none; further off, the load may have been anything


class PartLoad(NamedTuple):
    """One part's loads by bin, NaN where it has none."""

    means: Floats
    lowest: Floats
    highest: Floats


@dataclass(eq=False)
class Signature:
    """A gain is a part's loads over the sharp tool's. `recent` are the last parts' loads, each over its gain."""

    along: Along
    step_s: float
    interval_s: float
    bins: Records
    recent: Floats  # (parts, bins)
    last: Floats  # the latest part's loads as they were measured, whether it was learned or not
    gains: list[float]
    lowest_gain: float
    scatter: float = 0.0
    parts: int = 1
    armed: bool = False
    level: float = field(init=False)

    def __post_init__(self) -> None:
        self.bins["median"] = np.median(self.recent, axis=0)
        self.level = usual_load(self.bins["sharp"] * self.bins["known"])

    @classmethod
    def of_first_part(cls, layout: Layout, gain: float) -> Self:
        """`gain` is what other paths have shown of the tool's wear, which is 1 if there are none."""
        bins = layout.bins
        part = by_bin(layout.indices, layout.loads, len(bins))
        bins["sharp"], bins["highest"] = filled(part.means, 0.0) / gain, filled(part.highest, 0.0) / gain
        bins["lowest"], bins["known"] = np.nan_to_num(part.lowest) / gain, np.isfinite(part.means)
        recent = bins["sharp"][np.newaxis].copy()
        return cls(
            layout.along, layout.step_s, layout.interval_s, bins, recent, part.means, [gain], min(gain, 1.0)
        )

    @property
    def loaded(self) -> Flags:
        return np.asarray((self.bins["median"] > AIR_SHARE * self.level) & (self.bins["known"] == 1))

    @property
    def next_gain(self) -> float:
        """A tool that lasts only a few parts has a far higher load in each than in the one before."""
        growth = self.gains[-1] / self.gains[-2:][0]
        return self.gains[-1] * min(max(growth, 1.0), FASTEST_GROWTH)

    def peak_at_speed(self, lead_s: float, steady_ratio: float) -> float:
        """Returns the next part's highest load, without what the drive draws before a new speed is reported."""
        rpm, ahead = np.nan_to_num(self.bins["spindle_rpm"]), math.ceil(lead_s / self.step_s)
        coming = sliding_window_view(np.pad(rpm, (0, ahead), mode="edge"), ahead + 1)
        is_steady = coming.max(axis=1) <= steady_ratio * coming.min(axis=1)
        return self.next_gain * float(self.bins["highest"][is_steady].max(initial=0.0))

    def gain_of(self, means: Floats) -> float:
        """Returns the ratio that half of the part's work exceeds, which a local departure does not move."""
        used = self.loaded & np.isfinite(means)
        expected = self.bins["median"][used]
        ratios = means[used] / expected
        if not len(ratios):
            return math.nan
        order = np.argsort(ratios)
        work = np.cumsum(expected[order])
        return float(ratios[order][np.searchsorted(work, work[-1] / 2)])

    def misfit(self, means: Floats, gain: float) -> float:
        """Returns the distance from the band that a fifth of the loaded bins exceed, in usual loads."""
        loads = means / gain
        used = np.isfinite(loads) & (self.loaded | (loads * self.bins["known"] > AIR_SHARE * self.level))
        outside = np.maximum(
            minimum_filter1d(self.bins["lowest"], 3) - loads,
            loads - maximum_filter1d(self.bins["highest"], 3),
        )
        return float(np.quantile(outside[used], 0.8)) / self.level

    def learn(self, indices: Floats, loads: Floats, part: PartLoad, gain: float, learning_parts: int) -> None:
        bins = self.bins
        new = np.isfinite(part.means) & (bins["known"] == 0)
        bins["known"][new] = 1
        for name in ("sharp", "median", "lowest", "highest"):
            bins[name][new] = self.recent[:, new] = part.means[new] / gain
        expected = np.interp(indices, np.arange(len(bins)), bins["median"])
        errors = np.abs(loads / gain - expected)[(expected > AIR_SHARE * self.level) & np.isfinite(loads)]
        self.scatter += (1.48 * float(np.median(errors)) - self.scatter) / min(self.parts, KEPT_PARTS)
        shape = np.where(np.isfinite(part.means), part.means / gain, bins["median"])
        self.recent = np.vstack([self.recent, shape])[-KEPT_PARTS:]
        self.gains, self.lowest_gain = [*self.gains, gain][-KEPT_GAINS:], min(self.lowest_gain, gain)
        self.parts += 1
        if not self.armed:
            bins["sharp"] = np.median(self.recent, axis=0)
        narrowing = NARROWING * self.armed
        for name, found, outer in (
            ("lowest", part.lowest, np.minimum),
            ("highest", part.highest, np.maximum),
        ):
            found = np.where(np.isfinite(found), outer(found / gain, bins["sharp"]), bins[name])
            bins[name] = outer(found, bins[name] + narrowing * (found - bins[name]))
        self.armed |= self.parts >= learning_parts
        self.__post_init__()


def by_bin(indices: Floats, loads: Floats, count: int) -> PartLoad:
    """Sorts the loads of steps into bins, by their places."""
    known = np.isfinite(indices) & np.isfinite(loads)
    order = np.argsort(indices[known], kind="stable")
    indices, loads, centres = indices[known][order], loads[known][order], np.arange(count)
    if not len(indices):
        return PartLoad(*np.full((3, count), np.nan))
    nearest = np.clip(np.round(indices).astype(np.int64), 0, count - 1)
    counts, sums = np.bincount(nearest, minlength=count), np.bincount(nearest, loads, count)
    means = np.where(counts > 2, sums / np.maximum(counts, 1), np.interp(centres, indices, loads))
    after = np.clip(np.searchsorted(indices, centres), 0, len(indices) - 1)
    gaps = np.maximum(np.abs(indices[after] - centres), np.abs(centres - indices[np.maximum(after - 1, 0)]))
    means[(counts == 0) & (gaps > LONGEST_BRIDGE_BINS)] = np.nan
    lowest, highest = means.copy(), means.copy()
    np.minimum.at(lowest, nearest[counts[nearest] > 1], loads[counts[nearest] > 1])
    np.maximum.at(highest, nearest[counts[nearest] > 1], loads[counts[nearest] > 1])
    return PartLoad(means, lowest, highest)
