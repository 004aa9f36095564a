"""Finds the tool's place in a signature without positions, by warping time as the cut goes on.

This is the forward filter of a hidden Markov model whose states are the bins. The tool advances as its feed says,
and each bin is weighed by its line and by how like the measured load its own is.
"""

import math
from typing import Any

import numpy as np

from estimators.kernel import Floats, kernel
from estimators.signature.limits import LOST_SHARE
from estimators.signature.positions import FASTEST_PACE
from estimators.signature.records import OFF_PATH, ON_PATH, PAUSED, Records, extremes, value_at

AIR_SHARE = 0.15  # of the signature's usual load
# The variance of the place, in s² for each second, where the feed is known, where it is not, and in air that no
# control tells from a wait.
DIFFUSION_FED, DIFFUSION_FREE, DIFFUSION_AIR = 0.002, 0.01, 0.1
BEFORE_START = -1.0
JUMP_PROBABILITY = 1e-12  # to any bin of the reported line
OTHER_LINE_LIKELIHOOD = 1e-4
LOAD_SD_SHARE = 0.2
EVIDENCE_S = 0.3  # frames that are closer than this are not independent
RANGE_TAIL = 0.01
GAIN_MEMORY_S = 2.0  # short, so that the steps of the load tell the place, and not its level

WARP_STATE = np.dtype(
    [
        ("pending_s", np.float64),  # the time since the last update, and its integrals
        ("load", np.float64),
        ("loaded_s", np.float64),
        ("fed_mm_min_s", np.float64),
        ("measured", np.float64),  # the sums whose ratio is the gain
        ("expected", np.float64),
        ("index", np.float64),
        ("first", np.float64),
        ("last", np.float64),
        ("on_path", np.bool_),
        ("has_begun", np.bool_),
    ]
)


@kernel
def _advance(
    weights: Floats, spare: Floats, bins: Records, steps: float, feed: float, step_s: float, air: float
) -> None:
    """Moves each bin's weight ahead by `steps` at this feed, and spreads it."""
    count, feeds = len(weights), bins["feed_mm_min"]
    spare[:] = 0.0
    for index in range(count):
        if weights[index] < 1e-16:
            continue
        # A change of the programmed feed may be reported a bin or two from where it was, and is no override.
        low, high = extremes(feeds, index - 1, index + 2)
        is_fed = feed >= 0 and low > 0
        ahead = steps * (min(feed / min(max(feed, low), high), FASTEST_PACE) if is_fed else 1.0)
        diffusion = DIFFUSION_FED if is_fed else DIFFUSION_AIR if bins[index].median < air else DIFFUSION_FREE
        aside = min(diffusion * steps / step_s / 2, 1 / 3)
        whole, part = int(ahead), ahead % 1
        for shift, share in ((-1, aside), (0, 1 - 2 * aside), (1, aside)):
            target = index + max(whole + shift, 0)
            spare[min(target, count - 1)] += weights[index] * share * (1 - part)
            spare[min(index + whole + shift + 1, count - 1)] += weights[index] * share * part
    weights[:] = spare


@kernel
def _has_line(bins: Records, index: int, line: float, reach: int) -> bool:
    """A control that reports seldom shows some lines in one part and others in the next."""
    before, after = bins[max(index - reach, 0)].line, bins[min(index + reach, len(bins) - 1)].line
    return bool(line == bins[index].line or min(before, after) <= line <= max(before, after))


@kernel
def _weigh(weights: Floats, bins: Records, load: float, gain: float, level: float, power: float) -> None:
    for index in range(len(weights)):
        expected = gain * bins[index].median
        spread = LOAD_SD_SHARE * max(expected, load) + 0.05 * gain * level
        weights[index] /= 1 + power * min(((load - expected) / spread) ** 2, 10.0)


@kernel
def _summarise(state: Any, weights: Floats) -> None:
    weights /= weights.sum()
    below, first, middle, last = 0.0, -1.0, -1.0, len(weights) - 1.0
    for index in range(len(weights)):
        before, below = below, below + weights[index]
        if first < 0 and below > RANGE_TAIL:
            first = index
        if middle < 0 and below >= 0.5:
            middle = index - 0.5 + (0.5 - before) / weights[index]
        if below >= 1 - RANGE_TAIL:
            last = index
            break
    state.index, state.first, state.last = middle, min(first, middle), max(last, middle)


@kernel
def _update(state: Any, weights: Floats, bins: Records, step: Any, scales: Floats, reach: int) -> None:
    step_s, level = scales[0], scales[1]
    gain, steps = state.measured / state.expected, state.pending_s / step_s
    load = state.load / state.loaded_s if state.loaded_s > 0 else math.nan
    lowest = extremes(bins["median"], state.index - 1, state.index + steps + 2)[0]
    highest = extremes(bins["median"], state.first, state.last + steps + 1)[1]
    is_lost = load < LOST_SHARE * gain * lowest and lowest > AIR_SHARE * level
    if is_lost and load < AIR_SHARE * gain * level and math.isnan(step.cutting) and reach == 0:
        return  # without a control, this may be a feed hold
    if state.index > BEFORE_START:
        air = AIR_SHARE * level if math.isnan(step.cutting) else -math.inf
        _advance(weights[0], weights[1], bins, steps, state.fed_mm_min_s / state.pending_s, step_s, air)
    # A load that fits nowhere near is a fault to be judged, and must not drag the place along.
    if not (math.isnan(load) or is_lost or load > 2 * gain * max(highest, AIR_SHARE * level)):
        _weigh(weights[0], bins, load, gain, level, min(state.pending_s / EVIDENCE_S, 1.0))
    if reach > 0 and not math.isnan(step.line):
        for index in range(len(bins)):
            is_its_line = _has_line(bins, index, step.line, reach)
            weights[0, index] *= 1.0 if is_its_line else OTHER_LINE_LIKELIHOOD
            weights[0, index] += JUMP_PROBABILITY * is_its_line
    _summarise(state, weights[0])
    state.on_path = reach == 0 or _has_line(bins, max(round(state.index), 0), step.line, reach)
    expected = value_at(bins["median"], state.index)
    if load > AIR_SHARE * level and expected > AIR_SHARE * level:
        kept = math.exp(-state.pending_s / GAIN_MEMORY_S)
        state.measured = kept * state.measured + load * state.pending_s
        state.expected = kept * state.expected + expected * state.pending_s


@kernel
def follow_time(
    states: Records,
    weights: Floats,
    bins: Records,
    scales: Floats,
    reach: int,
    steps: Records,
    places: Records,
) -> None:
    """`weights` is (2, bins), the second row spare. `scales` are a bin's seconds and the usual load.

    A line may be reported `reach` bins from its place; with 0, lines are not used.
    """
    state = states[0]
    for row in range(len(steps)):
        step, place = steps[row], places[row]
        # Without a control, time counts from the first load that can be used, as the run-up before it varies.
        state.has_begun |= not (math.isnan(step.load) and math.isnan(step.cutting) and reach == 0)
        if step.cutting != 0 and state.has_begun:
            idle = value_at(bins["idle"], state.index) if math.isnan(step.idle) else step.idle
            state.pending_s += step.frame_s
            state.fed_mm_min_s += step.feed_mm_min * step.frame_s
            if not math.isnan(step.load):
                state.load += (step.load - idle) * step.frame_s
                state.loaded_s += step.frame_s
            if state.pending_s >= scales[0] - step.frame_s / 2:
                _update(state, weights, bins, step, scales, reach)
                state.pending_s = state.load = state.loaded_s = state.fed_mm_min_s = 0.0
        # The weights are of the middle of the last update's time.
        ahead = (state.pending_s - step.frame_s / 2) / scales[0] + 0.5
        place.index, place.first, place.last = state.index + ahead, state.first + ahead, state.last + ahead
        place.status = PAUSED if step.cutting == 0 else ON_PATH if state.on_path else OFF_PATH
        place.pace = 1.0
