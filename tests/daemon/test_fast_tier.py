"""Breakage and overload go first, whatever holds up the rest. Each test checks the order of delivery."""

import threading
import time
from dataclasses import replace

import pytest

from benchmarks.virtual import Watcher
from daemon.analyzers.coefficients import ForceCoefficients
from daemon.analyzers.force_fit import models
from daemon.assets.tools.edge import Edge
from daemon.cli.demo_shop import MachineDriver, config_for
from daemon.config import Config
from daemon.core.commands import ToolChanged
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Notice, Power, Status, Wear
from daemon.outputs import queued_dispatcher
from daemon.outputs.queued_dispatcher import OutputQueue
from daemon.runtime.service import Service
from daemon.store.tables import Store
from simulators.machine import Breakage, Overload, Pass, Scenario, VirtualMachine

PATIENCE_S = 30
LONG_PASS = Scenario(passes=[Pass(length_mm=240)])


class Trial:
    """A service in which some work stalls until a critical alert has been delivered."""

    def __init__(self, scenario, speed=4, outputs=(), **tables):
        config = Config.model_validate(config_for(scenario).model_dump(exclude_unset=True) | tables)
        self.machine, self.said, self.order = VirtualMachine(scenario), [], []
        self.alerted = threading.Event()
        drivers = {"machine": MachineDriver(self.machine, speed)}
        self.service = Service(config, drivers, [*outputs, Watcher(self.watch)])

    def watch(self, message):
        self.said.append(message)
        if isinstance(message, Alert) and message.severity == "critical" and not self.alerted.is_set():
            self.order.append(message.kind)
            self.alerted.set()

    def stall(self):
        """Does nothing in the warm-up, and after its first time."""
        if self.machine.time_s > 0 and not self.order:
            self.order.append("stalled")
            self.alerted.wait(PATIENCE_S)
            self.order.append("resumed")

    def stall_in(self, monkeypatch, owner, name, when=lambda *arguments: True):
        original = getattr(owner, name)

        def stalling(*arguments, **options):
            if when(*arguments):
                self.stall()
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, stalling)

    def run(self):
        self.service.run(None)
        assert self.of(Status)[-1].gaps == 0
        return self.order

    def of(self, kind):
        return [each for each in self.said if isinstance(each, kind)]


@pytest.mark.parametrize(("fault", "kind"), [(Breakage, "breakage"), (Overload, "overload")])
@pytest.mark.long
def test_an_alarm_is_delivered_before_the_coefficients_of_earlier_windows(monkeypatch, fault, kind):
    trial = Trial(replace(LONG_PASS, faults=[fault(7.5)]), speed=3)
    trial.stall_in(
        monkeypatch, ForceCoefficients, "update", lambda _, frames, context: hasattr(frames, "cut")
    )
    assert trial.run() == ["stalled", kind, "resumed"]
    alert, window = trial.of(Alert)[0], trial.of(Coefficients)[0]
    assert window.run_time_s < 2 < alert.run_time_s
    assert trial.said.index(alert) < trial.said.index(window)
    assert any(status.behind and status.lag_s > 1 for status in trial.of(Status))
    assert "behind" in [notice.code for notice in trial.of(Notice)]


@pytest.mark.long
def test_a_tooth_lost_between_passes_is_delivered_while_analysis_stalls(monkeypatch):
    trial = Trial(Scenario(passes=[Pass(length_mm=60)], parts=2, faults=[Breakage(3.6)]))
    trial.stall_in(monkeypatch, ForceCoefficients, "update")
    assert trial.run() == ["stalled", "breakage", "resumed"]


def test_running_a_new_model_over_an_edge_delays_no_breakage(monkeypatch):
    tools = [*config_for(LONG_PASS).model_dump()["tools"], {"id": "T2", "shape": "turning"}]
    trial = Trial(replace(LONG_PASS, faults=[Breakage(5.0)]), tools=tools)
    trial.stall_in(monkeypatch, Edge, "restart_filter")
    blocks = trial.machine.blocks

    def changing_a_tool(size):
        for number, block in enumerate(blocks(size)):
            if number == 2:
                trial.service.inbox.put(ToolChanged(id="a", tool="T2"))
            yield block

    trial.machine.blocks = changing_a_tool
    assert trial.run() == ["stalled", "breakage", "resumed"]


def test_loading_a_calibration_delays_no_breakage(monkeypatch):
    trial = Trial(replace(LONG_PASS, faults=[Breakage(5.0)]))
    trial.stall_in(monkeypatch, models, "calibrated_priors")
    assert trial.run() == ["stalled", "breakage", "resumed"]


def test_a_slow_disk_delays_no_breakage_and_still_gets_it(monkeypatch, tmp_path):
    trial = Trial(replace(LONG_PASS, faults=[Breakage(5.0)]), store={"path": tmp_path / "tools.db"})
    trial.stall_in(monkeypatch, Store, "transact")
    assert trial.run() == ["stalled", "breakage", "resumed"]
    with Store(tmp_path / "tools.db") as store:
        assert [alert.id for alert in store.open_alerts()] == [trial.of(Alert)[0].id]


def test_a_slow_output_delays_no_other_and_misses_nothing():
    late = []
    slow = Watcher(lambda message: (trial.stall(), late.append(message)))
    trial = Trial(replace(LONG_PASS, faults=[Breakage(5.0)]), outputs=[slow])
    assert trial.run() == ["stalled", "breakage", "resumed"]
    assert late == trial.said


def test_a_full_queue_drops_telemetry_and_keeps_alerts_and_the_newest_state(monkeypatch):
    monkeypatch.setattr(queued_dispatcher, "QUEUED_BATCHES", 10)
    written, alerts = [], []
    queue = OutputQueue(Watcher(written.append))
    for second in range(100):
        alerts.append(
            Alert(run_time_s=second, id=str(second), kind="overload", severity="info", tool="T1", message="")
        )
        power = Power(run_time_s=second, tool="T1", phase="air", idle=1, net=0)
        queue.put([power, Status(run_time_s=second, online=True), alerts[-1]])
    queue.start()
    queue.close()
    assert [each for each in written if isinstance(each, Alert)] == alerts
    assert [each for each in written if isinstance(each, Status)][-1].run_time_s == 99
    assert len(written) <= 100 + 2 * 10 + 1


def test_analysis_catches_up_and_no_cutting_time_is_shed(monkeypatch):
    trial, slept = Trial(LONG_PASS, speed=3), []
    monkeypatch.setattr(trial, "stall", lambda: slept or slept.append(time.sleep(1.5)))
    is_live = lambda _, frames, context: trial.machine.time_s > 0 and hasattr(frames, "cut")  # noqa: E731
    trial.stall_in(monkeypatch, ForceCoefficients, "update", is_live)
    trial.run()
    behind = [status.behind for status in trial.of(Status)]
    assert (any(behind), behind[-1]) == (True, False)
    assert trial.of(Coefficients)[-1].run_time_s > 8
    true_s = trial.machine.truth.at(trial.machine.time_s).cutting_time_s
    assert trial.of(Wear)[-1].cutting_time_s == pytest.approx(true_s, rel=0.05)
