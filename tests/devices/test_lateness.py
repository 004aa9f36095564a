"""A control's lateness: measured from stamps, stated, and what it does."""

import numpy as np
import pytest

from daemon.core.timeline import CutTimeline
from drivers.devices.lateness import Lateness
from tests.machine_log import Log, columns_of


@pytest.mark.parametrize(
    ("cycle_s", "way_s", "clock_s", "expected_s"),
    [(1.0, 0.0, 0.0, 1.1), (0.35, 0.0, -7200.0, 0.45), (0.1, 0.8, 0.0, 1.0), (1.0, 0.0, 3e8, 1.1)],
)
def test_the_cycle_and_the_way_add_up_whatever_the_controls_clock(cycle_s, way_s, clock_s, expected_s):
    lateness, rng = Lateness(), np.random.default_rng(0)
    for time_s in 1.8e9 + cycle_s * np.flatnonzero(rng.random(300) < 0.7):  # a value that stays is not sent
        lateness.observe("load", time_s + clock_s, time_s + way_s + rng.uniform(0, 0.1))
    assert lateness.seconds == pytest.approx(expected_s, abs=0.051)
    for time_s in 1.8e9 + 400 + 4 * np.arange(40):  # the machine stands
        lateness.observe("load", time_s + clock_s, time_s + way_s)
    assert lateness.seconds <= expected_s + 0.051


def test_rare_changes_say_nothing():
    lateness = Lateness()
    for time_s in range(0, 600, 20):
        lateness.observe("tool", time_s, time_s + 0.1)
    assert lateness.seconds is None


def test_the_latest_control_counts():
    log = Log(alarms={"control_delay_s": 1.5})
    log.run(columns_of([(1, {"spindle_rpm": 900, "feed_mm_min": 100})]))
    assert log.pipeline.fast.timeline.control_delay_s == 1.5
    timeline = CutTimeline(log.pipeline.fast.timeline.latest)
    timeline.add(0.0, timeline.latest, ["spindle_rpm"])
    for source, told_s, longest_s in (
        ("quick", 0.1, 0.1),
        ("plain", None, 0.3),
        ("slow", 1.1, 1.1),
        ("slow", 0.2, 0.3),
    ):
        timeline.note_delay(source, told_s)
        assert timeline.control_delay_s == longest_s
