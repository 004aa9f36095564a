"""The force on the tool and its torque, from the engagement at one row of a route."""

import math

from simulators.machine.physics.geometry import Floats
from simulators.machine.physics.state import BROKEN_OFF_MM, State, compiled
from simulators.machine.toolpath.stock import ARCS, ENTRY, EXIT, HEIGHT, UNCUT

# An edge rubs with its full force from this chip thickness on, so that a feed hold unloads it.
RUBBING_FROM_MM = 0.001
# The end teeth have little clearance near the centre, so they push harder than side teeth do.
THRUST_GAIN = 1.5
# The end is dished, so its edges rub along their whole length only from this chip thickness on.
END_RUBBING_FROM_MM = 0.02
# The end teeth's side forces cancel but for this share of one tooth's, and for what damage has changed.
END_IMBALANCE = 0.1


@compiled
def _height_mm(state: State, arcs: Floats, arc: int) -> float:
    return float(max(arcs[state.row, arc, HEIGHT] + arcs[state.row, arc, UNCUT] * state.extra_stock_mm, 0.0))


@compiled
def _feed_mm_tooth(state: State, speed_mm_s: float) -> float:
    return float(60.0 * speed_mm_s / (state.rpm * state.speed_factor * state.teeth))


@compiled
def _chip_mm(state: State, tooth: int, level: int, out_x: float, out_y: float) -> float:
    """The chip is what lies beyond the deepest of the earlier teeth, along the direction (out_x, out_y)."""
    chip_mm = math.inf
    for back in range(1, state.teeth + 1):
        other = tooth + back if tooth + back < state.teeth else tooth + back - state.teeth
        advance_mm = state.advance_mm[back, 0] * out_x + state.advance_mm[back, 1] * out_y
        chip_mm = min(chip_mm, advance_mm + state.offset_mm[tooth, level] - state.offset_mm[other, level])
    return chip_mm


@compiled
def add_tooth_forces(state: State, arcs: Floats) -> None:
    """Adds the side teeth's forces at this instant."""
    spindle_rad = math.tau * (state.revolutions - math.floor(state.revolutions))
    first_sin, first_cos = math.sin(spindle_rad), math.cos(spindle_rad)
    first_rad = (spindle_rad + state.heading_rad) % math.tau
    gains, half_rad = state.coefficients, 0.5 * state.twist_rad
    x_n = y_n = z_n = cutting_n = 0.0
    for arc in range(ARCS):
        if arcs[state.row, arc, HEIGHT] == 0.0:
            break
        entry_rad, exit_rad = arcs[state.row, arc, ENTRY], arcs[state.row, arc, EXIT]
        depth_mm = _height_mm(state, arcs, arc)
        for tooth in range(state.teeth):
            for level in range(min(math.ceil(depth_mm / state.slice_mm), state.slices)):
                angle_rad = first_rad + state.element_rad[tooth, level]
                while angle_rad > 1.5 * math.pi:
                    angle_rad -= math.tau
                # An element enters by degrees, or its steps would make the dynamometer ring.
                inside_rad = min(angle_rad + half_rad, exit_rad) - max(angle_rad - half_rad, entry_rad)
                if inside_rad <= 0.0 or state.offset_mm[tooth, level] <= BROKEN_OFF_MM:
                    continue
                element_sin, element_cos = state.element_sin[tooth, level], state.element_cos[tooth, level]
                out_x = first_sin * element_cos + first_cos * element_sin
                out_y = first_cos * element_cos - first_sin * element_sin
                chip_mm = _chip_mm(state, tooth, level, out_x, out_y)
                if chip_mm <= 0.0:
                    continue
                width_mm = (
                    min(depth_mm - level * state.slice_mm, state.slice_mm) * inside_rad / state.twist_rad
                )
                area_mm2 = chip_mm * width_mm
                edge_mm = width_mm * min(chip_mm / RUBBING_FROM_MM, 1.0) * state.edge_gain[tooth]
                tangential = gains[0] * area_mm2 + gains[1] * edge_mm
                radial = gains[2] * area_mm2 + gains[3] * edge_mm
                x_n += -tangential * out_y - radial * out_x
                y_n += tangential * out_x - radial * out_y
                z_n += gains[4] * area_mm2 + gains[5] * edge_mm
                cutting_n += tangential
    _add(state, x_n, y_n, z_n, cutting_n * state.radius_mm)


@compiled
def add_mean_forces(state: State, arcs: Floats) -> None:
    """Adds the side teeth's forces as the mean of a revolution without run-out, in closed form."""
    feed_mm = _feed_mm_tooth(state, math.hypot(state.velocity_mm_s[0], state.velocity_mm_s[1]))
    gains, rubbing = state.coefficients, min(feed_mm / RUBBING_FROM_MM, 1.0) * state.mean_edge_gain
    along = across = z_n = cutting_n = 0.0
    for arc in range(ARCS):
        if arcs[state.row, arc, HEIGHT] == 0.0:
            break
        first, last = arcs[state.row, arc, ENTRY], arcs[state.row, arc, EXIT]
        width_mm = _height_mm(state, arcs, arc) * state.teeth / math.tau
        area_mm2, edge_mm = feed_mm * width_mm, rubbing * width_mm
        # These are the integrals over the arc of sin, cos, sin·cos and sin².
        sin, cos = math.cos(first) - math.cos(last), math.sin(last) - math.sin(first)
        sin_cos = 0.5 * (math.sin(last) ** 2 - math.sin(first) ** 2)
        sin_sin = 0.5 * (last - first) - 0.25 * (math.sin(2 * last) - math.sin(2 * first))
        along -= area_mm2 * (gains[0] * sin_cos + gains[2] * sin_sin) + edge_mm * (
            gains[1] * cos + gains[3] * sin
        )
        across += area_mm2 * (gains[0] * sin_sin - gains[2] * sin_cos) + edge_mm * (
            gains[1] * sin - gains[3] * cos
        )
        z_n += gains[4] * area_mm2 * sin + gains[5] * edge_mm * (last - first)
        cutting_n += gains[0] * area_mm2 * sin + gains[1] * edge_mm * (last - first)
    sin, cos = math.sin(state.heading_rad), math.cos(state.heading_rad)
    _add(state, along * cos - across * sin, along * sin + across * cos, z_n, cutting_n * state.radius_mm)


@compiled
def add_end_forces(state: State, face_share: float, step_s: float) -> None:
    """Adds the forces of the end teeth in a ramp or a plunge. Each reaches from the centre to the side."""
    # Their chips take about a tooth period to build up and to run out.
    follows = min(step_s * state.rpm * state.teeth / 60.0, 1.0)
    state.end_mm_s += follows * (face_share * max(-state.velocity_mm_s[2], 0.0) - state.end_mm_s)
    if state.end_mm_s < 1e-6:
        state.end_mm_s = 0.0
        return
    gains, length_mm, chip_mm = state.coefficients, state.radius_mm, _feed_mm_tooth(state, state.end_mm_s)
    rubbing = min(chip_mm / END_RUBBING_FROM_MM, 1.0) * state.mean_edge_gain
    tangential = (gains[0] * chip_mm + gains[1] * rubbing) * length_mm
    thrust = THRUST_GAIN * (gains[2] * chip_mm + gains[3] * rubbing) * length_mm
    imbalance = END_IMBALANCE + state.teeth * abs(1.0 - state.mean_edge_gain)
    side_n, spindle_rad = imbalance * tangential * state.has_teeth, math.tau * state.revolutions
    torque_n_mm = state.teeth * tangential * state.radius_mm / 2
    _add(
        state,
        -side_n * math.cos(spindle_rad),
        side_n * math.sin(spindle_rad),
        state.teeth * thrust,
        torque_n_mm,
    )


@compiled
def _add(state: State, x_n: float, y_n: float, z_n: float, torque_n_mm: float) -> None:
    state.force_n[0] += x_n
    state.force_n[1] += y_n
    state.force_n[2] += z_n
    state.torque_n_mm += torque_n_mm
