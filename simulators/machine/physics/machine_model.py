"""Writes a scenario, a pass and a tool instance into the kernels' state."""

import math
from typing import Any

import numpy as np

from simulators.machine.physics.geometry import Floats, Slices
from simulators.machine.physics.sampling import run_samples
from simulators.machine.physics.state import FEED, LOAD, SINES, SPEED, STATE
from simulators.machine.program import Pass, Scenario
from simulators.machine.tool_instance import ToolInstance
from simulators.machine.tools import MAX_TEETH

_STEPS_PER_MODE_PERIOD = 3.0
_HARDNESS_PERIODS_S = (4.0, 200.0)
_WANDER_PERIODS_S = (0.7, 20.0)


def resonance_biquad(natural_hz: float, damping: float, rate_hz: float) -> Floats:
    """Three forward and two feedback gains of a filter that acts like one vibration mode.

    The poles are the mode's own. The usual transforms bend the response of a mode this close to half the
    sample rate, so the zeros are fitted to it instead, with the static gain held at one.
    """
    poles = np.roots([1.0, 2 * damping, 1.0]) * 2 * math.pi * natural_hz / rate_hz
    feedback = np.poly(np.exp(poles)).real
    ratios = np.linspace(0.01, 1.1, 60)
    delays = np.exp(-2j * math.pi * natural_hz / rate_hz * np.outer(ratios, range(3)))
    wanted = delays @ feedback / (1 - ratios**2 + 2j * damping * ratios)
    design = (delays[:, 1:] - 1) / ratios[:, None]
    residual = (wanted - feedback.sum()) / ratios
    later = np.linalg.lstsq(np.vstack([design.real, design.imag]), np.append(residual.real, residual.imag))[0]
    return np.array([feedback.sum() - later.sum(), *later, *feedback[1:]])


def _draw_sines(rng: np.random.Generator, deviation: float, periods_s: tuple[float, float]) -> Floats:
    periods = np.geomspace(*periods_s, SINES) * rng.uniform(0.75, 1.3, SINES)
    amplitudes = np.full(SINES, deviation * math.sqrt(2 / SINES))
    return np.column_stack([amplitudes, 2 * math.pi / periods, rng.uniform(0, 2 * math.pi, SINES)])


def draw_variations(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    """Returns the state's random fields: the slow variations, and the spindle's first angle."""
    return {
        "hardness_sines": _draw_sines(rng, scenario.material.variation, _HARDNESS_PERIODS_S),
        "revolutions": rng.uniform(),
        "speed_sines": _draw_sines(rng, scenario.spindle.speed_wander, _WANDER_PERIODS_S),
    }


def substeps_for(scenario: Scenario) -> int:
    """Returns how many steps each sample needs for the dynamometer's modes."""
    highest_hz = max(scenario.dynamometer.natural_hz or (), default=0.0)
    return max(math.ceil(_STEPS_PER_MODE_PERIOD * highest_hz / scenario.rate_hz), 1)


def sensor_settings(
    scenario: Scenario, substeps: int, first_rpm: float, *, has_dynamometer: bool = True
) -> dict[str, Any]:
    """Returns the state's fields for the sample clock, the dynamometer and the spindle."""
    dynamometer, spindle, rate_hz = scenario.dynamometer, scenario.spindle, scenario.rate_hz
    modes_hz = (dynamometer.natural_hz or ()) if has_dynamometer else ()
    biquads = [resonance_biquad(hz, dynamometer.damping, rate_hz * substeps) for hz in modes_hz]
    kept = math.exp(-1 / (dynamometer.noise_time_s * rate_hz))
    lag_steps = spindle.power_lag_s * (rate_hz * substeps)
    return {
        "rate_hz": rate_hz,
        "substeps": substeps,
        "speed_error": spindle.speed_error,
        "biquad": biquads or [1.0, 0.0, 0.0, 0.0, 0.0],
        "offset_n": dynamometer.offset_n,
        "drift_n_s": np.divide(dynamometer.drift_n_min, 60),
        "noise_n": dynamometer.noise_n,
        "range_n": dynamometer.range_n or math.inf,
        "unsteadiness_kept": kept,
        "unsteadiness_new": dynamometer.noise_share * math.sqrt(1 - kept**2),
        "idle_w": spindle.idle_w,
        "efficiency": spindle.efficiency,
        "inertia_kg_m2": spindle.inertia_kg_m2,
        "power_w": np.polyval(spindle.idle_w[::-1], first_rpm * (1 + spindle.speed_error) / 1000),
        "power_follows": -math.expm1(-1 / lag_steps) if lag_steps else 1.0,
        "power_noise_w": spindle.power_noise_w,
    }


class MachineModel:
    """The machine's moving parts and sensors."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._records = np.zeros(1, STATE)
        self._state = self._records[0]
        substeps, first_rpm = substeps_for(scenario), scenario.passes[0].spindle_rpm
        self._step_rate_hz = scenario.rate_hz * substeps
        variations = draw_variations(scenario, rng)
        self.hardness_sines: Floats = variations["hardness_sines"]
        self._set(
            **variations,
            **sensor_settings(scenario, substeps, first_rpm),
            recovery=scenario.material.elastic_recovery,
            ktp_n_mm3=scenario.material.ktp_n_mm3,
            krp_n_mm3=scenario.material.krp_n_mm3,
        )
        self.ramp_to(SPEED, first_rpm)
        self.ramp_to(LOAD, 1.0)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            self._state[name] = value

    @property
    def position_mm(self) -> float:
        return float(self._state["position_mm"])

    def run(self, noise: Floats, values: Floats, start: int, stop: int) -> int:
        return run_samples(self._records, noise, values, start, stop)

    def ramp_to(self, ramp: int, target: float, ramp_s: float = 0.0) -> None:
        """Move one of the ramped values to `target`, at once or in `ramp_s`."""
        state = self._state
        if ramp_s and state["target"][ramp] == target:
            return  # A ramp that is under way keeps its own rate.
        state["target"][ramp] = target
        if ramp_s:
            state["ramp_per_step"][ramp] = abs(target - state["now"][ramp]) / (ramp_s * self._step_rate_hz)
        else:
            state["now"][ramp] = target

    def spin_time_s(self, rpm: float) -> float:
        """How long the spindle takes to get to this speed."""
        return abs(rpm - float(self._state["now"][SPEED])) / self._scenario.spindle.acceleration_rpm_s

    def mount(self, instance: ToolInstance, slices: Slices, cut: Pass) -> None:
        tool, count = instance.tool, len(slices.height_mm)
        lead_rad = np.arctan2(slices.height_mm, slices.flare_mm * self._scenario.lead_angle_projection)
        angles, twist_rad = instance.element_angles(slices), np.abs(slices.twist_rad).max()
        self._set(
            turning=tool.is_turning,
            teeth=tool.cutting_edges,
            slices=count,
            nominal_radius_mm=tool.radius_mm,
            workpiece_mm=cut.length_mm,
            side=1.0 if cut.direction == "down" else -1.0,
            wiper_mm=slices.wiper_mm,
            eccentricity_mm=tool.runout_um / 1000,
            eccentricity_rad=math.radians(tool.runout_angle_deg),
            min_chip_mm=self._scenario.material.min_chip_share * tool.edge_radius_um / 1000,
            edge_radius_mm=tool.edge_radius_um / 1000,
            clearance_rad=math.radians(tool.clearance_deg),
            largest_twist_rad=twist_rad,
            largest_spread_mm=slices.flare_mm.max() + tool.radius_mm * twist_rad + tool.runout_um / 1000,
            curve=instance.curve,
            sharp=instance.sharp,
            rises=instance.rises,
        )
        for name in ("bottom_mm", "height_mm", "radius_mm", "twist_rad", "flare_mm"):
            self._state[name][:count] = getattr(slices, name)
        self._state["length_per_height"][:count] = slices.length_mm / slices.height_mm
        self._state["lead_sin"][:count], self._state["lead_cos"][:count] = np.sin(lead_rad), np.cos(lead_rad)
        self._state["element_sin"][: len(angles), :count] = np.sin(angles)
        self._state["element_cos"][: len(angles), :count] = np.cos(angles)
        self.apply_damage(instance, slices)
        self._set(damaged_at_revolutions=-math.inf)

    def apply_damage(self, instance: ToolInstance, slices: Slices) -> None:
        """Copy the tool's damage into the state. The surface stays as the teeth left it before the damage."""
        state, offsets_mm = self._state, instance.offsets_mm(slices)
        teeth, count = offsets_mm.shape
        if state["damaged_at_revolutions"] != state["revolutions"]:
            self._set(old_offset_mm=state["offset_mm"], damaged_at_revolutions=state["revolutions"])
        state["offset_mm"][:teeth, :count] = offsets_mm
        state["edge_gain"][:teeth] = instance.edge_gains()

    def place(self, position_mm: float) -> None:
        """Put the tool at a position, as if it had come there at the present feed."""
        state = self._state
        feed_mm = state["now"][FEED] / (state["now"][SPEED] * (1 + state["speed_error"]) * state["teeth"])
        pitches_back = state["revolutions"] * state["teeth"] % 1 + np.arange(MAX_TEETH + 1)
        self._set(position_mm=position_mm, earlier_positions_mm=position_mm - feed_mm * pitches_back)

    def engage(self, cutting: bool, stop_mm: float, age: float, age_per_sample: float) -> None:
        """Set whether the tool cuts, how fast it ages and where `run` stops, from the next sample on."""
        self._set(cutting=cutting, stop_mm=stop_mm, age=age, age_per_sample=age_per_sample)
        self._set(age_sample=self._state["sample"])
