"""The service's outputs with a real store, but with alerts that a test raises itself."""

import tomllib
from contextlib import ExitStack

import pytest

from benchmarks.receivers import Receiver
from benchmarks.rig import wait_until
from daemon.assets.alerts import AlertBook
from daemon.config import Config
from daemon.core.messages import ActionTaken, Notice
from daemon.core.records import Changes
from daemon.core.results import Finding
from daemon.outputs.output import OutputSetup, ServiceState
from daemon.outputs.queued_dispatcher import QueuedDispatcher
from daemon.outputs.registry import SERVICE_OUTPUTS
from daemon.outputs.store_writer import QueuedStoreWriter
from daemon.store.tables import Store


class Outputs:
    def __init__(self, folder, text):
        self.path, self.text, self._stack, self._reports = folder / "tools.db", text, ExitStack(), []

    def start(self):
        config = Config.model_validate(
            tomllib.loads(f'machine.id = "mill"\n{self.text}'), context={"folder": self.path.parent}
        )
        store = self._stack.enter_context(Store(self.path))
        self.writer, self.book = QueuedStoreWriter(store), AlertBook(store.open_alerts())
        self.setup = OutputSetup(
            config, writer=self.writer, service=ServiceState(page_url="http://mill.test/")
        )
        outputs = [output for kind in SERVICE_OUTPUTS for output in kind.configured(self.setup)]
        self._dispatcher = self._stack.enter_context(QueuedDispatcher(outputs, self.writer))
        return self

    def stop(self):
        self._stack.close()

    def restart(self):
        self.stop()
        self.start()

    def dispatch(self, changes):
        self._dispatcher.act(changes)
        self._dispatcher.dispatch(changes)

    def alert(self, kind="breakage", tool="T1", severity="critical", occasion=None, **details):
        changes = self.book.apply(
            Finding(0.0, kind, severity, tool, "It broke. Stop the feed.", details, occasion)
        )
        self.dispatch(changes)
        return changes.messages[-1]

    def close(self, alert):
        self.dispatch(self.book.close([alert], "acknowledged", 0.0))

    def reported(self, kind):
        for report in self.setup.inbox.take_reports():
            self._reports += report.messages if isinstance(report, Changes) else [report]
        return [each for each in self._reports if isinstance(each, kind)]

    def taken(self, count):
        wait_until(lambda: len(self.reported(ActionTaken)) >= count, f"{count} actions")
        return [(each.step, each.result) for each in self.reported(ActionTaken)]

    def notices(self, count):
        wait_until(lambda: len(self.reported(Notice)) >= count, f"{count} notices")
        return self.reported(Notice)


@pytest.fixture
def outputs(tmp_path):
    with ExitStack() as stack:

        def start(text):
            stack.callback((made := Outputs(tmp_path, text)).stop)
            return made.start()

        yield start


@pytest.fixture
def receiver():
    with ExitStack() as stack:
        yield lambda kind: stack.enter_context(Receiver(kind))
