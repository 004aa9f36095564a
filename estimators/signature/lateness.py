"""How late a control reports, as far as a visit's loads show it. A feed hold must not pass for a snapped tool."""

import numpy as np

from estimators.kernel import Flags, Floats
from estimators.signature.records import Records

LONGEST_S = 1.5
ABRUPT_S = 0.08
STEADY_S = 0.3
RESUMED_S = 0.2
MOST_EVENTS = 40


def lateness_s(steps: Records, loads: Floats, level: float, *, ends_at_retracts: bool) -> float:
    """Returns 0 where nothing shows it. A mill that leaves the stock takes its time, so with `ends_at_retracts`
    a load that ends abruptly has ended with the feed. So has one that is back as soon as the feed is,
    and any tool's once a load has come before the feed.
    """
    times_s, changes = steps["time_s"], np.diff(steps["cutting"])
    starts, stops = (1 + np.flatnonzero(changes == sign)[:MOST_EVENTS] for sign in (1, -1))
    loaded = loads > level / 2
    early_s = [_loaded_before_s(times_s, loaded, row) for row in starts]
    found_s = [float(np.median(early_s)) if early_s else 0.0]
    delays_s = []
    for row in stops:
        first = int(np.searchsorted(times_s, times_s[row] - LONGEST_S))
        before = loads[first:row]
        if not (loaded[first:row].any() and np.isfinite(before).all()):
            continue
        last = first + int(np.flatnonzero(before > 0.3 * level)[-1])
        recent = loads[max(first, int(np.searchsorted(times_s, times_s[last] - 3 * ABRUPT_S))) : last + 1]
        strong = last - int(np.argmax(recent[::-1] > 0.75 * recent.max()))
        delay_s = float(times_s[row] - times_s[last])
        is_abrupt = times_s[last] - times_s[strong] <= ABRUPT_S and recent.max() > level / 2
        delays_s.append((delay_s, is_abrupt and _is_step(times_s, loads, strong, last + 1)))
        resumed = starts[starts > row][:1]
        if is_abrupt and steps["feed_mm_min"][row] == 0 and len(resumed):
            soon = slice(resumed[0], int(np.searchsorted(times_s, times_s[resumed[0]] + RESUMED_S)))
            found_s += [delay_s] * bool(loaded[soon].all())
    # No cut can outlast the feed, so the shortest delay is the most that the control can be late.
    is_late = bool(early_s) and np.quantile(early_s, 0.75) > ABRUPT_S
    if (ends_at_retracts or is_late) and any(is_abrupt for _, is_abrupt in delays_s):
        found_s.append(min(delays_s)[0])
    return max(found_s)


def mistaken_pause_s(steps: Records, loads: Floats, level: float, lost_s: float) -> float:
    """Returns how late the control reported a pause that was taken for a snap at `lost_s`, and else 0.

    It was one if the load came back while the spindle kept turning, so that nobody can have changed the tool.
    """
    after = steps["time_s"] > lost_s
    steps, loads = steps[after], loads[after]
    paused = np.flatnonzero((steps["cutting"] == 0) & (steps["time_s"] < lost_s + LONGEST_S))
    if not len(paused):
        return 0.0
    is_turning = np.logical_and.accumulate(steps["spindle_rpm"] > 0)
    is_back = (is_turning & (steps["cutting"] == 1) & (loads > level / 2))[paused[0] :]
    has_cut = steps["frame_s"][paused[0] :][is_back].sum() >= STEADY_S
    return float(steps["time_s"][paused[0]] - lost_s) if has_cut else 0.0


def _is_step(times_s: Floats, loads: Floats, before: int, after: int) -> bool:
    """Whether a steady load has gone to nothing. A corner, or the end of a short arc, can be abrupt too."""
    first, gone = np.searchsorted(times_s, (times_s[before] - STEADY_S, times_s[after] + ABRUPT_S))
    steady = loads[first : before + 1]
    return bool(steady.min() > 0.6 * steady.max() and loads[min(gone, len(loads) - 1)] < 0.1 * steady.max())


def _loaded_before_s(times_s: Floats, loaded: Flags, row: int) -> float:
    """Returns for how long the load had been there when the control said that the tool feeds."""
    first = int(np.searchsorted(times_s, times_s[row] - LONGEST_S))
    in_air = np.flatnonzero(~loaded[first:row])
    return float(times_s[row - 1] - times_s[first + in_air[-1]]) if len(in_air) else 0.0
