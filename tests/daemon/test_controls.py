"""What the control's signals select, and what is not trusted while they are late or silent."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.assets.tools.rows import RowBuilder
from daemon.cli.demo_shop import config_for
from daemon.config import Config
from daemon.config.resolve import resolve_cut
from daemon.core.commands import ToolChanged
from daemon.core.events import Samples, StreamClosed, StreamOpened
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Notice
from daemon.core.stream import TimedStream
from drivers.samples import Block, Stream
from simulators.machine import SCENARIOS, Change, Pass, Scenario, VirtualMachine

SENSORS = ("Fx", "Fy", "Fz", "power_w")


def run(scenario, edit=lambda controls, time_s: None):
    """The sensors and the control as two devices."""
    signals = VirtualMachine(scenario, 0).record()
    controls = {
        name: signals[name] for name in ("spindle_rpm", "feed_mm_min", "axial_depth_mm", "radial_depth_mm")
    }
    controls["tool"] = signals["tool"] + 1
    edit(controls, np.arange(len(signals["Fx"])) / scenario.rate_hz)
    harness, streams = Harness(config_for(scenario)), {}
    for name, columns in (("cnc", controls), ("daq", {name: signals[name] for name in SENSORS})):
        stream = TimedStream(
            name, Stream(tuple(columns), ("",) * len(columns), scenario.rate_hz), is_device=True
        )
        streams[stream] = np.array(list(columns.values()))
    harness.process(map(StreamOpened, streams))
    for start in range(0, len(signals["Fx"]), 250):
        harness.process(
            Samples(stream, Block(start, values[:, start : start + 250]))
            for stream, values in streams.items()
        )
    harness.process(map(StreamClosed, streams))
    return harness, harness.messages


def test_sisters_and_an_unknown_tool_are_timed_apart():
    def edit(controls, time_s):
        part = time_s // (time_s[-1] / 4 + 1e-6)
        controls["sister"], controls["tool"] = np.where(part == 1, 2.0, 1.0), np.where(part >= 2, 9.0, 1.0)

    harness, messages = run(Scenario(passes=[Pass(length_mm=60)], parts=4), edit)
    times_s = {name: edge.rows.cutting_time_s for name, edge in harness.edges.items()}
    assert times_s == pytest.approx({"T1": 2.15, "T1.2": 2.15, "9": 4.3}, rel=0.1)
    assert [each.code for each in messages if isinstance(each, Notice)] == ["unknown_tool"]
    assert harness.command(ToolChanged(id="a", tool="T1.2")).ok
    assert [edge.record.number for edge in harness.edges.values()] == [1, 2, 1]
    assert harness.edges["T1.2"].tool.tool_type == "T1"


def test_no_indicator_comes_from_before_a_late_report_of_a_new_feed(monkeypatch):
    booked = []
    monkeypatch.setattr(
        RowBuilder, "add_indicators", lambda self, cut, values: booked.append((cut["feed_mm_tooth"], values))
    )
    # So small a change passes for a steady cut.
    change = Change(2.0, feed_override=1.06, ramp_s=0.01)
    base = Scenario(passes=[Pass(length_mm=120, changes=[change])], control_latency_s=0.25)
    _, messages = run(base)
    before = [
        value for feed_mm, values in booked if feed_mm == 0.1 for value in values.get("kt_eff_n_mm2", [])
    ]
    times_s = {each.kt_eff_n_mm2: each.run_time_s for each in messages if isinstance(each, Coefficients)}
    assert 2.8 < max(times_s[value] for value in before) <= 3.0


@pytest.mark.long
def test_a_tool_change_while_the_control_is_silent_raises_nothing():
    def edit(controls, time_s):
        for values in controls.values():
            values[(time_s > 82) & (time_s < 97)] = np.nan

    _, messages = run(replace(SCENARIOS["demo"], parts=5), edit)
    times_s = np.array([each.run_time_s for each in messages if isinstance(each, Coefficients)])
    assert not ((times_s > 82.1) & (times_s < 97)).any()
    assert (times_s > 97).any()
    assert not [each for each in messages if isinstance(each, Alert) and not each.kind.startswith("wear_")]


def test_overrides_scale_what_is_configured_and_not_what_is_measured():
    table = {"machine": {"id": "m"}, "tools": [{"id": "T1"}], "power": {"signal": "P"}}
    config = Config.model_validate(table | {"cut": {"spindle_rpm": 1000, "feed_mm_min": 500}})
    overrides = {"speed_override_percent": 90, "feed_override_percent": 120}
    cut = resolve_cut(config, overrides)
    assert (cut.spindle_rpm, cut.feed_mm_min) == (900, 600)
    assert resolve_cut(config, overrides | {"feed_mm_min": 450}).feed_mm_min == 450
    assert resolve_cut(config, overrides | {"spindle_turning": 0}).stands
