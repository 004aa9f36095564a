"""The machine in time: motion, slow changes, and what the sensors make of the forces."""

import math
from typing import Any

from numba.extending import register_jitable

from simulators.machine.physics.cutting import cutting_forces
from simulators.machine.physics.geometry import Floats
from simulators.machine.physics.state import FEED, HEADING, LOAD, RAMPS, SINES, SPEED, State, compiled
from simulators.machine.physics.wear import force_response, wear_at

SENSOR_SIGNALS = {"Fx": "N", "Fy": "N", "Fz": "N", "power_w": "W", "pulse": ""}
CONTROL_SIGNALS = {
    "tool": "",
    "spindle_rpm": "rpm",
    "feed_mm_min": "mm/min",
    "axial_depth_mm": "mm",
    "radial_depth_mm": "mm",
    "feed_direction_deg": "deg",
    "direction": "",
    "section": "",
    "part": "",
}
SIGNALS = SENSOR_SIGNALS | CONTROL_SIGNALS
POWER_ROW, PULSE_ROW, FEED_ROW, HEADING_ROW = map(
    list(SIGNALS).index, ("power_w", "pulse", "feed_mm_min", "feed_direction_deg")
)
# Normal deviates per sample: three axes, power, and chip formation.
NOISES = 5

_SAMPLES_PER_REFRESH = 16
PULSE_REVOLUTIONS = 0.1
_RAD_S_PER_RPM = math.pi / 30.0


@register_jitable  # type: ignore[untyped-decorator]
def slow_variation(sines: Any, time_s: float) -> float:
    total = 0.0
    for index in range(SINES):
        total += sines[index, 0] * math.sin(sines[index, 1] * time_s + sines[index, 2])
    return total


@compiled
def _refresh(state: State) -> None:
    """Bring up to date what changes too slowly to be worth computing at every sample."""
    time_s = state.sample / state.rate_hz
    state.speed_factor = 1.0 + state.speed_error + slow_variation(state.speed_sines, time_s)
    age = state.age + state.age_per_sample * (state.sample - state.age_sample)
    response = force_response(wear_at(age, state.curve[0], state.curve[1], state.curve[2], state.curve[3]))
    hardness = 1.0 + slow_variation(state.hardness_sines, time_s)
    for index in range(6):
        state.coefficients[index] = state.sharp[index] * (1.0 + state.rises[index] * response) * hardness


@compiled
def _move(state: State, step_s: float) -> None:
    for index in range(RAMPS):
        remaining, most = state.target[index] - state.now[index], state.ramp_per_step[index]
        if abs(remaining) <= most:
            state.now[index] = state.target[index]
        else:
            state.now[index] += math.copysign(most, remaining)
    moved_mm = state.now[FEED] / 60.0 * step_s
    pitches_before = state.revolutions * state.teeth
    state.revolutions += state.now[SPEED] * state.speed_factor / 60.0 * step_s
    pitches = state.revolutions * state.teeth
    for passed in range(math.floor(pitches_before) + 1, math.floor(pitches) + 1):
        for back in range(state.teeth, 0, -1):
            state.earlier_positions_mm[back] = state.earlier_positions_mm[back - 1]
        share = (passed - pitches_before) / (pitches - pitches_before)
        state.earlier_positions_mm[0] = state.position_mm + share * moved_mm
    state.position_mm += moved_mm


@compiled
def apply_resonance(state: State, axis: int, force_n: float) -> float:
    gains, memory = state.biquad, state.biquad_memory
    read_n: float = gains[axis, 0] * force_n + memory[axis, 0]
    # Ringing that dies away in the air would end in denormal numbers, which are very slow.
    if abs(read_n) < 1e-30:
        read_n = 0.0
    memory[axis, 0] = gains[axis, 1] * force_n - gains[axis, 3] * read_n + memory[axis, 1]
    memory[axis, 1] = gains[axis, 2] * force_n - gains[axis, 4] * read_n
    return read_n


@compiled
def follow_power(state: State, rpm: float, torque_n_mm: float, acceleration_rpm_s: float) -> None:
    idle_w = state.idle_w[0] + (state.idle_w[1] + state.idle_w[2] * rpm / 1000.0) * rpm / 1000.0
    torque_n_m = torque_n_mm / 1000.0 + state.inertia_kg_m2 * acceleration_rpm_s * _RAD_S_PER_RPM
    shaft_w = torque_n_m * rpm * _RAD_S_PER_RPM
    # Braking feeds power back, less the same losses.
    drawn_w = shaft_w / state.efficiency if shaft_w > 0.0 else shaft_w * state.efficiency
    state.power_w += state.power_follows * (idle_w + drawn_w - state.power_w)


@compiled
def run_samples(records: Any, noise: Floats, values: Floats, start: int, stop: int) -> int:
    """Fill columns `start` to `stop` of `values` (signals, samples), or fewer if the tool gets to `stop_mm`.

    `records` holds the one state and `noise` is (samples, NOISES). Returns the first column not filled.
    """
    state = records[0]
    step_s = 1.0 / (state.rate_hz * state.substeps)
    for column in range(start, stop):
        if state.sample % _SAMPLES_PER_REFRESH == 0 or state.sample == state.age_sample:
            _refresh(state)
        state.unsteadiness *= state.unsteadiness_kept
        state.unsteadiness += state.unsteadiness_new * noise[column, 4]
        # The pulse is never so short that it falls between two samples.
        width = max(PULSE_REVOLUTIONS, 1.01 * state.now[SPEED] * state.speed_factor / 60.0 / state.rate_hz)
        values[PULSE_ROW, column] = 1.0 if state.revolutions - math.floor(state.revolutions) < width else 0.0

        for substep in range(state.substeps):
            x, y, z, torque = cutting_forces(state) if state.cutting else (0.0, 0.0, 0.0, 0.0)
            load = state.now[LOAD] * (1.0 + state.unsteadiness)
            for axis, force_n in enumerate((x, y, z)):
                read_n = apply_resonance(state, axis, load * force_n)
                if substep == 0:
                    read_n += state.offset_n[axis] + state.drift_n_s[axis] * state.sample / state.rate_hz
                    read_n += state.noise_n * noise[column, axis]
                    values[axis, column] = min(max(read_n, -state.range_n), state.range_n)
            rpm_before = state.now[SPEED]
            _move(state, step_s)
            rpm = state.now[SPEED] * state.speed_factor
            follow_power(state, rpm, load * torque, (state.now[SPEED] - rpm_before) / step_s)

        values[POWER_ROW, column] = state.power_w + state.power_noise_w * noise[column, 3]
        values[FEED_ROW, column] = state.now[FEED]
        values[HEADING_ROW, column] = state.now[HEADING]
        state.sample += 1
        if state.position_mm >= state.stop_mm:
            return column + 1
    return stop
