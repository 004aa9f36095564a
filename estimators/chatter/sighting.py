"""Whether one window shows a line as chatter: free of the spindle, large, and of the cut."""

import math
from typing import NamedTuple

import numpy as np

from estimators.chatter.levels import Levels
from estimators.chatter.lines import Lines
from estimators.chatter.orders import Verdict, judge_line
from estimators.chatter.speed_fit import Rotation

# A line with its sidebands must hold these shares of all the power, and of that which the spindle does not force.
LEAST_FORCE_SHARE, LEAST_VIBRATION_SHARE, LEAST_UNFORCED_SHARE = 0.1, 0.3, 0.45
DOMINANT_SHARE = 0.4  # asked of the line alone, where less is known
# Chatter can lock onto an order. It counts there if it is this much of a signal far above that of stable cutting.
LOCKED_SHARE = 0.8
LEAST_PROMINENCE = 120.0  # noise through a resonance makes a broader peak
LEAST_TOOTH_SHARE = 0.3  # of what the line leaves, to show a cut


class Setting(NamedTuple):
    """What is known of a window besides its signal."""

    rotation: Rotation
    turning: bool = False
    in_cut: bool | None = None  # None unless the control or the user says so
    least_force_n: float | None = None  # None unless the signal is a force
    tool: str = ""
    program: str | None = None


class Chatter(NamedTuple):
    frequency_hz: float
    amplitude: float
    share: float  # of the oscillation's power


class Sighting(NamedTuple):
    frequency_hz: float
    power: float
    prominence: float
    in_cut: bool | None  # None where the signal cannot tell
    verdict: Verdict | None = None
    chatter: Chatter | None = None  # what this window alone would say
    is_dominant: bool = False
    has_surged: bool = False


def sight(
    lines: Lines, index: int, setting: Setting, levels: Levels, usual: Levels, *, was_there: bool
) -> Sighting:
    """`levels` are those of the whole signal, and `usual` those of this edge's lines that are no tooth harmonics.

    `was_there` says that the line was not seen to arise, so that it may be the machine's own.
    """
    line_hz, power, prominence = (float(each[index]) for each in lines[:3])
    if setting.in_cut is False:
        return Sighting(line_hz, power, prominence, in_cut=False)
    verdict, total_power = judge_line(lines, index, setting.rotation), lines.total_power
    share, amplitude = min(1.0, verdict.family_power / total_power), math.sqrt(2 * power)
    is_locked = verdict.is_locked and share > LOCKED_SHARE and levels.is_far_above_stable(total_power)
    # A damaged tooth makes lines surge too, but on every order.
    has_surged = usual.has_surged(verdict.family_power) and (verdict.slack_hz > 0 or verdict.is_alone)
    is_free, is_force = verdict.slack_hz > 0 or is_locked or has_surged, setting.least_force_n is not None
    is_modulated = verdict.has_sideband and is_free and not setting.turning
    in_cut = setting.in_cut or is_modulated or _shows_cut(lines, index, verdict, setting, levels)
    is_large = (
        share > (LEAST_FORCE_SHARE if is_force else LEAST_VIBRATION_SHARE)
        and verdict.family_power > LEAST_UNFORCED_SHARE * (total_power - verdict.forced_power)
        and prominence > LEAST_PROMINENCE
        and amplitude > (setting.least_force_n or 0.0)
    )
    is_dominant = power > DOMINANT_SHARE * total_power
    if setting.rotation.speed_hz is None:
        is_of_cut = is_dominant and is_modulated
    elif was_there:
        is_of_cut = is_modulated or (is_dominant and bool(setting.in_cut or (in_cut and is_force)))
    else:
        is_of_cut = in_cut is not None or is_dominant
    if in_cut is None or setting.turning:  # no teeth show the cut
        is_of_cut &= not levels.is_below_last_cut(total_power)
    chatter = Chatter(line_hz, amplitude, share) if is_free and is_large and is_of_cut else None
    return Sighting(line_hz, power, prominence, in_cut, verdict, chatter, is_dominant, has_surged)


def _shows_cut(lines: Lines, index: int, verdict: Verdict, setting: Setting, levels: Levels) -> bool | None:
    """Whether the rest of the signal is that of a cut."""
    rest_power = lines.without(np.arange(len(lines.powers)) == index).total_power
    if levels.is_above_air(rest_power):
        return True
    if setting.turning:
        return None
    unbalance_power = verdict.forced_power - verdict.tooth_power
    if verdict.tooth_power <= max(LEAST_TOOTH_SHARE * rest_power, unbalance_power / 2):
        return False
    return None if levels.is_like_air(rest_power) else True
