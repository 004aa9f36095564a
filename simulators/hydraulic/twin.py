"""The unit's physics, for many units side by side.

A pump charges an accumulator through a check valve, and a pressure switch turns it on and off. A servo valve
feeds the cylinder that releases the tool. A cooler takes the machine's heat out of the oil.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STEPS_PER_S = 2
SENSORS = {
    "pressure_bar": "bar",
    "pump_pressure_bar": "bar",  # before the check valve
    "pump_flow_l_min": "l/min",
    "pump_power_w": "W",
    "clamp_pressure_bar": "bar",
    "release_ms": "ms",  # from the command until the cylinder has moved, as a PLC times it
    "oil_c": "°C",
    "cooler_w": "W",
}
_NOISE = np.array([0.3, 0.3, 0.03, 10.0, 0.3, 0.0, 0.05, 30.0])[:, np.newaxis]
_DRIFT = np.array([0.05, 0.1, 0.005, 2.0, 0.1, 0.0, 0.1, 10.0])[
    :, np.newaxis
]  # of each zero, from cycle to cycle


@dataclass(frozen=True)
class Parameters:
    """The pump's size, the pressures and the worst faults are the thesis's. The rest is assumed."""

    displacement_cm3: float = 4.9
    pump_rpm: float = 1450.0
    sound_leakage_percent: float = 0.3  # of the nominal flow, as are the faults
    worst_leakage_percent: float = 3.0
    outlet_l_bar: float = 1e-3  # the compliance of the hose before the check valve
    switch_on_bar: float = 85.0
    switch_off_bar: float = 95.0
    worst_offset_bar: float = 2.5
    accumulator_l: float = 2.5
    precharge_bar: float = 70.0
    standing_flow_l_min: float = 0.4  # that the brakes and valves lose
    cylinder_l: float = 0.1
    stroke_ms: float = 8.0  # until the cylinder's switch, with the valve wide open at `switch_off_bar`
    sound_valve_hz: float = 29.8
    worst_valve_hz: float = 21.2
    valve_damping: float = 0.9
    plc_scan_ms: float = 1.0
    tank_l: float = 100.0
    cooler_w_k: float = 350.0
    coolant_c: float = 22.0


class Operation(NamedTuple):
    clamped_s: int
    released_s: int
    heat_w: float


HEAVY, LIGHT = Operation(300, 15, 5000.0), Operation(150, 10, 3000.0)
STEADY_CYCLES = ((HEAVY,) * 3, (LIGHT,) * 6)
MIXED_CYCLES = (
    (HEAVY, LIGHT, HEAVY, LIGHT),
    (LIGHT, LIGHT, HEAVY, LIGHT, LIGHT),
)  # about 70/30 and 30/70 in time
# Each component's health in percent, at the fault states of the thesis's table 6.2.
LEVELS = {"pump": (100, 80, 60, 40, 20, 0), "switch": (100, 80, 60, 40, 20, 0), "valve": (100, 50, 0)}
_OIL_J_L_K = 1700.0
_VISCOSITY_PER_K = 0.01
_PUMP_EFFICIENCY = 0.8


def valve_delay_s(natural_hz: Floats, damping: float, stroke_s: Floats) -> Floats:
    """Returns when a second-order valve has passed as much oil as an open one does in `stroke_s`."""
    from scipy import signal

    angles = np.linspace(0, 60, 1200)
    passed = signal.step(([1.0], [1.0, 2 * damping, 1.0, 0.0]), T=angles)[1]  # the integral of its opening
    speeds = 2 * math.pi * natural_hz
    beyond = np.maximum(stroke_s * speeds - passed[-1], 0.0)
    return np.asarray((np.interp(stroke_s * speeds, passed, angles) + beyond) / speeds)


class Twin:
    """Keeps the state of `count` units from one cycle to the next."""

    def __init__(self, parameters: Parameters, count: int, rng: np.random.Generator) -> None:
        self._unit, self._rng = parameters, rng
        self._oil_l = self._stored_l(rng.uniform(parameters.switch_on_bar, parameters.switch_off_bar, count))
        self._is_on, self._outlet_bar = np.zeros(count, np.bool_), self._pressure_bar()
        self._oil_c = (
            parameters.coolant_c + rng.uniform(LIGHT.heat_w, HEAVY.heat_w, count) / parameters.cooler_w_k
        )
        self._release_ms: Floats | None = None

    def cycle(self, operations: Sequence[Operation], health: Floats) -> Floats:
        """`health` is 1 to 0 for pump, switch and valve, as (3, units). Returns (units, sensors, seconds)."""
        unit, (pump, switch, valve), seconds = self._unit, health, []
        leakage = (unit.sound_leakage_percent + (1 - pump) * unit.worst_leakage_percent) / 100
        offset_bar = (1 - switch) * unit.worst_offset_bar
        bounds_l = (
            self._stored_l(unit.switch_on_bar - offset_bar),
            self._stored_l(unit.switch_off_bar - offset_bar),
        )
        valve_hz = unit.worst_valve_hz + valve * (unit.sound_valve_hz - unit.worst_valve_hz)
        for operation in operations:
            for is_released, length_s in ((False, operation.clamped_s), (True, operation.released_s)):
                if is_released or self._release_ms is None:
                    self._time_release(valve_hz)
                for second in range(length_s):
                    drawn_l_s = unit.standing_flow_l_min / 60 + unit.cylinder_l * (is_released and not second)
                    steps = [self._step(leakage, bounds_l, drawn_l_s) for _ in range(STEPS_PER_S)]
                    pressure_bar, outlet_bar, flow_l_s, power_w = np.mean(steps, axis=0)
                    cooler_w = unit.cooler_w_k * (self._oil_c - unit.coolant_c)
                    heat_w = operation.heat_w * (not is_released) + power_w - cooler_w
                    self._oil_c = self._oil_c + heat_w / (unit.tank_l * _OIL_J_L_K)
                    pump_signals = pressure_bar, outlet_bar, 60 * flow_l_s, power_w
                    seconds.append(
                        (*pump_signals, pressure_bar * is_released, self._release_ms, self._oil_c, cooler_w)
                    )
        signals = np.array(seconds).transpose(2, 1, 0)
        drift = _DRIFT * self._rng.normal(size=(*signals.shape[:2], 1))
        return np.asarray(signals + drift + _NOISE * self._rng.normal(size=signals.shape))

    def _step(self, leakage: Floats, bounds_l: tuple[Floats, Floats], drawn_l_s: float) -> tuple[Floats, ...]:
        """The switch may trip within the step, so the pump runs for a share of it."""
        unit, step_s, pressure_bar = self._unit, 1 / STEPS_PER_S, self._pressure_bar()
        nominal_l_s = unit.displacement_cm3 * unit.pump_rpm / 6e4
        thinning = np.exp(_VISCOSITY_PER_K * (self._oil_c - 35.0))
        leak_l_s_bar = leakage * thinning * nominal_l_s / unit.switch_off_bar
        flow_l_s = nominal_l_s - leak_l_s_bar * pressure_bar
        until_off_s = (bounds_l[1] - self._oil_l) / np.maximum(flow_l_s - drawn_l_s, 1e-9)
        until_s = np.maximum(np.where(self._is_on, until_off_s, (self._oil_l - bounds_l[0]) / drawn_l_s), 0.0)
        before = np.minimum(until_s / step_s, 1.0)
        running = np.where(self._is_on, before, 1 - before)
        self._is_on = self._is_on ^ (before < 1)
        self._oil_l = np.maximum(self._oil_l + (running * flow_l_s - drawn_l_s) * step_s, 0.0)
        # Once the pump stands, its leak empties the hose before the check valve.
        drained_bar = self._outlet_bar * np.exp(-leak_l_s_bar * step_s / unit.outlet_l_bar)
        self._outlet_bar = np.where(running > 0, self._pressure_bar(), drained_bar)
        power_w = running * 100 * nominal_l_s * pressure_bar / _PUMP_EFFICIENCY
        return self._pressure_bar(), self._outlet_bar, running * flow_l_s, power_w

    def _time_release(self, valve_hz: Floats) -> None:
        unit = self._unit
        stroke_s = unit.stroke_ms / 1000 * np.sqrt(unit.switch_off_bar / self._pressure_bar())
        taken_ms = 1000 * valve_delay_s(valve_hz, unit.valve_damping, stroke_s)
        scans = np.ceil(taken_ms / unit.plc_scan_ms + self._rng.random(len(valve_hz)))
        self._release_ms = scans * unit.plc_scan_ms

    def _stored_l(self, pressure_bar: Floats) -> Floats:
        """The gas keeps its temperature."""
        return self._unit.accumulator_l * (1 - self._unit.precharge_bar / pressure_bar)

    def _pressure_bar(self) -> Floats:
        return self._unit.precharge_bar / (1 - self._oil_l / self._unit.accumulator_l)
