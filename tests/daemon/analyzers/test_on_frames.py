"""Analyzers on frames that are written out here, with no channel and no pipeline."""

import numpy as np
import pytest

from daemon.analyzers import ANALYZERS
from daemon.analyzers.analyzer import Setup
from daemon.analyzers.breakage import Breakage
from daemon.analyzers.chipping import Chipping
from daemon.analyzers.coefficients import FittedWindow, ForceCoefficients
from daemon.analyzers.cut_phases import CutPhases
from daemon.analyzers.cutting_time import CuttingTime
from daemon.analyzers.net_power import PowerIndicator
from daemon.analyzers.sensor_faults import SensorFaults
from daemon.analyzers.signature.totals import PartLoads
from daemon.channels.force import RevolutionProfiles
from daemon.channels.frames import AIR, ENTRY, STEADY, UNKNOWN, Frame, Gap, Loads, StreamEnd
from daemon.channels.power import NetPower, PowerFrame
from daemon.channels.signal_faults import SignalFaults
from daemon.channels.windows import Windows
from daemon.config import Config
from daemon.config.resolve import resolve_cut
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Power
from daemon.core.records import FactsSet
from daemon.core.results import Context, Finding, Indicator, Recovery, Usage
from estimators.detection.chipping import WindowFeatures
from estimators.detection.profiles import profile_revolutions
from estimators.detection.signal_check import Fault

CONFIG = Config.model_validate(
    {
        "machine": {"id": "m"},
        "tools": [{"id": "T1", "diameter_mm": 10, "teeth": 4}, {"id": "T2", "shape": "turning"}],
        "cut": {"spindle_rpm": 3000, "feed_mm_min": 600, "axial_depth_mm": 2, "radial_depth_mm": 5},
        "force": {"x": "Fx", "y": "Fy", "z": "Fz"},
    }
)
SETUP, CUT = Setup(CONFIG), resolve_cut(CONFIG, {})
BROKEN = Context(breakages_s={"T1": 0.0})


def results(analyzer, *frames, kind=object, context=Context()):  # noqa: B008
    return [each for item in frames for each in analyzer.update(item, context) if isinstance(each, kind)]


def loads(phases, load=100.0, cut=CUT):
    frames = [Frame(0.1 * (index + 1), phase, load * (phase > AIR)) for index, phase in enumerate(phases)]
    return Loads("power", cut, 0.1, 100.0, frames, 10 * sum(phase > AIR for phase in phases))


def test_no_kind_of_alert_is_raised_by_both_tiers():
    fast, slow = (
        {kind for each in ANALYZERS if each.tier == tier for kind in each.raises} for tier in ("fast", "slow")
    )
    assert {"breakage", "overload"} <= fast
    assert not fast & slow


def test_cutting_time_is_that_of_the_samples_in_the_cut():
    found = results(CuttingTime(SETUP), loads([AIR, AIR]), loads([AIR, ENTRY, STEADY]))
    assert found == [Usage("power", CUT, 20, 100.0)]


def test_each_change_of_phase_or_tool_is_told_once():
    other = resolve_cut(CONFIG, {"tool": "T2"})
    batches = loads([AIR, AIR, ENTRY]), loads([ENTRY, UNKNOWN, STEADY]), loads([STEADY], cut=other)
    found = [(each.tool, each.phase) for each in results(CutPhases(SETUP), *batches)]
    assert found == [("T1", "air"), ("T1", "entry"), ("T1", "steady"), ("T2", "steady")]


def test_only_the_typical_power_of_a_whole_tool_indicates_wear():
    frames = [PowerFrame(0.1 * index, STEADY, index, 300.0, index >= 8, index) for index in range(11)]
    power = NetPower("power", CUT, 0.1, frames)
    assert results(PowerIndicator(SETUP), power, kind=Indicator)[0].values == {"net_power": [8, 9, 10]}
    assert [each.net for each in results(PowerIndicator(SETUP), power, kind=Power)] == [0, 5, 10]
    assert not results(PowerIndicator(SETUP), power, kind=Indicator, context=BROKEN)


def test_a_sensor_fault_names_its_signal_and_ends_after_a_valid_minute():
    def second(time_s, fault=Fault.NONE):
        return SignalFaults("force", ["Fx", "Fy"], np.array([time_s]), np.array([[Fault.NONE, fault]]))

    analyzer = SensorFaults(SETUP)
    (finding,) = results(analyzer, second(1.0), second(20.0, Fault.CLIPPED))
    assert (finding.time_s, finding.details) == (20.0, {"signal": "Fy", "fault": "clipped"})
    assert Recovery(None, "sensor_fault", "Fy") not in results(analyzer, second(79.0))
    assert results(analyzer, second(81.0)) == [Recovery(None, "sensor_fault", "Fy")]


def part(load=100.0, cutting=30):
    return loads([AIR] * 5 + [STEADY] * cutting + [AIR] * (35 - cutting), load), StreamEnd("power")


@pytest.mark.parametrize(
    ("last", "kinds"),
    [
        (part(110), []),
        (part(cutting=0), ["missing_tool"]),
        (part(cutting=10), ["breakage"]),
        (part(300), ["overload"]),
        ((part(cutting=0)[0], Gap("power"), StreamEnd("power")), []),
    ],
)
def test_a_part_is_held_against_the_stored_limits_of_earlier_ones(last, kinds):
    context, facts = Context(reported=frozenset({"tool"})), {}
    for record in results(PartLoads(SETUP), *part() * 4, context=context):
        assert isinstance(record, FactsSet)
        facts |= record.values
    restarted = PartLoads(Setup(CONFIG, facts=facts))
    assert [each.kind for each in results(restarted, *last, kind=Finding, context=context)] == kinds


def revolutions(chips, in_phase=True):
    """Each row has the four teeth's chips in one revolution."""
    pulse = np.sin(np.linspace(0, np.pi, 25, endpoint=False))
    force = np.concatenate([100.0 * chip * pulse for row in chips for chip in row] + [[0.0, 0.0]])
    count = len(chips)
    profiles = profile_revolutions(
        np.outer([1, 0.5, 0.1], force), 100.0 * np.arange(count + 1), np.zeros((count, 3)), 4
    )
    everywhere = np.ones(count, bool)
    return RevolutionProfiles(
        "force", CUT, np.arange(1.0, count + 1), profiles, everywhere, everywhere, in_phase
    )


def test_breakage_is_a_lasting_step_between_the_teeth():
    even, runout, broken = [1, 1, 1, 1], [1.3, 1, 0.7, 1], [1, 0, 1.8, 1]
    (finding,) = results(Breakage(SETUP), revolutions([even] * 20 + [broken] * 10))
    assert (finding.kind, finding.severity) == ("breakage", "critical")
    assert 21 <= finding.time_s <= 23
    assert not results(Breakage(SETUP), revolutions([runout] * 20 + [np.multiply(runout, 1.2)] * 10))
    assert not results(Breakage(SETUP), revolutions([even] * 20 + [broken] + [even] * 10))


def test_revolutions_counted_from_another_angle_are_not_compared():
    before, turned = (
        revolutions([[1.6, 1, 0.4, 1]] * 20),
        revolutions([[0.4, 1, 1.6, 1]] * 20, in_phase=False),
    )
    assert not results(Breakage(SETUP), before, turned)


def fitted_windows(imbalances):
    rng, sizes = np.random.default_rng(0), (2.0, 5.0, 3000.0, 1.0)
    for index, imbalance in enumerate(imbalances):
        ratio, imbalance = rng.normal([0.4, imbalance], 0.002)
        features = WindowFeatures(
            (800, 20, 300, 10), 1200.0, ratio, imbalance, 0.05, 0.0, sizes, 0.1, 0.1 * index
        )
        yield FittedWindow("force", CUT, features)


def test_chipping_is_a_shift_of_load_between_the_teeth_of_an_unbroken_tool():
    shifted = [0.05] * 100 + [0.3] * 50
    (finding,) = results(Chipping(SETUP), *fitted_windows(shifted), kind=Finding)
    assert (finding.kind, finding.details) == ("chipping", {"chart": "tooth_shares"})
    assert 10 <= finding.time_s < 12
    assert not results(Chipping(SETUP), *fitted_windows([0.05] * 500), kind=Finding)
    assert not results(Chipping(SETUP), *fitted_windows(shifted), kind=Finding, context=BROKEN)


def test_a_turning_tools_coefficient_is_its_force_over_the_chips_area():
    cut, count = resolve_cut(CONFIG, {"tool": "T2"}), 4
    means = np.tile([150.0, 100.0, 800.0], (count, 1))
    bounds = 300.0 * np.array([[index, index + 1] for index in range(count)])
    forces, zeros = np.tile(means[:1].T, 300 * count + 2), np.zeros((count, 3))
    windows = Windows(
        "force", cut, 5000.0, bounds[:, 1] / 5000, forces, 0, bounds, zeros, means, np.zeros(count, int)
    )
    found = results(ForceCoefficients(SETUP), windows)
    assert next(each for each in found if isinstance(each, Coefficients)).kt_eff_n_mm2 == pytest.approx(2000)
    assert found[-1].values["kc11_n_mm2"] == pytest.approx([800 / (2 * 0.2**0.75)] * count)  # Kienzle's law
