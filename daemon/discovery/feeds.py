"""What a recording shows of the feed: where rapids begin, and whether its unit can be right."""

import numpy as np

from daemon.config.resolve import RAPID_MM_MIN
from daemon.core.cut import SLOWEST_RPM
from daemon.discovery.choice import Choice
from daemon.discovery.excerpt import Excerpt
from estimators.kernel import Flags, Floats

HELD_S = 15.0  # no rapid lasts so long
RAPID_MARGIN = 1.5
LARGEST_UNIT_ERROR = 3.0


def review_feed(choice: Choice, excerpt: Excerpt) -> None:
    if "feed_mm_min" not in choice.signals:
        return
    feed, rate_hz = np.abs(excerpt[choice.signals["feed_mm_min"]]), excerpt.stream.rate_hz
    turns = np.ones(len(feed), bool)
    if choice.speeds:
        turns = np.any([np.abs(excerpt[name]) >= SLOWEST_RPM for name in choice.speeds], axis=0)
    fastest = float(_held_feeds(feed, turns, rate_hz).max(initial=0.0))
    limit = float(f"{RAPID_MARGIN * fastest:.2g}")
    if choice.signals.keys().isdisjoint(("cutting", "rapid")) and limit > RAPID_MM_MIN:
        choice.set_cut("rapid_mm_min", limit)
        choice.doubts.append(
            f"feeds of up to {fastest:.0f} mm/min last too long to be rapids, so only those over "
            f"{limit:.0f} are taken for rapids; see cut.rapid_mm_min"
        )
    positions = [excerpt[choice.signals[axis]] for axis in ("x_mm", "y_mm", "z_mm") if axis in choice.signals]
    ratio = _ratio_to_positions(feed, positions, turns, rate_hz) if len(positions) > 1 else 1.0
    if not 1 / LARGEST_UNIT_ERROR < ratio < LARGEST_UNIT_ERROR:
        choice.doubts.append(
            f"the feed is {ratio:.2g} times what the positions show, so the unit stated for "
            f"{choice.chosen['feed_mm_min']} may be wrong; the times do not depend on it"
        )


def _held_feeds(feed: Floats, turns: Flags, rate_hz: float) -> Floats:
    """Returns the feed of each span in which it has stayed within a tenth, with a spindle turning."""
    spans, turning = (_spans(values, HELD_S * rate_hz) for values in (feed, turns))
    is_held = turning.all(axis=1) & (spans.min(axis=1) > 0.9 * spans.max(axis=1))
    return np.asarray(spans[is_held].max(axis=1))


def _ratio_to_positions(feed: Floats, positions: list[Floats], turns: Flags, rate_hz: float) -> float:
    spans, span_s = _spans(feed, 5 * rate_hz), max(1, round(5 * rate_hz)) / rate_hz
    moved_mm = np.linalg.norm([np.ptp(_spans(axis, 5 * rate_hz), axis=1) for axis in positions], axis=0)
    is_steady = _spans(turns, 5 * rate_hz).all(axis=1) & (spans.min(axis=1) > 0.9 * spans.max(axis=1))
    is_steady &= moved_mm > 0
    if np.count_nonzero(is_steady) < 10:
        return 1.0
    # On a curved path the positions show less than the feed, so the straightest spans count.
    return float(np.quantile(spans[is_steady].mean(axis=1) * span_s / 60 / moved_mm[is_steady], 0.1))


def _spans(values: np.ndarray, samples: float) -> np.ndarray:
    size = max(1, round(samples))
    return values[: len(values) // size * size].reshape(-1, size)
