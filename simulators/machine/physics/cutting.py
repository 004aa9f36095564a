"""Chips and forces at one instant."""

import math

from simulators.machine.physics.state import AXIAL, GONE_MM, HEADING, RADIAL, State, compiled


@compiled
def _half_segment(height: float, radius: float) -> float:
    angle = math.acos(1.0 - min(height / radius, 1.0))
    return 0.5 * radius * radius * (angle - math.sin(angle) * math.cos(angle))


@compiled
def ploughed_area_mm2(chip_mm: float, edge_radius_mm: float, clearance_rad: float, recovery: float) -> float:
    """The section of the edge that is buried in a layer too thin to shear.

    In front of its lowest point the round edge lies `chip_mm` deep; behind it, the round and then the
    straight flank lie in the share of that layer that springs back.
    """
    sprung_mm = recovery * chip_mm
    round_mm = edge_radius_mm * (1.0 - math.cos(clearance_rad))
    area = _half_segment(chip_mm, edge_radius_mm) + _half_segment(min(sprung_mm, round_mm), edge_radius_mm)
    flank_mm = max(sprung_mm - round_mm, 0.0)
    mean_width_mm = edge_radius_mm * math.sin(clearance_rad) + 0.5 * flank_mm / math.tan(clearance_rad)
    return area + flank_mm * mean_width_mm


@compiled
def _clip(low: float, high: float, root_inside_mm: float, tip_inside_mm: float) -> tuple[float, float]:
    """Narrow a stretch of the chip (0 at its root, 1 at the tooth's tip) to one face of the workpiece."""
    if root_inside_mm >= 0.0 and tip_inside_mm >= 0.0:
        return low, high
    if root_inside_mm < 0.0 and tip_inside_mm < 0.0:
        return 1.0, 0.0
    crossing = root_inside_mm / (root_inside_mm - tip_inside_mm)
    if tip_inside_mm < 0.0:
        return low, min(high, crossing)
    return max(low, crossing), high


@compiled
def cutting_forces(state: State) -> tuple[float, float, float, float]:
    """Force (N) along the machine's x, y and z, and torque (N·mm)."""
    teeth = state.teeth
    pitches = state.revolutions * teeth
    into_pitch = pitches - math.floor(pitches)
    # How far the tool has moved since each earlier tooth stood where a tooth stands now.
    for back in range(1, teeth + 1):
        older, newer = state.earlier_positions_mm[back], state.earlier_positions_mm[back - 1]
        state.advance_mm[back] = state.position_mm - older - into_pitch * (newer - older)
    pitches_since_damage = (state.revolutions - state.damaged_at_revolutions) * teeth

    spindle_rad = 2.0 * math.pi * (state.revolutions - math.floor(state.revolutions))
    heading_rad = math.radians(state.now[HEADING])
    spindle_sin, spindle_cos = math.sin(spindle_rad + heading_rad), math.cos(spindle_rad + heading_rad)
    depth_mm, wall_mm = state.now[AXIAL], state.now[RADIAL] - state.nominal_radius_mm
    if state.turning:
        spindle_sin, spindle_cos, wall_mm = 1.0, 0.0, 1.0
    near_mm, far_mm = state.position_mm, state.workpiece_mm - state.position_mm
    gains = state.coefficients

    along = across = axial_sum = torque = tangential_sum = 0.0
    for level in range(state.slices):
        share = min((depth_mm - state.bottom_mm[level]) / state.height_mm[level], 1.0)
        if share <= 0.0:
            break
        for tooth in range(teeth):
            sin = (
                spindle_sin * state.element_cos[tooth, level] + spindle_cos * state.element_sin[tooth, level]
            )
            offset_mm = state.offset_mm[tooth, level]
            if sin <= 0.0 or offset_mm <= GONE_MM:
                continue
            # The surface is the one left by whichever earlier tooth cut deepest here.
            chip_mm = math.inf
            for back in range(1, teeth + 1):
                other = tooth + back if tooth + back < teeth else tooth + back - teeth
                if back > pitches_since_damage:
                    left_mm = state.old_offset_mm[other, level]
                else:
                    left_mm = state.offset_mm[other, level]
                chip_mm = min(chip_mm, state.advance_mm[back] * sin + offset_mm - left_mm)
            if chip_mm <= 0.0:
                continue

            cos = (
                spindle_cos * state.element_cos[tooth, level] - spindle_sin * state.element_sin[tooth, level]
            )
            tip_mm = state.radius_mm[level] + offset_mm
            root_mm = tip_mm - chip_mm
            sideways = state.side * cos
            low, high = _clip(0.0, 1.0, wall_mm - root_mm * sideways, wall_mm - tip_mm * sideways)
            low, high = _clip(low, high, near_mm + root_mm * sin, near_mm + tip_mm * sin)
            low, high = _clip(low, high, far_mm - root_mm * sin, far_mm - tip_mm * sin)
            if high <= low:
                continue

            area_mm2 = chip_mm * (high - low) * share * state.height_mm[level]
            edge_mm = share * state.length_mm[level] if high == 1.0 else 0.0
            if level == 0:
                edge_mm += min(chip_mm * (high - low), state.wiper_mm)
            ploughed_mm3 = 0.0
            if chip_mm < state.min_chip_mm:
                area_mm2 = 0.0
                ploughed_mm3 = edge_mm * ploughed_area_mm2(
                    chip_mm, state.edge_radius_mm, state.clearance_rad, state.recovery
                )
            edge_mm *= state.edge_gain[tooth]
            tangential = gains[0] * area_mm2 + gains[1] * edge_mm + state.ktp_n_mm3 * ploughed_mm3
            normal = gains[2] * area_mm2 + gains[3] * edge_mm + state.krp_n_mm3 * ploughed_mm3
            lengthwise = gains[4] * area_mm2 + gains[5] * edge_mm
            radial = normal * state.lead_sin[level] - lengthwise * state.lead_cos[level]
            axial_sum += normal * state.lead_cos[level] + lengthwise * state.lead_sin[level]
            along += -tangential * cos - radial * sin
            across += tangential * sin - radial * cos
            tangential_sum += tangential
            torque += tangential * tip_mm

    if state.turning:
        # An eccentric bar swells the depth of cut once per revolution.
        swell = 1.0 + state.eccentricity_mm / depth_mm * math.cos(spindle_rad - state.eccentricity_rad)
        cutting_n = swell * tangential_sum
        return -swell * along, swell * axial_sum, cutting_n, cutting_n * state.nominal_radius_mm
    heading_sin, heading_cos = math.sin(heading_rad), math.cos(heading_rad)
    x = along * heading_cos - across * heading_sin
    y = along * heading_sin + across * heading_cos
    return x, y, axial_sum, torque
