"""Made-up work that compiles or loads one group of kernels each. The groups share few, so they compile side by side."""

from collections.abc import Callable

import numpy as np

from daemon.channels import configured_channels
from daemon.config import Config
from daemon.config.cut import CutConfig
from daemon.core.events import Samples, StreamClosed, StreamOpened
from daemon.core.results import Detail
from daemon.core.stream import TimedStream
from daemon.core.tool import CutValues
from daemon.runtime.pipeline import Pipeline
from drivers.samples import Block, Stream
from estimators.chatter.lines import find_lines
from estimators.chatter.speed_fit import Rotation, fit_speed, is_likely_order
from estimators.detection.breakage import BreakageDetector
from estimators.detection.profiles import profile_revolutions
from estimators.detection.tooth_peaks import peak_shares
from estimators.force import CoefficientEstimator, Cutter, Engagement
from estimators.force.fit.results import combine_runout
from estimators.force.identify.course import course_of_positions
from estimators.force.identify.identifier import EngagementIdentifier, bare_hints
from estimators.signature.warm_up import warm_up_signatures
from estimators.wear import Observation, WearFilter, WearModel, learn

RATE_HZ = 2000.0
RPM = 1200.0
SAMPLES = round(60 / RPM * RATE_HZ)
WINDOW = np.ones((3, SAMPLES)), np.array([[0.0, SAMPLES]]), np.zeros((1, 3))  # forces, bounds and zeros
HISTORY = [Observation(60.0 * row, {}, {"load": 1 + 0.1 * row}, 30.0 * row) for row in range(1, 10)]


def _identify_an_engagement() -> None:
    """Any mill may need it, since a stated depth is checked against the force too."""
    identifier = EngagementIdentifier(Cutter.flat(10.0, 1, 0.0), RATE_HZ, life_s=600.0)
    identifier.identify(*WINDOW, bare_hints(1, 0.1), axial_depth_mm=1.0, revolutions=1)
    course_of_positions(np.zeros(2), np.zeros((2, 3)), np.zeros((1, 1)), window_s=0.1)


def _fit_coefficients() -> None:
    estimator = CoefficientEstimator(Cutter.flat(10.0, 1, 0.0), RATE_HZ)
    fits = estimator.fit(*WINDOW, 0.1 * RPM, Engagement(1.0, 5.0, "down"), revolutions=1)
    combine_runout(fits.runout_um, fits.runout_angle_deg, fits.tooth_shares)


def _follow_forces() -> None:
    """A turning tool needs no force model, which is a group of its own."""
    settings = {
        "machine": {"id": "any"},
        "force": {"x": "Fx", "y": "Fy", "z": "Fz"},
        "alarms": {"learn_loads": False, "chatter": False},
        "tools": [{"id": "insert", "shape": "turning"}],
    }
    cut_with_each_tool(Config.model_validate(settings))
    profiles = profile_revolutions(WINDOW[0], WINDOW[1][0], WINDOW[2], teeth=3)
    BreakageDetector(teeth=3).update(profiles, np.ones(1, bool))
    peak_shares(profiles.spectra[0], 3, False)


def _look_for_chatter() -> None:
    lines = find_lines(np.sin(np.arange(RATE_HZ))[np.newaxis], RATE_HZ)
    fit_speed(lines.frequencies_hz, 100.0, Rotation(RPM / 60, 1), lines.bin_hz)
    is_likely_order(1, 1, False)


def _follow_a_tool() -> None:
    tracker = WearFilter(WearModel.default(300.0, 600.0), 300.0)
    tracker.update(HISTORY[0])
    tracker.estimate()


def _learn_a_model() -> None:
    learn({"first": HISTORY, "second": HISTORY[1:]}, prior=WearModel.default(300.0, 600.0))


def _simulate_a_moment() -> None:
    from simulators.machine import POCKET, Scenario, VirtualMachine

    for scenario in (Scenario(), POCKET):
        VirtualMachine(scenario).record(0.01)


# The longest to compile come first, so that the cores finish together.
GROUPS: dict[str, Callable[[], None]] = {
    "engagement": _identify_an_engagement,
    "coefficients": _fit_coefficients,
    "forces": _follow_forces,
    "signatures": warm_up_signatures,
    "simulator": _simulate_a_moment,
    "learning": _learn_a_model,
    "chatter": _look_for_chatter,
    "wear": _follow_a_tool,
}


def cut_with_each_tool(config: Config) -> None:
    """Takes a made-up cut by each shape of tool through a pipeline of its own, whose messages go nowhere."""
    config = config.model_copy(update={"units": {}})  # they have no kernels
    names = [name for channel in configured_channels(config) for name in channel.signals]
    time_s = np.arange(6 * RATE_HZ) / RATE_HZ
    tools = [*config.tools, config.unlisted_tool("warm-up")] if names else []
    for tool in {
        (tool.shape, tool.edge_radius_um is None, tool.teeth is None): tool for tool in tools
    }.values():
        size_mm = tool.diameter_mm or 10.0
        depth_mm = tool.profile_mm[-1][1] if tool.profile_mm else size_mm / 10
        cut = CutConfig(
            spindle_rpm=RPM, feed_mm_min=size_mm * 10, axial_depth_mm=depth_mm, radial_depth_mm=size_mm
        )
        alone = {"tools": [tool.model_copy(update={"cut": CutValues()})], "cut": cut, "sections": []}
        pipeline = Pipeline(config.model_copy(update=alone), Detail(for_dashboards=True))
        wave = 1.5 + np.sin(2 * np.pi * (tool.teeth or 1) * RPM / 60 * time_s)
        stream = TimedStream("warm-up", Stream(tuple(names), ("",) * len(names), RATE_HZ))
        block = Block(0, np.tile(wave * np.where(time_s < 2, 0.01, 20 * size_mm), (len(names), 1)))
        for event in (StreamOpened(stream), Samples(stream, block), StreamClosed(stream)):
            list(pipeline.process(event))
