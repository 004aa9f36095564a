"""The structure's mode, and the regeneration through which it chatters."""

import math

from simulators.machine.physics.state import State, compiled
from simulators.machine.toolpath.state import HISTORY

# Process damping: the flank rubs on steep waves. At this amplitude it equals the structure's own damping.
PROCESS_DAMPING_MM = 0.04
_FED = 2  # the column of the history that follows the deflections


@compiled
def _change_mm(state: State, step: int, delay: float, column: int) -> float:
    """Returns how much a column of the history has grown in the last `delay` steps."""
    history, newer = state.history_mm, step - int(delay)
    then_mm = history[newer & (HISTORY - 1), column]
    then_mm += (delay - int(delay)) * (history[(newer - 1) & (HISTORY - 1), column] - then_mm)
    return float(history[step & (HISTORY - 1), column] - then_mm)


@compiled
def remember_tip(state: State, step: int, step_s: float) -> None:
    """Stores where the tip is, and finds how far it has come in each number of tooth periods."""
    steps_per_tooth = 60.0 / (step_s * max(state.rpm * state.speed_factor * state.teeth, 1.0))
    state.fed_mm += step_s * math.sqrt(state.velocity_mm_s[0] ** 2 + state.velocity_mm_s[1] ** 2)
    state.history_mm[step & (HISTORY - 1), _FED] = state.fed_mm
    for axis in range(2):
        state.history_mm[step & (HISTORY - 1), axis] = state.deflection_mm[axis]
    # The feed counts along the present heading, for which the stock model gave the engagement.
    heading = (math.cos(state.heading_rad), math.sin(state.heading_rad))
    for back in range(1, state.teeth + 1):
        delay = min(back * steps_per_tooth, HISTORY - 2.0)
        fed_mm = _change_mm(state, step, delay, _FED)
        for axis in range(2):
            state.wave_mm[axis] = _change_mm(state, step, delay, axis) if state.regenerates else 0.0
            state.advance_mm[back, axis] = fed_mm * heading[axis] + state.wave_mm[axis]


@compiled
def follow_chatter(state: State) -> None:
    """Keeps the mean square of the last wave, which is the motion that does not repeat with each revolution."""
    squared = state.wave_mm[0] ** 2 + state.wave_mm[1] ** 2
    state.chatter_mm2 += state.chatter_follows * (squared + 1e-30 - state.chatter_mm2)


@compiled
def vibrate(state: State, step_s: float) -> None:
    """Takes the mode one step on: the force acts as an impulse, and the free motion after it is exact."""
    rate_rad_s = state.mode_rad_s
    for axis in range(2):
        now_mm, speed_mm_s = state.deflection_mm[axis], state.deflection_mm_s[axis]
        static_mm = state.force_n[axis] * state.compliance_mm_n
        acceleration_mm_s2 = rate_rad_s * (
            rate_rad_s * (static_mm - now_mm) - 2 * state.mode_damping * speed_mm_s
        )
        state.vibration_m_s2[axis] = state.sensed_share * acceleration_mm_s2 / 1000.0
        speed_mm_s += rate_rad_s**2 * static_mm * step_s
        if state.regenerates:
            rubbing = state.chatter_mm2 / PROCESS_DAMPING_MM**2
            speed_mm_s *= math.exp(-2 * state.mode_damping * rubbing * rate_rad_s * step_s)
        # Ringing that dies away in the air would end in denormal numbers, which are very slow.
        if abs(now_mm) + abs(speed_mm_s) < 1e-30:
            now_mm = speed_mm_s = 0.0
        state.deflection_mm[axis] = state.transition[0, 0] * now_mm + state.transition[0, 1] * speed_mm_s
        state.deflection_mm_s[axis] = state.transition[1, 0] * now_mm + state.transition[1, 1] * speed_mm_s
