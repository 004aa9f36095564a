"""Writes a scenario, a span and a tool instance into the toolpath kernels' state."""

import math

import numpy as np

from simulators.machine.faults import Chatter, HardSpot
from simulators.machine.physics.geometry import MAX_SLICES, Floats, Slices
from simulators.machine.physics.machine_model import draw_variations, sensor_settings, substeps_for
from simulators.machine.physics.state import BROKEN_OFF_MM
from simulators.machine.tool_instance import ToolInstance
from simulators.machine.toolpath.route import Route
from simulators.machine.toolpath.sampling import run_samples
from simulators.machine.toolpath.scenario import FAST_SIGNALS, ToolpathScenario
from simulators.machine.toolpath.span import Span
from simulators.machine.toolpath.state import STATE
from simulators.machine.toolpath.stock import HEIGHT
from simulators.machine.tools import VirtualTool

_STEPS_PER_STRUCTURE_PERIOD = 8.0
_LEAST_STEP_RATE_HZ = 100.0
_LAG_PER_SLICE_RAD = math.radians(4.0)
_LEAST_TWIST_RAD = math.radians(1.0)
_CHATTER_MEAN_S = 0.01


def _slices(tool: VirtualTool, top_mm: float) -> Slices:
    lag_rad_mm = math.tan(math.radians(tool.helix_deg)) / tool.radius_mm
    count = min(max(math.ceil(abs(lag_rad_mm) * top_mm / _LAG_PER_SLICE_RAD), 1), MAX_SLICES)
    heights = np.full(count, top_mm / count)
    bottoms = heights * np.arange(count)
    return Slices(
        bottom_mm=bottoms,
        height_mm=heights,
        length_mm=heights,
        radius_mm=np.full(count, tool.radius_mm),
        lag_rad=lag_rad_mm * (bottoms + heights / 2),
        twist_rad=lag_rad_mm * heights,
        flare_mm=np.zeros(count),
        wiper_mm=0.0,
    )


def _free_motion(rate_rad_s: float, damping: float, step_s: float) -> Floats:
    """Returns the matrix that takes a mode's deflection and speed one step on."""
    damped_rad_s, decay = rate_rad_s * math.sqrt(1 - damping**2), damping * rate_rad_s
    cos, sin = math.cos(damped_rad_s * step_s), math.sin(damped_rad_s * step_s) / damped_rad_s
    matrix = np.array([[cos + decay * sin, sin], [-(rate_rad_s**2) * sin, cos - decay * sin]])
    return np.asarray(math.exp(-decay * step_s) * matrix)


class ToolpathModel:
    """The machine's moving parts and sensors."""

    def __init__(self, scenario: ToolpathScenario, rng: np.random.Generator) -> None:
        self._scenario = scenario
        self._records = np.zeros(1, STATE)
        self._state = self._records[0]
        self._mounted: tuple[ToolInstance, int, int, float] | None = None
        structure, axes, rate_hz = scenario.structure, scenario.axes, scenario.rate_hz
        has_teeth = any(name in FAST_SIGNALS for name in scenario.signals)
        least_hz = _STEPS_PER_STRUCTURE_PERIOD * structure.natural_hz if has_teeth else _LEAST_STEP_RATE_HZ
        substeps = max(math.ceil(least_hz / rate_hz), substeps_for(scenario) if has_teeth else 1)
        step_s, mode_rad_s = 1 / (rate_hz * substeps), math.tau * structure.natural_hz
        rpm = scenario.program.operations[0].spindle_rpm
        variations = draw_variations(scenario, rng)
        self.hardness_sines: Floats = variations["hardness_sines"]
        self._set(**variations, **sensor_settings(scenario, substeps, rpm, has_dynamometer=has_teeth))
        self._set(
            has_teeth=has_teeth,
            rpm=rpm,
            acceleration_rpm_s=scenario.spindle.acceleration_rpm_s,
            load=1.0,
            target_load=1.0,
            mode_rad_s=mode_rad_s,
            mode_damping=structure.damping,
            sensed_share=structure.sensed_share,
            vibration_noise=structure.noise_m_s2,
            transition=_free_motion(mode_rad_s, structure.damping, step_s),
            chatter_follows=-math.expm1(-step_s / _CHATTER_MEAN_S),
            mass_kg=axes.mass_kg,
            thrust_n=(0.0, 0.0, axes.weight_n),
            rated_n=axes.rated_n,
            friction_n=axes.friction_n,
            viscous_n_s_mm=axes.viscous_n_s_mm,
            weight_n=axes.weight_n,
            thrust_follows=-math.expm1(-step_s / axes.lag_s),
            load_noise=axes.noise_percent,
        )
        self.set_chatter(None)
        self.set_hard_spot(None)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            self._state[name] = value

    def run(self, route: Route, noise: Floats, values: Floats, start: int, stop: int) -> None:
        run_samples(self._records, route, noise, values, start, stop)

    def begin(self, span: Span) -> None:
        self._set(
            start_sample=self._state["sample"],
            start_s=span.program_s,
            stop_s=span.step.to_s,
            override=span.override,
            start_age=span.age,
            start_cut_s=span.cut_s,
            age_per_cut_s=span.age_per_cut_s,
            cutting=span.cutting,
            target_rpm=span.step.spindle_rpm,
            hardness=span.blank.hardness,
            extra_stock_mm=span.blank.extra_stock_mm,
        )
        mounted = (span.instance, len(span.instance.damage), id(span.step.route), span.blank.extra_stock_mm)
        if self._mounted is None or (span.cutting and mounted != self._mounted):
            self._mounted = mounted
            deepest_mm = float(span.step.route.arcs[:, :, HEIGHT].max()) + max(span.blank.extra_stock_mm, 0.0)
            self._mount(span.instance, _slices(span.instance.tool, max(deepest_mm, 1e-3)))

    def _mount(self, instance: ToolInstance, slices: Slices) -> None:
        angles, offsets_mm, gains = (
            instance.element_angles(slices),
            instance.offsets_mm(slices),
            instance.edge_gains(),
        )
        teeth, count = angles.shape
        self._set(
            teeth=teeth,
            slices=count,
            radius_mm=instance.tool.radius_mm,
            slice_mm=slices.height_mm[0],
            twist_rad=max(abs(slices.twist_rad[0]), _LEAST_TWIST_RAD),
            mean_edge_gain=np.mean(gains[:, None] * (offsets_mm > BROKEN_OFF_MM)),
            curve=instance.curve,
            sharp=instance.sharp,
            rises=instance.rises,
        )
        self._state["element_rad"][:teeth, :count] = angles % math.tau
        self._state["element_sin"][:teeth, :count] = np.sin(angles)
        self._state["element_cos"][:teeth, :count] = np.cos(angles)
        self._state["offset_mm"][:teeth, :count] = offsets_mm
        self._state["edge_gain"][:teeth] = gains

    def ramp_load(self, factor: float, ramp_s: float) -> None:
        samples = max(ramp_s * self._scenario.rate_hz, 1.0)
        self._set(target_load=factor, load_per_sample=abs(factor - self._state["load"]) / samples)

    def set_chatter(self, fault: Chatter | None) -> None:
        stiffness_n_um = (fault or self._scenario.structure).stiffness_n_um
        self._set(regenerates=fault is not None, compliance_mm_n=1e-3 / stiffness_n_um)

    def set_hard_spot(self, spot: HardSpot | None) -> None:
        self._set(hard_spot=(spot.x_mm, spot.y_mm, spot.radius_mm, spot.factor) if spot else (0, 0, 0, 1))
