"""Milling force and vibration from a few lines of textbook physics, as a second opinion beside the virtual machine.

Straight teeth cut an arc that may change with time. One mode of the structure rings, and chatter is an added sine.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter, resample_poly

from benchmarks.virtual import Harness
from daemon.config import Config
from drivers.samples import Block, Stream

OVERSAMPLING = 4
ENTRY_S, EXIT_S, DURATION_S = 1.5, 6.0, 7.0
CHANGE_S = 3.5  # when chatter begins, or the speed changes


@dataclass(frozen=True)
class PlainCut:
    sensor: str = "force"  # or "vibration"
    rate_hz: float = 10_000.0
    rpm: float = 4000.0
    teeth: int = 3
    arc_rad: float = 1.2
    runout: float = 0.2  # of the chip
    natural_hz: float = 900.0
    damping: float = 0.04
    roughness: float = 0.05  # the random part of the force, which grows with wear
    noise: float = 0.02  # this and the next three are relative to the stable cut's RMS
    hum: float = 0.0
    pump: float = 0.0
    chatter: float = 0.0
    pump_hz: float = 487.0
    pump_from_s: float = 0.0
    chatter_hz: float = 940.0
    chatter_from_s: float = CHANGE_S
    chatter_until_s: float = EXIT_S
    path: str = "straight"  # or "corners", "loops"
    loop_s: float = 0.8
    speed_factor: float = 1.0
    speed_ramp_s: float = 0.2
    reports_speed: bool = True
    stated_factor: float = 1.0
    aliased: bool = False
    seed: int = 0


def random_plain_cut(seed: int, sensor: str) -> PlainCut:
    rng = np.random.default_rng(seed)
    natural_hz = rng.uniform(400, 1800)
    return PlainCut(
        sensor=sensor,
        rate_hz=float(rng.choice([5000, 10_000, 12_800])),
        rpm=round(np.exp(rng.uniform(np.log(1200), np.log(12_000)))),
        teeth=int(rng.integers(2, 7)),
        arc_rad=rng.uniform(0.5, np.pi),
        runout=rng.uniform(0, 0.5),
        natural_hz=natural_hz,
        damping=rng.uniform(0.015, 0.06),
        roughness=rng.uniform(0.01, 0.15),
        noise=rng.uniform(0.005, 0.1),
        pump_hz=rng.uniform(100, 1500),
        path=("straight", "corners", "loops")[seed % 3],
        loop_s=rng.uniform(0.4, 2.0),
        seed=seed,
    )


def with_chatter(cut: PlainCut) -> PlainCut:
    """Regeneration puts chatter a little above the mode, and between two tooth harmonics."""
    rng, passing_hz = np.random.default_rng([cut.seed, 1]), cut.teeth * cut.rpm / 60
    chatter_hz = passing_hz * (cut.natural_hz // passing_hz + rng.uniform(0.2, 0.8))
    from_s = cut.loop_s * round(CHANGE_S / cut.loop_s) if cut.path == "loops" else CHANGE_S
    return replace(cut, chatter=rng.uniform(0.7, 3.0), chatter_hz=chatter_hz, chatter_from_s=from_s)


def plain_signals(cut: PlainCut) -> dict[str, np.ndarray]:
    rng, fine_hz = np.random.default_rng([cut.seed, 2]), OVERSAMPLING * cut.rate_hz
    time_s = np.arange(round(DURATION_S * fine_hz)) / fine_hz
    rpm = cut.rpm * (1 + (cut.speed_factor - 1) * _ramp(time_s, CHANGE_S, cut.speed_ramp_s))
    turns = np.cumsum(rpm / 60) / fine_hz
    inside = _ramp(time_s, ENTRY_S, rng.choice([0.005, 0.1, 0.6])) * (1 - _ramp(time_s, EXIT_S, 0.02))
    arc_rad, heading_rad = _path(cut, time_s)
    engaged = np.minimum(1, 10 * arc_rad * inside / cut.arc_rad)[::OVERSAMPLING]
    force = np.zeros(len(time_s), complex)
    for tooth in range(cut.teeth):
        angle_rad = (2 * np.pi * (turns + tooth / cut.teeth) + heading_rad) % (2 * np.pi)
        cuts = np.flatnonzero((angle_rad > np.pi - arc_rad * inside) & (angle_rad < np.pi))
        chip = np.sin(angle_rad[cuts]) + cut.runout * np.cos(2 * np.pi * tooth / cut.teeth + 1)
        force[cuts] += (chip > 0) * (chip + 0.15) * np.exp(1j * (heading_rad[cuts] - angle_rad[cuts]))
    force *= (
        400
        * (1 + 0.4j)
        * (1 + cut.roughness * rng.normal(size=len(force) // OVERSAMPLING).repeat(OVERSAMPLING))
    )
    axes = _through_mode(cut, np.array([force.real, force.imag]), fine_hz)
    axes = axes[:, ::OVERSAMPLING] if cut.aliased else resample_poly(axes, 1, OVERSAMPLING, axis=1)
    time_s, turns, rpm, inside = (each[::OVERSAMPLING] for each in (time_s, turns, rpm, inside))
    rms = axes[:, inside > 0.99].std(axis=1).mean()
    grown = _ramp(time_s, cut.chatter_from_s, 0.1) * (1 - _ramp(time_s, cut.chatter_until_s, 0.1))
    sines = (
        (cut.hum, 50.02 * time_s),
        (cut.hum / 2, 150.06 * time_s),
        (cut.pump * (time_s >= cut.pump_from_s), cut.pump_hz * time_s),
        (cut.chatter * grown * engaged, cut.chatter_hz * time_s),
        (0.05 * (cut.sensor != "force"), turns),  # the spindle's unbalance
        (0.02 * (cut.sensor != "force"), 2 * turns),
    )
    axes += rms * np.sqrt(2) * sum(size * np.sin(2 * np.pi * cycles) for size, cycles in sines)
    axes += rms * cut.noise * rng.normal(size=axes.shape)
    late_rpm = np.interp(np.floor(10 * time_s) / 10 - 0.1, time_s, rpm)
    return {"x": axes[0], "y": axes[1]} | ({"spindle_rpm": late_rpm} if cut.reports_speed else {})


def _ramp(time_s: np.ndarray, start_s: float, duration_s: float) -> np.ndarray:
    return np.clip((time_s - start_s) / duration_s, 0, 1)


def _path(cut: PlainCut, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The arc of engagement and the direction of the feed."""
    loops = time_s / cut.loop_s
    if cut.path == "loops":
        return cut.arc_rad * np.maximum(0, np.sin(2 * np.pi * loops) + 0.4) / 1.4, 2 * np.pi * loops
    if cut.path == "corners":
        into = _ramp(loops % 1, 0.7, 0.3)
        arc_rad = np.minimum(np.pi, cut.arc_rad + np.pi / 2 * into * (into < 0.8) / 0.8)
        return arc_rad, np.pi / 2 * (loops // 1 + _ramp(into, 0.8, 0.2))
    return np.full(len(time_s), cut.arc_rad), np.zeros(len(time_s))


def _through_mode(cut: PlainCut, forces: np.ndarray, rate_hz: float) -> np.ndarray:
    """A dynamometer shows the mode's displacement, and an accelerometer its second derivative."""
    pole = np.exp(2 * np.pi * cut.natural_hz / rate_hz * (1j - cut.damping))
    poles = [1, -2 * pole.real, abs(pole) ** 2]
    return lfilter([sum(poles)] if cut.sensor == "force" else [0.01, -0.02, 0.01], poles, forces)


def plain_run(cut: PlainCut, block_size: int = 8192, **stated: object) -> Harness:
    """Keywords are set in [cut]."""
    signals = plain_signals(cut)
    settings = {"feed_mm_min": 0.1 * cut.teeth * cut.rpm, "axial_depth_mm": 2.0, "radial_depth_mm": 5.0}
    sensor = {"channels": {"vibration": {"signals": ["x", "y"], "kind": "amplitude"}}}
    config = {
        "machine": {"id": "plain"},
        "tools": [{"id": "T1", "diameter_mm": 10.0, "teeth": cut.teeth}],
        "cut": settings | {"spindle_rpm": cut.rpm * cut.stated_factor} | stated,
    } | ({"force": {"x": "x", "y": "y"}} if cut.sensor == "force" else sensor)
    run, values = Harness(Config.model_validate(config)), np.array(list(signals.values()))
    blocks = (
        Block(start, values[:, start : start + block_size]) for start in range(0, values.shape[1], block_size)
    )
    run.play(Stream(tuple(signals), ("",) * len(signals), cut.rate_hz), blocks)
    return run
