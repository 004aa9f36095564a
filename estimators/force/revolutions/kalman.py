"""The kernel of the revolution tracker: a Kalman filter of phase and period, stepped once per revolution.

Its measurement is the pulse where there is one, and otherwise how far this revolution's force is shifted
against the last few. Errors and variances are in revolutions.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.force.angular import Complexes, bin_revolution, phasor, power, transform
from estimators.kernel import Floats, kernel

STATE = np.dtype(
    [
        ("start", "f8"),  # of the running revolution, in samples since the restart
        ("period", "f8"),
        ("nominal_period", "f8"),
        ("phase_variance", "f8"),  # at the middle of the running revolution
        ("covariance", "f8"),
        ("period_variance", "f8"),
        ("cut_power", "f8"),  # of the periodic force in recent cuts
        ("pulse_swing", "f8"),
        ("pulse_turn", "f8"),  # where in a revolution the pulse comes; NaN while there is none
        ("pulses_missed", "f8"),
    ]
)

SPEED_RANGE = 0.06
UNKNOWN_SPEED_VARIANCE = 0.02**2
_SPEED_WANDER_VARIANCE = 0.0005**2
_PULSE_WANDER_VARIANCE = 0.003**2
_LEAST_COHERENCE = 0.6
_LEAST_SIGNAL_TO_NOISE = 3.0
_AIR_POWER_SHARE = 0.002
_CUT_POWER_DECAY = 0.999
_ENTRY_POWER_STEP = 25.0
_PULSE_GATE = 0.12
_MOST_PULSES_MISSED = 8


@kernel
def track(
    signals: Floats,
    first_held: int,
    available: int,
    states: NDArray[Any],
    template: Complexes,
    basis: Floats,
    teeth: int,
    ends: Floats,
) -> int:
    """Settles revolutions until `ends` is full or the samples run out, and returns how many.

    `signals` holds three forces and perhaps a pulse, for samples `first_held` to `available`. `template`
    (orders, 3) is the recent force at orders 1, 2, … of the spindle speed.
    """
    state = states[0]
    binned = np.empty((3, basis.shape[2]))
    spectrum = np.empty(template.shape, np.complex128)
    count = 0
    while count < len(ends) and state.start + state.period <= available:
        first, offset = int(state.start) - first_held, state.start - int(state.start)
        error, variance, turn = 0.0, math.inf, 0.5
        if signals.shape[0] > 3:
            error, variance, turn = _phase_error_from_pulse(signals[3], first, offset, state)
        follows_force = math.isnan(state.pulse_turn)
        if follows_force:
            bin_revolution(signals, first, offset, state.period, binned)
            transform(binned, basis, spectrum)
            error, variance = _phase_error_from_force(binned, spectrum, template, teeth, state)
        shift = _kalman_step(state, error, variance, turn - 0.5)
        if follows_force:
            _update_template(template, spectrum, shift, 0.4 if variance < math.inf else 1.0)
        else:
            state.period_variance += _PULSE_WANDER_VARIANCE
        ends[count] = state.start
        count += 1
    return count


@kernel
def _kalman_step(state: Any, error: float, variance: float, from_middle: float) -> float:
    """Updates the filter with a phase error, then predicts the next revolution; returns the phase shift.

    The error was measured `from_middle` revolutions after the middle of this revolution.
    """
    with_phase = state.phase_variance + from_middle * state.covariance
    with_period = state.covariance + from_middle * state.period_variance
    precision = 1.0 / (with_phase + from_middle * with_period + variance)
    shift, period_change = with_phase * precision * error, with_period * precision * error
    state.phase_variance -= with_phase * with_phase * precision
    state.covariance -= with_phase * with_period * precision
    state.period_variance -= with_period * with_period * precision

    state.start += state.period * (1.0 + shift + period_change / 2)
    ratio = state.period * (1.0 + period_change) / state.nominal_period
    state.period = state.nominal_period * min(max(ratio, 1.0 - SPEED_RANGE), 1.0 + SPEED_RANGE)

    if state.period_variance < UNKNOWN_SPEED_VARIANCE:
        state.period_variance += _SPEED_WANDER_VARIANCE
    state.phase_variance += 2 * state.covariance + state.period_variance
    state.covariance += state.period_variance
    return float(shift)


@kernel
def _phase_error_from_force(
    binned: Floats, spectrum: Complexes, template: Complexes, teeth: int, state: Any
) -> tuple[float, float]:
    """Returns how far the force lags the template, by cross-correlation, and the variance of that lag.

    The variance is infinite if the force is too weak or too unlike the template.
    """
    orders = len(spectrum)
    cross = np.zeros(orders, np.complex128)
    present_power = template_power = 0.0
    for order in range(orders):
        for axis in range(3):
            cross[order] += spectrum[order, axis] * template[order, axis].conjugate()
            present_power += power(spectrum[order, axis])
            template_power += power(template[order, axis])
    state.cut_power *= _CUT_POWER_DECAY
    if state.cut_power > 0 and present_power > _ENTRY_POWER_STEP * state.cut_power:
        # What the tracker has followed so far was too weak to be a cut: mains hum, perhaps.
        state.period_variance, state.cut_power = UNKNOWN_SPEED_VARIANCE, 0.0

    search_range = min(3.0 * math.sqrt(state.phase_variance), SPEED_RANGE, 0.5 / teeth)
    phase_error, match, curvature = _best_shift(cross, search_range)
    coherence = match / math.sqrt(present_power * template_power)
    noise = _variance(binned) * orders / min(state.period, binned.shape[1])
    is_signal = present_power > _AIR_POWER_SHARE * state.cut_power and (
        present_power > _LEAST_SIGNAL_TO_NOISE * noise or coherence > 0.9
    )
    if not (
        is_signal and coherence > _LEAST_COHERENCE and curvature > 0 and abs(phase_error) < 1.5 * SPEED_RANGE
    ):
        # This revolution becomes the template, so its phase is right by definition.
        state.phase_variance = state.covariance = 0.0
        return 0.0, math.inf
    state.cut_power = max(state.cut_power, min(present_power, template_power))
    # A change that no shift explains, such as a broken tooth, may bias the shift, so it adds variance.
    unexplained = max(1.0 - coherence * coherence, 1e-9) / (coherence * coherence)
    return phase_error, unexplained * match / curvature / 2


@kernel
def _best_shift(cross: Complexes, search_range: float) -> tuple[float, float, float]:
    """The shift within about ±`search_range` at which the correlation peaks, with its height and its curvature."""
    spacing = 0.15 / len(cross)
    steps = int(search_range / spacing)
    shift, best = 0.0, -math.inf
    for step in range(-steps, steps + 1):
        match = _correlation(cross, step * spacing)[0]
        if match > best:
            shift, best = step * spacing, match
    curvature = 0.0
    for _ in range(3):
        best, slope, curvature = _correlation(cross, shift)
        if curvature > 0:
            shift += min(max(slope / curvature, -spacing), spacing)
    return shift, best, curvature


@kernel
def _correlation(cross: Complexes, shift: float) -> tuple[float, float, float]:
    """The correlation at a shift, its slope, and minus its curvature."""
    step = phasor(2 * math.pi * shift)
    turn = step
    value = slope = curvature = 0.0
    for order in range(len(cross)):
        term, rate = cross[order] * turn, 2 * math.pi * (order + 1)
        value += term.real
        slope -= rate * term.imag
        curvature += rate * rate * term.real
        turn *= step
    return value, slope, curvature


@kernel
def _variance(binned: Floats) -> float:
    """Variance over the revolution, summed over the axes."""
    bins = binned.shape[1]
    total = squares = 0.0
    for axis in range(3):
        level = 0.0
        for index in range(bins):
            deviation = binned[axis, index] - binned[axis, 0]
            level += deviation
            squares += deviation * deviation
        total += level * level
    return float(squares / bins - total / (bins * bins))


@kernel
def _update_template(template: Complexes, spectrum: Complexes, shift: float, rate: float) -> None:
    step = phasor(2 * math.pi * shift)
    turn = step
    for order in range(len(template)):
        for axis in range(3):
            kept = (1.0 - rate) * template[order, axis] if rate < 1.0 else 0j  # 0 · NaN would stay NaN.
            template[order, axis] = kept + rate * spectrum[order, axis] * turn
        turn *= step


@kernel
def _phase_error_from_pulse(
    pulse: Floats, first: int, offset: float, state: Any
) -> tuple[float, float, float]:
    """Returns how late this revolution's pulse is, the variance of that, and where the pulse rises.

    The variance is infinite if there is no usable pulse.
    """
    turn = _find_pulse(pulse, first, offset, state)
    variance = (0.3 / state.period) ** 2
    if math.isnan(state.pulse_turn):
        if not math.isnan(turn):
            # The first pulse fixes the phase where it stands, so that every revolution stays whole.
            state.pulse_turn, state.pulses_missed = turn, 0.0
            state.covariance = (0.5 - turn) * state.period_variance
            state.phase_variance = (0.5 - turn) * state.covariance + variance
        return 0.0, math.inf, 0.5
    phase_error = (turn - state.pulse_turn + 0.5) % 1.0 - 0.5
    if abs(phase_error) < min(5.0 * math.sqrt(state.phase_variance + variance) + 0.02, _PULSE_GATE):
        state.pulses_missed = 0.0
        return phase_error, variance, turn
    state.pulses_missed += 1.0
    if state.pulses_missed > _MOST_PULSES_MISSED:
        state.pulse_turn = math.nan
        state.phase_variance = state.covariance = 0.0
    return 0.0, math.inf, 0.5


@kernel
def _find_pulse(pulse: Floats, first: int, offset: float, state: Any) -> float:
    """The share of this revolution at which the pulse rises, or NaN. Its levels need not be known."""
    stop = first + math.ceil(offset + state.period - 1e-6)
    low, high = math.inf, -math.inf
    for sample in range(first, stop):
        if math.isfinite(pulse[sample]):
            low, high = min(low, pulse[sample]), max(high, pulse[sample])
    swing = high - low
    state.pulse_swing *= 0.98
    if not swing > 0.3 * state.pulse_swing:
        return math.nan
    middle = low + swing / 2
    found, nearest, rises, between, armed = math.nan, math.inf, 0, 0, False
    for sample in range(first, stop):
        value = pulse[sample]
        between += abs(value - middle) < swing / 4
        if value < low + swing / 4:
            armed = True
        elif armed and value >= middle and math.isfinite(value + pulse[sample - 1]):
            armed, rises = False, rises + 1
            early = (value - middle) / (value - pulse[sample - 1])
            turn = (sample - first - early - offset) / state.period
            distance = abs((turn - state.pulse_turn + 0.5) % 1.0 - 0.5)
            if rises == 1 or distance < nearest:
                found, nearest = turn, distance
    # Unlike a pulse, noise crosses its middle level often and has many samples near it.
    if rises == 0 or rises > 3 or between > 0.35 * state.period:
        return math.nan
    state.pulse_swing = swing
    return found
