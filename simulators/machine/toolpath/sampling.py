"""The machine on a route in time, and what its sensors and drives make of the forces."""

import math
from typing import Any

from simulators.machine.physics.geometry import Floats
from simulators.machine.physics.sampling import (
    PULSE_REVOLUTIONS,
    apply_resonance,
    follow_power,
    slow_variation,
)
from simulators.machine.physics.state import State, compiled
from simulators.machine.physics.wear import force_response, wear_at
from simulators.machine.toolpath.forces import add_end_forces, add_mean_forces, add_tooth_forces
from simulators.machine.toolpath.motion import STEP_S
from simulators.machine.toolpath.route import Route
from simulators.machine.toolpath.scenario import DRIVE_SIGNALS, FAST_SIGNALS
from simulators.machine.toolpath.vibration import follow_chatter, remember_tip, vibrate

# The kernel's rows: the sensors, and the true size of chatter.
ROWS = (*FAST_SIGNALS, *DRIVE_SIGNALS, "chatter_um")
PULSE, VIBRATION, POWER, LOAD, CHATTER = map(
    ROWS.index, ("pulse", "vibration_x", "power_w", "load_x", "chatter_um")
)
# Each sensor draws the normal deviate of its own row. The pulse has no noise, so chip formation takes that one.
NOISES, CHIP_NOISE = CHATTER, PULSE

_REFRESH_S = 0.004
_FRICTION_FROM_MM_S = 0.3
_HARD_SPOT_EDGE_MM = 1.0


@compiled
def _move(state: State, route: Route, steps: float) -> float:
    """Puts the tool where it is `steps` samples into the span, and returns the route's time in the stock."""
    program_s = state.start_s + state.override * steps / state.rate_hz
    override = state.override if program_s < state.stop_s else 0.0
    place = min(program_s, state.stop_s) / STEP_S
    row = state.row = min(int(place), len(route.move) - 2)
    share = place - row
    for axis in range(3):
        step_mm = route.position_mm[row + 1, axis] - route.position_mm[row, axis]
        state.position_mm[axis] = route.position_mm[row, axis] + share * step_mm
        change_mm_s = route.velocity_mm_s[row + 1, axis] - route.velocity_mm_s[row, axis]
        state.velocity_mm_s[axis] = override * (route.velocity_mm_s[row, axis] + share * change_mm_s)
    state.heading_rad = route.heading_rad[row] + share * (route.heading_rad[row + 1] - route.heading_rad[row])
    return float(route.cut_s[row] + share * (route.cut_s[row + 1] - route.cut_s[row]))


@compiled
def _refresh(state: State, cut_s: float) -> None:
    """Brings up to date what changes too slowly to be worth computing at every sample."""
    time_s = state.sample / state.rate_hz
    state.speed_factor = 1.0 + state.speed_error + slow_variation(state.speed_sines, time_s)
    age = state.start_age + state.age_per_cut_s * (cut_s - state.start_cut_s)
    response = force_response(wear_at(age, state.curve[0], state.curve[1], state.curve[2], state.curve[3]))
    spot = state.hard_spot
    inside_mm = spot[2] - math.hypot(state.position_mm[0] - spot[0], state.position_mm[1] - spot[1])
    hardness = state.hardness * (1.0 + slow_variation(state.hardness_sines, time_s))
    hardness *= 1.0 + (spot[3] - 1.0) * min(max(inside_mm / _HARD_SPOT_EDGE_MM, 0.0), 1.0)
    for index in range(6):
        state.coefficients[index] = state.sharp[index] * (1.0 + state.rises[index] * response) * hardness


@compiled
def _cut(state: State, route: Route, step_s: float) -> None:
    state.force_n[0] = state.force_n[1] = state.force_n[2] = state.torque_n_mm = 0.0
    if not state.cutting:
        state.end_mm_s = 0.0
        return
    if state.has_teeth:
        add_tooth_forces(state, route.arcs)
    else:
        add_mean_forces(state, route.arcs)
    add_end_forces(state, route.face_share[state.row], step_s)
    load = state.load * (1.0 + state.unsteadiness)
    state.torque_n_mm *= load
    for axis in range(3):
        state.force_n[axis] *= load


@compiled
def _drive(state: State, step_s: float) -> None:
    """Takes the spindle and the feed drives one step on."""
    most_rpm = state.acceleration_rpm_s * step_s
    change_rpm = min(max(state.target_rpm - state.rpm, -most_rpm), most_rpm)
    state.rpm += change_rpm
    rpm = state.rpm * state.speed_factor
    state.revolutions += rpm / 60.0 * step_s
    follow_power(state, rpm, state.torque_n_mm, change_rpm / step_s)
    for axis in range(3):
        speed_mm_s = state.velocity_mm_s[axis]
        thrust_n = state.mass_kg[axis] * (speed_mm_s - state.last_velocity_mm_s[axis]) / step_s / 1000.0
        thrust_n += state.friction_n * speed_mm_s / (abs(speed_mm_s) + _FRICTION_FROM_MM_S)
        thrust_n += state.viscous_n_s_mm * speed_mm_s + state.weight_n * (axis == 2) - state.force_n[axis]
        state.thrust_n[axis] += state.thrust_follows * (thrust_n + 1e-30 - state.thrust_n[axis])
        state.last_velocity_mm_s[axis] = speed_mm_s


@compiled
def _sense(state: State, noise: Floats, values: Floats, column: int, is_sampled: bool) -> None:
    for axis in range(3):
        read_n = apply_resonance(state, axis, state.force_n[axis])
        if is_sampled:
            read_n += state.offset_n[axis] + state.drift_n_s[axis] * state.sample / state.rate_hz
            read_n += state.noise_n * noise[column, axis]
            values[axis, column] = min(max(read_n, -state.range_n), state.range_n)
    if is_sampled:
        for axis in range(2):
            row = VIBRATION + axis
            values[row, column] = state.vibration_m_s2[axis] + state.vibration_noise * noise[column, row]
        # The pulse is never so short that it falls between two samples.
        width = max(PULSE_REVOLUTIONS, 1.01 * state.rpm * state.speed_factor / 60.0 / state.rate_hz)
        values[PULSE, column] = 1.0 if state.revolutions - math.floor(state.revolutions) < width else 0.0


@compiled
def run_samples(records: Any, route: Route, noise: Floats, values: Floats, start: int, stop: int) -> None:
    """Fills columns `start` to `stop` of `values`, whose rows are ROWS. `noise` is (samples, NOISES)."""
    state = records[0]
    step_s = 1.0 / (state.rate_hz * state.substeps)
    samples_per_refresh = max(int(_REFRESH_S * state.rate_hz), 1)
    for column in range(start, stop):
        state.unsteadiness *= state.unsteadiness_kept
        state.unsteadiness += state.unsteadiness_new * noise[column, CHIP_NOISE]
        state.load += min(max(state.target_load - state.load, -state.load_per_sample), state.load_per_sample)
        into_span = state.sample - state.start_sample
        for substep in range(state.substeps):
            cut_s = _move(state, route, into_span + substep / state.substeps)
            if substep == 0 and into_span % samples_per_refresh == 0:
                _refresh(state, cut_s)
            if state.has_teeth:
                remember_tip(state, state.sample * state.substeps + substep, step_s)
            _cut(state, route, step_s)
            if state.has_teeth:
                follow_chatter(state)
                vibrate(state, step_s)
                _sense(state, noise, values, column, substep == 0)
            _drive(state, step_s)
        values[POWER, column] = state.power_w + state.power_noise_w * noise[column, POWER]
        for axis in range(3):
            row = LOAD + axis
            values[row, column] = (
                100.0 * state.thrust_n[axis] / state.rated_n + state.load_noise * noise[column, row]
            )
        values[CHATTER, column] = 1000.0 * math.sqrt(state.chatter_mm2)
        state.sample += 1
