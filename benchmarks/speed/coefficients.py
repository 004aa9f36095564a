"""The coefficients of three-revolution windows, beside the published least squares in NumPy."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.speed.cuts import AXES
from benchmarks.speed.figures import Figure, fastest, race
from estimators.force import CoefficientEstimator, Cutter, Engagement, force_design
from simulators.machine import IDEAL_DYNAMOMETER, IDEAL_SPINDLE, SCENARIOS, Scenario, VirtualMachine

PHASES, TABLE_ANGLES, WINDOWS, REVOLUTIONS = 120, 2880, 12, 3


class PublishedFit:
    """Like flankwatch, it tabulates the model before the clock starts. All phases are solved in one call."""

    def __init__(self, cutter: Cutter, engagement: Engagement, feed_mm_tooth: float) -> None:
        self._teeth = cutter.teeth
        angles_rad = (np.arange(TABLE_ANGLES) + 0.5) * (2 * np.pi / cutter.teeth / TABLE_ANGLES)
        table = force_design(cutter, engagement, feed_mm_tooth, angles_rad)[:, :3]
        self._table = np.concatenate([table, table])

    def fit(self, forces: np.ndarray, period: float) -> np.ndarray:
        """The coefficients at the phase that leaves the least residual."""
        turns = np.arange(forces.shape[1]) * (self._teeth / period) % 1
        rows = (turns * TABLE_ANGLES).astype(int) + np.arange(PHASES)[:, None] * (TABLE_ANGLES // PHASES)
        designs = self._table.take(rows, axis=0).reshape(PHASES, -1, 6)
        projections = forces.T.ravel() @ designs
        solved = np.linalg.solve(designs.transpose(0, 2, 1) @ designs, projections[..., None])[..., 0]
        return solved[(solved * projections).sum(axis=1).argmax()]


def compare(name: str, scenario: Scenario, cutter: Cutter) -> Iterator[Figure]:
    """Even teeth and a dynamometer that does not ring, or least squares would be the one that is wrong."""
    cut = replace(scenario.passes[0], starts_in_cut=True)
    tool = replace(scenario.tools[0], runout_um=0.0, scatter=0.0, life_s=1e6)
    dynamometer = replace(IDEAL_DYNAMOMETER, noise_n=scenario.dynamometer.noise_n)
    scenario = replace(scenario, tools=(tool,), passes=(cut,), dynamometer=dynamometer, spindle=IDEAL_SPINDLE)
    period, feed_mm_tooth = (
        scenario.rate_hz * 60 / cut.spindle_rpm,
        cut.feed_mm_min / cut.spindle_rpm / tool.teeth,
    )
    signals = VirtualMachine(scenario).record((WINDOWS + 2) * REVOLUTIONS * 60 / cut.spindle_rpm)
    forces, zeros = np.array([signals[axis] for axis in AXES]), np.zeros((WINDOWS, 3))
    bounds = (np.arange(1, WINDOWS + 1)[:, None] + [0, 1]) * REVOLUTIONS * period
    engagement = Engagement(cut.axial_depth_mm, cut.radial_depth_mm, cut.direction)

    peer = PublishedFit(cutter, engagement, feed_mm_tooth)
    windows = [forces[:, round(start) : round(stop)] for start, stop in bounds[:3]]
    peer_s, theirs = fastest(lambda: [peer.fit(window, period) for window in windows], repeats=3)
    estimator = CoefficientEstimator(cutter, scenario.rate_hz)
    for count, how in ((WINDOWS, f"{WINDOWS} to a call"), (1, "one to a call")):
        fit = partial(estimator.fit, forces, bounds[:count], zeros[:count], cut.feed_mm_min, engagement)
        ours_s, fits = fastest(fit, repeats=300)
        # Cutting and edge terms trade off, so the answers are compared as forces.
        design = force_design(cutter, engagement, feed_mm_tooth, np.linspace(0, 2 * np.pi, 720))[:, :3]
        apart = np.linalg.norm(design @ (fits.coefficients[0] - theirs[0])) / np.linalg.norm(
            design @ theirs[0]
        )
        agreement = f"forces differ by {apart:.1%}"
        work = f"Coefficients of a window, {name}, {how}"
        yield race(work, ours_s / count, peer_s / len(windows), 200, agreement, apart < 0.03)


def measure() -> Iterator[Figure]:
    scenario = SCENARIOS["high_feed"]
    tool = scenario.tools[0]
    cutter = Cutter(
        tool.diameter_mm, tool.teeth, tool.helix_deg, tuple(tool.profile_mm), follows_lead_angle=False
    )
    for rate_hz in (5_000.0, 100_000.0):
        yield from compare(
            f"high feed at {rate_hz / 1000:.0f} kS/s", replace(scenario, rate_hz=rate_hz), cutter
        )
