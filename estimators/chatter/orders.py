"""Whether the spindle forces a line: as one of its orders, or as the alias of one."""

from typing import NamedTuple

import numpy as np

from estimators.chatter.lines import LEAST_PROMINENCE, Lines
from estimators.chatter.speed_fit import (
    LIKELY_HARMONICS,
    SCATTER_SHARE,
    Rotation,
    SpeedFit,
    distance_hz,
    fit_speed,
    is_likely_order,
    sideband_offsets_hz,
)
from estimators.kernel import Flags, Floats

# A changing engagement shifts and spreads the forced lines, so nothing this near to one counts.
TOOTH_GUARD_BINS, TOOTH_GUARD_SHARE, ORDER_GUARD_BINS = 1.5, 0.005, 0.2
ISOLATED_GUARD_ORDERS = 0.12  # at most
# The less of all the power a line and its sidebands hold, the further from an order it must be.
WEAK_SHARE, STRONG_SHARE, WEAK_GUARD_ORDERS, MIDDLE_GUARD_ORDERS = 0.25, 0.7, 0.2, 0.12
GUARD_SCATTERS = 15.0  # where the other lines are sharp, so many times their scatter is enough
UNPLACED_ORDERS = 0.22  # a lesser line whose place is so unsure may be an order
LIGHTEST_DAMPING = 0.015
STRONG_ALIASES = 12  # tooth harmonics
NEAR_HALF_RATE = 0.58
WEAKEST_SIDEBAND = 5e-4  # of the line's power
PULSE_MULTIPLES = 0.1  # of the line's power; a train of pulses has more in its multiples, and chatter less
HIGHEST_FUNDAMENTAL = 1.8  # times the tooth-passing frequency, in case the speed is wrong
CLUSTER_SHARE, CLUSTER_ORDERS = 0.03, 0.45  # chatter that swells and wanders splits into lines this close
COMB_MARGIN, COMB_GUARD_ORDERS = 1.5, 0.6
ALONE_SHARE, IN_COMB_SHARE, BESIDE_ORDERS = 0.07, 0.15, 0.15
HIDDEN_TURNS = range(1, 5)  # the speed that a signal shows may be so many times the true one


class Verdict(NamedTuple):
    """What one spectrum says of one of its lines."""

    speed_hz: float  # the spindle's, as the other lines show it
    slack_hz: float  # by how much that must be wrong for the line to be forced; 0 if it may well be forced
    is_locked: bool  # whether it has the sidebands of chatter, and lies on an order only
    stands_out: bool  # whether its neighbours show that it is no order, whatever its exact place
    family_power: float  # with its sidebands and its multiples
    forced_power: float
    tooth_power: float  # the part of the forced power that an unbalanced spindle would not give
    has_sideband: bool  # at the tooth-passing frequency below or above it
    is_alone: bool  # whether it is surely no tooth harmonic, and far stronger than the orders beside it
    is_in_comb: bool  # whether they are near its power, as they are beside an order that run-out forces


def near_tooth_harmonic(lines: Lines, rotation: Rotation) -> Flags:
    """Marks the lines that the stated speed explains as it stands. Most need no closer look."""
    if rotation.speed_hz is None:
        return np.zeros(len(lines.powers), bool)
    return _near_harmonic(lines.frequencies_hz, rotation.speed_hz * (rotation.teeth or 1), lines.bin_hz)


def judge_line(lines: Lines, index: int, rotation: Rotation) -> Verdict:
    hz, powers, bin_hz = lines.frequencies_hz, lines.powers, lines.bin_hz
    line_hz, power = float(hz[index]), float(powers[index])
    # The line's own multiples fit every speed that makes it an order, and so tell nothing.
    is_multiple = (distance_hz(hz, line_hz) < 0.5 * bin_hz * hz / line_hz) & (hz > line_hz / 2)
    fit = fit_speed(hz[~is_multiple], line_hz, rotation, bin_hz)
    speed_hz, passing_hz = fit.speed_hz, fit.teeth * fit.speed_hz

    width_hz = 0.5 * bin_hz + 2 * SCATTER_SHARE * hz
    from_sideband_hz = distance_hz(sideband_offsets_hz(hz, line_hz), speed_hz)
    is_forced = distance_hz(hz, speed_hz) < np.minimum(2 * width_hz, from_sideband_hz + 0.1 * bin_hz)
    is_other = ~(is_forced | is_multiple)
    is_forced &= ~is_multiple
    # Sidebands below 0 Hz are mirrored.
    is_sideband = is_other & (np.minimum(from_sideband_hz, distance_hz(hz + line_hz, passing_hz)) < width_hz)
    is_nearest = is_other & (np.abs(np.abs(hz - line_hz) - passing_hz) < width_hz)
    forced_power, multiples_power = float(powers @ is_forced), float(powers @ is_multiple) - power

    cluster_hz = max(2 * bin_hz, min(CLUSTER_SHARE * line_hz, CLUSTER_ORDERS * speed_hz))
    in_cluster = distance_hz(hz - line_hz, passing_hz) < cluster_hz
    family_power = float(powers @ (is_multiple | is_sideband | (is_other & in_cluster)))

    is_isolated = rotation.speed_hz is not None and _is_isolated(lines, index, passing_hz)
    knows_teeth, beside_share = (
        bool(rotation.speed_hz and rotation.teeth),
        _beside_share(lines, index, speed_hz),
    )
    has_own_comb = knows_teeth and _has_own_comb(lines, index, fit, in_cluster)
    is_pulse_train = multiples_power > max(PULSE_MULTIPLES * power, forced_power)
    if has_own_comb:
        family_power = max(family_power, float(powers @ in_cluster))
    share = family_power / lines.total_power
    slack_hz = _alias_slack_hz(lines, line_hz, fit, rotation, is_weak=share < WEAK_SHARE)
    is_no_alias = slack_hz > 0
    is_fundamental = is_pulse_train and line_hz < HIGHEST_FUNDAMENTAL * passing_hz
    if is_fundamental or (fit.makes_an_order and not (is_isolated or has_own_comb)):
        slack_hz = 0.0
    else:
        slack_hz = min(
            slack_hz, _order_slack_hz(lines, line_hz, fit, rotation, share, is_isolated=is_isolated)
        )
    return Verdict(
        speed_hz=speed_hz,
        slack_hz=max(0.0, slack_hz),
        is_locked=has_own_comb and is_no_alias and slack_hz <= 0,
        stands_out=is_isolated or has_own_comb,
        family_power=family_power,
        forced_power=forced_power,
        tooth_power=float(powers @ (is_forced & (hz > max(fit.teeth - 1.5, 1.5) * speed_hz))),
        has_sideband=has_own_comb or bool(powers @ is_nearest > WEAKEST_SIDEBAND * power),
        is_alone=knows_teeth and beside_share < ALONE_SHARE and _is_between_teeth(line_hz, fit),
        is_in_comb=knows_teeth and fit.teeth > 1 and beside_share > IN_COMB_SHARE,
    )


def _near_harmonic(hz: Floats, passing_hz: float, bin_hz: float) -> Flags:
    near = distance_hz(hz, passing_hz) < TOOTH_GUARD_BINS * bin_hz + TOOTH_GUARD_SHARE * hz
    return np.asarray(near & (hz < (LIKELY_HARMONICS + 0.5) * passing_hz))


def _is_isolated(lines: Lines, index: int, passing_hz: float) -> bool:
    """A forced line has tooth harmonics beside it, and a resonance can favour it over them only so much."""
    line_hz, power = lines.frequencies_hz[index], lines.powers[index]
    apart_hz = np.abs(lines.frequencies_hz - line_hz)
    neighbours = lines.powers[(apart_hz > 0) & (apart_hz < 1.3 * passing_hz)]
    hidden_power = power * LEAST_PROMINENCE / lines.prominences[index] / 2
    most_gain = 2 + (passing_hz / (LIGHTEST_DAMPING * line_hz)) ** 2
    return bool(power > most_gain * neighbours.max(initial=hidden_power))


def _is_between_teeth(line_hz: float, fit: SpeedFit) -> bool:
    guard_hz = COMB_GUARD_ORDERS * fit.speed_hz + 3 * fit.error_hz * line_hz / fit.speed_hz
    return bool(distance_hz(line_hz, fit.teeth * fit.speed_hz) >= guard_hz)


def _beside_share(lines: Lines, index: int, speed_hz: float) -> float:
    """Returns the power one order above or below a line, as a share of its own."""
    apart_hz = np.abs(lines.frequencies_hz - lines.frequencies_hz[index])
    is_beside = np.abs(apart_hz - speed_hz) < BESIDE_ORDERS * speed_hz
    return float(lines.powers[is_beside].max(initial=0.0) / lines.powers[index])


def _has_own_comb(lines: Lines, index: int, fit: SpeedFit, in_cluster: Flags) -> bool:
    """Whether a sideband at the tooth-passing frequency is stronger than all that lies between, tooth harmonics too.

    A curve, which blurs the forced lines, cannot do that. Run-out can in a ramp, but only exactly on an order.
    """
    line_hz, passing_hz = lines.frequencies_hz[index], fit.teeth * fit.speed_hz
    if not _is_between_teeth(line_hz, fit):
        return False
    apart_hz = np.abs(lines.frequencies_hz - line_hz)
    is_sideband = np.abs(apart_hz - passing_hz) < lines.bin_hz
    between = lines.powers[(apart_hz < passing_hz) & ~in_cluster]
    hidden_power = lines.powers[index] * LEAST_PROMINENCE / lines.prominences[index] / 2
    sideband_power = lines.powers[is_sideband].max(initial=0.0)
    return bool(sideband_power > COMB_MARGIN * between.max(initial=hidden_power))


def _guard_hz(hz: float, fit: SpeedFit, bin_hz: float) -> float:
    return ORDER_GUARD_BINS * bin_hz + 2 * fit.scatter_hz + 3 * fit.error_hz * hz / fit.speed_hz


def _is_stated_multiple(hz: float, step: int, rotation: Rotation, bin_hz: float) -> bool:
    stated_hz = rotation.speed_hz
    return bool(stated_hz and distance_hz(hz, step * stated_hz) < ORDER_GUARD_BINS * bin_hz)


def _order_slack_hz(
    lines: Lines, line_hz: float, fit: SpeedFit, rotation: Rotation, share: float, *, is_isolated: bool
) -> float:
    speed_hz, guard_hz = fit.speed_hz, _guard_hz(line_hz, fit, lines.bin_hz)
    if _near_harmonic(np.asarray(line_hz), fit.teeth * speed_hz, lines.bin_hz):
        return 0.0
    if fit.stated_fits and _is_stated_multiple(line_hz, 1, rotation, lines.bin_hz):
        return 0.0
    if rotation.speed_hz is None:
        for turns in HIDDEN_TURNS:
            order = round(line_hz * turns / speed_hz)
            is_harmonic = rotation.teeth and order % rotation.teeth == 0
            is_likely = is_harmonic or is_likely_order(order, fit.teeth, False)
            if is_likely and abs(line_hz - order * speed_hz / turns) < guard_hz:
                return 0.0
    if is_isolated and guard_hz > ISOLATED_GUARD_ORDERS * speed_hz:
        # The other lines are too few or too low to place it, and it is too strong for an order.
        return speed_hz
    if share < STRONG_SHARE and not is_isolated:
        if guard_hz > UNPLACED_ORDERS * speed_hz:
            return 0.0
        widest = WEAK_GUARD_ORDERS if share < WEAK_SHARE else MIDDLE_GUARD_ORDERS
        guard_hz = max(guard_hz, min(widest * speed_hz, GUARD_SCATTERS * fit.scatter_hz))
    return float(distance_hz(line_hz, speed_hz) - guard_hz) * speed_hz / line_hz


def _alias_slack_hz(
    lines: Lines, line_hz: float, fit: SpeedFit, rotation: Rotation, *, is_weak: bool
) -> float:
    """A strong line can be the alias only of a low tooth harmonic. A weak one can be that of much else."""
    slack_hz = fit.speed_hz
    for hz in (lines.rate_hz - line_hz, lines.rate_hz + line_hz):
        is_low = hz < (STRONG_ALIASES + 0.5) * fit.teeth * fit.speed_hz
        if is_low or hz < (1.0 if is_weak else NEAR_HALF_RATE) * lines.rate_hz:
            # A resonance that lies near half the rate lifts any order, on either side of it.
            step = 1 if (is_low and is_weak) or hz < NEAR_HALF_RATE * lines.rate_hz else fit.teeth
            # Other aliases can mislead the fit, so the stated speed is tried in any case.
            if (is_low or fit.stated_fits) and _is_stated_multiple(hz, step, rotation, lines.bin_hz):
                return 0.0
            clear_hz = float(distance_hz(hz, step * fit.speed_hz)) - _guard_hz(hz, fit, lines.bin_hz)
            slack_hz = min(slack_hz, clear_hz * fit.speed_hz / hz)
    return slack_hz
