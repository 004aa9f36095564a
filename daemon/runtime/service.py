"""The main loop of the live service. Its own thread runs the fast tier, and never waits for any other."""

import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from daemon.assets.tools.trainer import BackgroundTrainer
from daemon.channels.geometry import check_geometry
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.config.recording import RecordingConfig
from daemon.core.events import Event, ModelAdopted, Samples, Shedding, StreamOpened
from daemon.core.messages import Notice
from daemon.core.records import Changes, SnapshotWanted, StoredState
from daemon.core.results import Detail
from daemon.core.worker import Worker
from daemon.inputs.inbox import Inbox
from daemon.inputs.sources.driver import AnyDriver
from daemon.outputs.output import Output
from daemon.outputs.queued_dispatcher import QueuedDispatcher
from daemon.outputs.registry import SERVICE_OUTPUTS
from daemon.outputs.store_writer import QueuedStoreWriter
from daemon.recording.recorder import Recorder, RunFacts
from daemon.runtime.compiling import Progress
from daemon.runtime.gc_tuning import short_pauses
from daemon.runtime.live_input import live_input
from daemon.runtime.monitor import Monitor
from daemon.runtime.pipeline import ThreadedPipeline
from daemon.runtime.query_server import QueryServer
from daemon.runtime.status import StatusReporter
from daemon.runtime.supervision import Systemd
from daemon.runtime.warm_up import warm_up
from daemon.runtime.work import AnnounceTools, OutputFault, Work
from daemon.runtime.zeroing import Zeroing
from daemon.store.tables import Store
from drivers.errors import InputError

LONGEST_SLEEP_S = 0.25
BEARABLE_SLOW_LAG_S = 1.0
CAUGHT_UP_STRAIN = 0.25
TOOLS_IN_A_TURN = 3  # so few that the slow tier does not fall behind meanwhile


class Service(Monitor):
    TOOLS_AT_START = 8

    pipeline: ThreadedPipeline
    _dispatcher: QueuedDispatcher

    def __init__(
        self,
        config: Config,
        drivers: Mapping[str, AnyDriver],
        outputs: Sequence[Output] = (),
        recording: RecordingConfig | None = None,
    ) -> None:
        check_geometry(config)
        inbox = Inbox()
        self._sources = live_input(config, drivers, inbox.wake)
        super().__init__(config, self._sources, outputs, inbox)
        self._recording, self._systemd, self._trainer = recording, Systemd(), BackgroundTrainer()
        self._recorder: Recorder | None = None
        self._zeroing: Zeroing | None = None
        self.on_progress: Progress = lambda words: None  # of compiling, before the first message

    @property
    def slow_lag_s(self) -> float:
        return self._slow_thread.lag_s

    def _open(self, stack: ExitStack, broker: MqttConfig | None) -> None:
        config = self._config
        store = stack.enter_context(Store(config.store.path)) if config.store else None
        writer = QueuedStoreWriter(store, has_outbox=bool(broker)) if store else None
        outputs = self._outputs(SERVICE_OUTPUTS, broker, writer)
        outputs += (
            [QueryServer(broker, self._output_setup(broker, writer), self._recording)] if broker else []
        )
        self._dispatcher = QueuedDispatcher(outputs, writer)
        tables = store.snapshot_json() if store and self._recording and self._recording.continuous else None
        stored = store.load() if store else StoredState()
        stack.callback(self._trainer.close)
        self.pipeline = ThreadedPipeline(config, Detail(for_dashboards=bool(broker)), stored, self._trainer)
        self._status = StatusReporter(
            self.pipeline, self._sources, writer, stored.open_alerts, self._broker_state
        )
        warm_up(config, self._trainer, simulated=self._sources.simulated, progress=self.on_progress)
        stack.enter_context(short_pauses())
        if self._recording:
            run = RunFacts(
                config.machine.id,
                self.pipeline.run_id,
                store.identity if store else "",
                self._sources.simulated,
            )
            self._recorder = Recorder(self._recording, run, self.pipeline, tables)

    def _start(self, stack: ExitStack) -> None:
        if recorder := self._recorder:
            recorder.start()
            stack.callback(lambda: self._dispatch(recorder.stop()))
        self._slow_thread = self.pipeline.start(self.inbox.wake)
        self._workers: list[Worker[Any]] = [self._slow_thread, *self._dispatcher.workers]
        stack.callback(self._finish_work)
        if self._config.amplifier:
            # Its shutdown ends a reset that has begun.
            self._zeroing = Zeroing(
                self._config.amplifier, stack.enter_context(ThreadPoolExecutor(1, "amplifier"))
            )
        super()._start(stack)
        self._systemd.tell("READY=1")
        stack.callback(self._systemd.tell, "STOPPING=1")

    def _finish_work(self) -> None:
        self._take_reports()
        self._slow_thread.close()
        for changes in self.pipeline.slow_results():
            self._dispatch(changes)
        self._dispatcher.drain_store()

    def _step(self) -> bool:
        self._review_load()
        busy = super()._step()
        for changes in self.pipeline.slow_results():
            self._dispatch(changes)
        self._take_reports()
        if self.pipeline.slow.tools.unannounced and not self._slow_thread.lag_s:
            self._slow_thread.put(Work(self.pipeline.now_s, (), AnnounceTools(TOOLS_IN_A_TURN)))
        self.state.run_time_s = self.pipeline.now_s
        if self._sources.watching:
            self.state.watched_s = time.monotonic()
        self._process_all(map(ModelAdopted, self._trainer.take_finished()))
        if self._recorder and (notices := self._recorder.review()):
            self._dispatch(notices)
        if self._zeroing:
            self._zero_amplifier(self._zeroing)
        if self._status.is_due_by_clock(self._sources.states()):
            self._dispatch(self._status.report())
        self._systemd.review(max(self._sources.silent_s, *(worker.stuck_s for worker in self._workers)))
        sleep_s = min(self._dispatcher.publish_overdue(), LONGEST_SLEEP_S)
        if not (busy or self._sources.finished):
            self.inbox.wake.wait(sleep_s)
        return busy

    def _take_reports(self) -> None:
        for report in self.inbox.take_reports():
            if isinstance(report, Changes):
                self._dispatch(report)
            else:
                self._slow_thread.put(Work(self.pipeline.now_s, (), OutputFault(report)))

    def _zero_amplifier(self, zeroing: Zeroing) -> None:
        for result in zeroing.step(self.pipeline.fast, signals_are_fresh=self._sources.fresh):
            if isinstance(result, Notice):
                self._dispatch(Changes(messages=[result]))
            else:
                self._process(result)

    def _review_load(self) -> None:
        """Sheds the slow tier's windows from when either tier lags too much until both have caught up."""
        status = self._status
        status.slow_lag_s = self.slow_lag_s
        strain = max(self._sources.strain, status.slow_lag_s / BEARABLE_SLOW_LAG_S)
        if (behind := strain > (CAUGHT_UP_STRAIN if status.behind else 1.0)) != status.behind:
            status.behind = behind
            self._process(Shedding(behind))

    def _process(self, event: Event | SnapshotWanted) -> None:
        if self._recorder and not isinstance(event, SnapshotWanted):
            if wanted := self._recorder.begin_file_if_due():
                super()._process(wanted)  # in turn with the events, so that it is the state at this very one
            self._recorder.add(event)
        try:
            super()._process(event)
        except InputError as error:
            if not isinstance(event, StreamOpened | Samples):
                raise
            self._sources.abandon(event.stream, error)

    def _dispatch(self, changes: Changes) -> None:
        self._dispatcher.act(changes)
        if self._recorder:
            self._recorder.add_clips(changes)
        super()._dispatch(changes)

    def _failures(self) -> list[Exception | None]:
        return [*super()._failures(), *(worker.failure for worker in self._workers)]
