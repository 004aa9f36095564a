"""No fault of one source ends the service, or the watching of the others."""

import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.rig import wait_until
from daemon.channels.control.state import Control
from daemon.config import Config
from daemon.core.events import Samples, StreamClosed, StreamOpened
from daemon.inputs.acquisition import Acquisition, Epoch
from drivers.samples import Block, Stream
from simulators.devices.background import repeating
from simulators.devices.mtconnect import EmulatedAgent


class Moody:
    """Its library raises something odd, and then it comes back at another rate."""

    label, warnings, lacking = "the device", (), ()

    def __init__(self):
        self._rates_hz = [100.0, 100.0, 200.0, 200.0]

    @contextmanager
    def connect(self):
        yield SimpleNamespace(stream=Stream(("P",), ("W",), self._rates_hz[0]), blocks=self._blocks)

    def _blocks(self, size):
        self._rates_hz = self._rates_hz[1:] or [200.0]
        yield Block(0, np.ones((1, 5)))
        time.sleep(0.05)
        raise KeyError("odd")


def test_any_error_is_an_outage_and_another_rate_is_a_new_stream(caplog):
    source, events = (
        Acquisition("a", Moody(), ["P"], lossless=False, wake=threading.Event(), epoch=Epoch()),
        [],
    )
    source.start()

    def has_new_samples():
        events.extend(source.poll(SimpleNamespace(now_s=0.0)))
        return any(isinstance(each, Samples) and each.stream.rate_hz == 200 for each in events)

    wait_until(has_new_samples, "the new rate")
    source.stop()
    assert [
        (type(each), each.stream.rate_hz) for each in events if isinstance(each, StreamOpened | StreamClosed)
    ] == [
        (StreamOpened, 100),
        (StreamClosed, 100),
        (StreamOpened, 200),
    ]
    assert "does not know (KeyError: 'odd')" in caplog.text


@pytest.mark.long
def test_the_service_outlives_sources_that_cannot_work_and_shows_a_controls_lateness(
    write, start, mosquitto, subscribe, free_port
):
    text = f"""
        machine.id = "m"
        mqtt.port = {mosquitto}
        dashboard.enabled = false
        channels = {{ lost = {{ signals = ["Fz"], kind = "level" }}, odd = {{ signals = ["words"], kind = "level" }} }}
        sources.dyno = {{ driver = "nidaq", rate_hz = 100, channels.Fz.input = "Dev1/ai0" }}
        sources.cnc = {{ driver = "mtconnect", url = "http://127.0.0.1:{free_port}" }}
    """
    agent, other, heard = EmulatedAgent(), EmulatedAgent(), subscribe(mosquitto)
    for each in (agent, other):
        for item, value in {"speed": "900", "feed": "2", "tool": "5"}.items():
            each.observe(item, value)
    with agent.serve(free_port), other.serve(0) as url:
        mistyped = f'sources.other = {{ driver = "mtconnect", url = "{url}", items.words = "tool" }}'
        service = start("flankwatch", "run", write("m.toml", text + mistyped))
        with repeating(lambda: agent.observe("feed", f"{2 + time.time() % 1 / 100}", age_s=0.4), 0.5):
            status = heard.wait_for("status", lambda status: status["sources"]["cnc"]["control_delay_s"])
        assert 0.9 <= status["sources"]["cnc"]["control_delay_s"] <= 1.5
        assert [each["state"] for each in status["sources"].values()] == ["failed", "ok", "failed"]
        notices = {each["code"]: each["message"] for each in status["notices"]}
        assert "driver is not installed" in notices["source_failed/dyno"]
        assert "holds text" in notices["source_failed/other"]
        heard.wait_for("tools/5/wear", lambda wear: wear["cutting_time_s"] > 3)
        service.terminate()
        assert service.wait(20) == 0


def test_a_silent_control_is_missed_unless_another_reports_all_its_settings():
    control = Control(Config.model_validate({"machine": {"id": "m"}}), {}, ())
    control.mark_heard(0.0, "cnc", frozenset({"tool", "spindle_rpm"}))
    stale = []
    for settings in (None, frozenset({"tool"}), frozenset({"tool", "feed_mm_min"})):
        control.mark_silent(1.0, "other", settings)
        stale.append(control.timeline.latest.stale)
    assert stale == [True, False, True]
