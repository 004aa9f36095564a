"""A tool's stated limits hold on the samples, whatever the control says and however few the samples are."""

import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.messages import Alert, Notice
from drivers.samples import Block, Stream

FORCE = {"force": {"x": "Fx", "y": "Fy", "z": "Fz"}}
POWER = {"power": {"signal": "P"}}


def run(tables, rate_hz, seconds, signals, **tool):
    """`signals` makes the named columns from the times. Each gets a little noise, but for the control's."""
    tools = [{"id": "T1", "diameter_mm": 12, "teeth": 3, **tool}]
    cut = {"axial_depth_mm": 2, "radial_depth_mm": 4}
    harness = Harness(Config.model_validate({"machine": {"id": "m"}, "tools": tools, "cut": cut, **tables}))
    time_s, rng = np.arange(round(rate_hz * seconds)) / rate_hz, np.random.default_rng(0)
    columns = {
        name: values + rng.normal(0, 1.0 if name[0].isupper() else 0.0, len(time_s))
        for name, values in signals(time_s).items()
    }
    harness.play(
        Stream(tuple(columns), ("",) * len(columns), rate_hz), [Block(0, np.array([*columns.values()]))]
    )
    return harness


def milling(peak_n, rpm, feed_mm_min):
    def signals(time_s):
        teeth = peak_n * np.maximum(np.sin(2 * np.pi * 3 * 2990 / 60 * time_s), 0) * (time_s > 2)
        return {
            "Fx": 0.6 * teeth + 40,
            "Fy": 0.8 * teeth,
            "Fz": 0,
            "spindle_rpm": rpm,
            "feed_mm_min": feed_mm_min,
        }

    return signals


@pytest.mark.parametrize(("peak_n", "expected"), [(500, ["overload"]), (250, [])])
@pytest.mark.parametrize(
    ("rate_hz", "rpm", "feed_mm_min"),
    [(5000, 2990, 600), (5000, 0, 600), (5000, 0, 0), (5000, 2990, 0), (200, 2990, 600), (70, 2990, 600)],
)
def test_max_force(rate_hz, rpm, feed_mm_min, peak_n, expected):
    harness = run(FORCE, rate_hz, 4, milling(peak_n, rpm, feed_mm_min), max_force_n=300)
    assert [alert.kind for alert in harness.of(Alert)] == expected
    assert ("rate_too_low" in [notice.code for notice in harness.of(Notice)]) == (rate_hz < 500)
    for alert in harness.of(Alert):
        assert 2 < alert.run_time_s < 2.35
        assert alert.details["peak_n"] == pytest.approx(500, rel=0.15)


def test_clamping_a_part_on_a_machine_at_rest_is_no_overload():
    def signals(time_s):
        return {"Fx": 0, "Fy": 0, "Fz": 2000.0 * (time_s > 2.03), "spindle_rpm": 0, "feed_mm_min": 0}

    assert not run(FORCE, 5000, 4, signals, max_force_n=300).of(Alert)


@pytest.mark.parametrize(("load_w", "expected"), [(1500, ["overload"]), (700, [])])
@pytest.mark.parametrize(("rpm", "feed_mm_min"), [(3000, 600), (0, 600), (0, 0)])
@pytest.mark.parametrize("rate_hz", [2, 100])
def test_max_power(rate_hz, rpm, feed_mm_min, load_w, expected):
    def signals(time_s):
        return {"P": 400 + load_w * (time_s > 4), "spindle_rpm": rpm, "feed_mm_min": feed_mm_min}

    assert [alert.kind for alert in run(POWER, rate_hz, 10, signals, max_power=1000).of(Alert)] == expected


def test_starting_braking_and_orienting_the_spindle_are_no_overload():
    def signals(time_s):
        turning = (time_s > 8) & (time_s < 14)
        peaks = sum(
            (time_s > start_s) & (time_s < stop_s) for start_s, stop_s in ((7.7, 9), (14, 16), (25, 25.5))
        )
        return {"P": 30 + 400 * turning + 8000 * peaks, "spindle_rpm": 3000 * turning, "feed_mm_min": 0}

    assert not run(POWER, 100, 30, signals, max_power=1000).of(Alert)
