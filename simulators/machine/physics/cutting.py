"""Chips and forces at one instant."""

import math

from simulators.machine.physics.state import AXIAL, BROKEN_OFF_MM, HEADING, RADIAL, State, compiled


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
    recovered_mm = recovery * chip_mm
    round_mm = edge_radius_mm * (1.0 - math.cos(clearance_rad))
    area = _half_segment(chip_mm, edge_radius_mm) + _half_segment(min(recovered_mm, round_mm), edge_radius_mm)
    flank_mm = max(recovered_mm - round_mm, 0.0)
    mean_width_mm = edge_radius_mm * math.sin(clearance_rad) + 0.5 * flank_mm / math.tan(clearance_rad)
    return area + flank_mm * mean_width_mm


@compiled
def _share_inside(middle_inside_mm: float, width_mm: float) -> float:
    """The share of something `width_mm` wide that lies inside a border, given how far its middle does."""
    if 2.0 * abs(middle_inside_mm) >= width_mm:
        return 1.0 if middle_inside_mm > 0.0 else 0.0
    return 0.5 + middle_inside_mm / width_mm


@compiled
def _inside_face(tip_inside_mm: float, chip_across_mm: float, spread_mm: float) -> tuple[float, float]:
    """The shares of an element's edge and chip that lie inside one face of the workpiece.

    The chip's root is `chip_across_mm` further inside than the tip, and the edge spreads over `spread_mm`.
    Were an element all in or all out, its steps would make the dynamometer ring as no real edge does.
    """
    chip_width_mm = max(abs(chip_across_mm), abs(spread_mm))
    edge = _share_inside(tip_inside_mm, abs(spread_mm))
    return edge, _share_inside(tip_inside_mm + 0.5 * chip_across_mm, chip_width_mm)


@compiled
def _engagement(state: State, tooth: int, level: int, sin: float, cos: float) -> tuple[float, float, float]:
    """An element's chip thickness, and the shares of its edge and of its chip that are in the workpiece."""
    offset_mm = state.offset_mm[tooth, level]
    tip_mm = state.radius_mm[level] + offset_mm
    twist_rad, flare_mm = state.twist_rad[level], state.flare_mm[level]
    # The surface is the one left by whichever earlier tooth cut deepest here.
    chip_mm, advance_mm = math.inf, 0.0
    for back in range(1, state.teeth + 1):
        other = tooth + back if tooth + back < state.teeth else tooth + back - state.teeth
        if back > state.pitches_since_damage:
            left_mm = state.old_offset_mm[other, level]
        else:
            left_mm = state.offset_mm[other, level]
        thickness_mm = state.advance_mm[back] * sin + offset_mm - left_mm
        if thickness_mm < chip_mm:
            chip_mm, advance_mm = thickness_mm, state.advance_mm[back]
    touching = _share_inside(chip_mm, abs(advance_mm * cos * twist_rad))
    chip_mm = max(chip_mm, 0.0)

    sideways = state.side * cos
    edge, chip = _inside_face(
        state.wall_mm - tip_mm * sideways, chip_mm * sideways, flare_mm * cos + tip_mm * sin * twist_rad
    )
    if state.near_a_face:
        ahead_mm, spread_mm = state.position_mm + tip_mm * sin, flare_mm * sin - tip_mm * cos * twist_rad
        near_edge, near_chip = _inside_face(ahead_mm, -chip_mm * sin, spread_mm)
        far_edge, far_chip = _inside_face(state.workpiece_mm - ahead_mm, chip_mm * sin, spread_mm)
        edge, chip = min(edge, near_edge, far_edge), min(chip, near_chip, far_chip)
    return chip_mm, min(edge, touching), chip


@compiled
def _prepare(state: State) -> None:
    """Work out what all elements share at this instant."""
    pitches = state.revolutions * state.teeth
    into_pitch = pitches - math.floor(pitches)
    # How far the tool has moved since each earlier tooth stood where a tooth stands now.
    for back in range(1, state.teeth + 1):
        older, newer = state.earlier_positions_mm[back], state.earlier_positions_mm[back - 1]
        state.advance_mm[back] = state.position_mm - older - into_pitch * (newer - older)
    state.pitches_since_damage = (state.revolutions - state.damaged_at_revolutions) * state.teeth
    radius_mm = state.nominal_radius_mm
    has_wall = state.now[RADIAL] < 2.0 * radius_mm and not state.turning
    state.wall_mm = state.now[RADIAL] - radius_mm if has_wall else math.inf
    clear_mm = min(state.position_mm, state.workpiece_mm - state.position_mm)
    state.near_a_face = state.turning or clear_mm < 1.5 * radius_mm


@compiled
def cutting_forces(state: State) -> tuple[float, float, float, float]:
    """Force (N) along the machine's x, y and z, and torque (N·mm)."""
    _prepare(state)
    spindle_rad = 2.0 * math.pi * (state.revolutions - math.floor(state.revolutions))
    heading_rad = math.radians(state.now[HEADING])
    # A turning tool is one tooth that always points along the feed.
    angle_rad = math.pi / 2 if state.turning else spindle_rad + heading_rad
    first_sin, first_cos = math.sin(angle_rad), math.cos(angle_rad)
    depth_mm, gains = state.now[AXIAL], state.coefficients
    # Cheap bounds beyond which an element is behind the tool, or clear of the workpiece's side.
    least_sin = -state.largest_twist_rad
    clear_of_wall_mm = state.wall_mm + state.advance_mm[state.teeth] + state.largest_spread_mm

    along = across = axial = torque = cutting_n = 0.0
    for tooth in range(state.teeth):
        for level in range(state.slices):
            element_sin, element_cos = state.element_sin[tooth, level], state.element_cos[tooth, level]
            sin = first_sin * element_cos + first_cos * element_sin
            cos = first_cos * element_cos - first_sin * element_sin
            if sin <= least_sin or state.side * cos * state.radius_mm[level] > clear_of_wall_mm:
                continue
            height_mm = min(depth_mm - state.bottom_mm[level], state.height_mm[level])
            if height_mm <= 0.0 or state.offset_mm[tooth, level] <= BROKEN_OFF_MM:
                continue
            chip_mm, edge_share, chip_share = _engagement(state, tooth, level, sin, cos)
            area_mm2 = chip_mm * chip_share * height_mm
            edge_mm = edge_share * height_mm * state.length_per_height[level]
            if level == 0:
                edge_mm += min(chip_mm * chip_share, state.wiper_mm)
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
            axial += normal * state.lead_cos[level] + lengthwise * state.lead_sin[level]
            along += -tangential * cos - radial * sin
            across += tangential * sin - radial * cos
            cutting_n += tangential
            torque += tangential * state.radius_mm[level]

    if state.turning:
        # An eccentric bar swells the depth of cut once per revolution.
        depth_factor = 1.0 + state.eccentricity_mm / depth_mm * math.cos(spindle_rad - state.eccentricity_rad)
        return (
            -depth_factor * along,
            depth_factor * axial,
            depth_factor * cutting_n,
            depth_factor * cutting_n * state.nominal_radius_mm,
        )
    heading_sin, heading_cos = math.sin(heading_rad), math.cos(heading_rad)
    return (
        along * heading_cos - across * heading_sin,
        along * heading_sin + across * heading_cos,
        axial,
        torque,
    )
