"""The loop that `run`, `replay` and `demo` share."""

import queue
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from functools import partial

from daemon.assets.tools.tool_type import REMEMBERED_EDGES
from daemon.assets.tools.trainer import Learner
from daemon.channels.geometry import check_geometry
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.config.recording import RecordingConfig
from daemon.core.commands import Command, CommandError, parse_command, stale_refusal
from daemon.core.memory import release_free_memory
from daemon.core.messages import Reply
from daemon.core.worker import Worker
from daemon.inputs.live import Sources
from daemon.inputs.recorded import Script
from daemon.inputs.sources.driver import AnyDriver
from daemon.outputs.bus import Listener, Outputs
from daemon.outputs.history import Chronicle
from daemon.outputs.metrics import Metrics
from daemon.outputs.mqtt.link import MqttLink
from daemon.outputs.mqtt.outbox import Outbox
from daemon.outputs.mqtt.retained import Recap
from daemon.recording.recorder import Recorder
from daemon.runtime.gc_tuning import prompt_interpreter
from daemon.runtime.pipeline import Pipeline
from daemon.runtime.status import StatusReporter
from daemon.runtime.supervision import Systemd, reporting_dead_threads, stopped_by_signals
from daemon.runtime.warm_up import warm_up
from daemon.runtime.zeroing import Zeroing
from daemon.store.tables import Store

WAITING_COMMANDS = 100
RELEASE_MEMORY_EVERY_S = 60.0


class Monitor:
    """Live, slow work goes to other threads and sources do not wait. A replay does all in order, and repeats."""

    def __init__(
        self,
        config: Config,
        drivers: Mapping[str, AnyDriver] | Script,
        *,
        live: bool,
        watchers: Sequence[Listener] = (),
        recorders: Sequence[Listener] = (),
        store: Store | None = None,
        recording: RecordingConfig | None = None,
    ) -> None:
        self._config, self._live, self._store, self._recording = config, live, store, recording
        self._recorder: Recorder | None = None
        self._watchers, self._recorders = watchers, recorders
        check_geometry(config)
        self._wake, self._stop = threading.Event(), threading.Event()
        self._sources = (
            drivers if isinstance(drivers, Script) else Sources(config, drivers, live=live, wake=self._wake)
        )
        self._commands: queue.Queue[Command | CommandError] = queue.Queue(WAITING_COMMANDS)
        self._worker = Worker()
        self._deaths: list[Exception] = []
        self._systemd = Systemd() if live else None
        self._zeroing: Zeroing | None = None
        self._released_s = 0.0

    def submit(self, command: Command | CommandError) -> None:
        """From any thread. In a flood the newest are dropped, and their senders get no reply."""
        if not self._commands.full():
            self._commands.put(command)
        self._wake.set()

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()

    def run(self, broker: MqttConfig | None) -> None:
        """Until every source has ended, or SIGINT or SIGTERM."""
        with reporting_dead_threads(self._deaths.append), ExitStack() as stack:
            self._open(stack, broker)
            stack.callback(self._status.send, online=False)
            self._status.send()
            self.pipeline.announce()
            self._sources.start(self.pipeline)
            stack.callback(self._sources.stop, self.pipeline)
            if self._systemd:
                self._systemd.tell("READY=1")
                stack.callback(self._systemd.tell, "STOPPING=1")
            while not (self._stop.is_set() or self._sources.finished):
                self._step()
        self._raise_failure()

    def _open(self, stack: ExitStack, broker: MqttConfig | None) -> None:
        config = self._config
        store = stack.enter_context(Store(config.store.path)) if config.store else self._store
        services = self._open_outputs(store, broker)
        records_all = self._recording and self._recording.continuous
        state = store.snapshot(REMEMBERED_EDGES) if store and records_all else None
        # A recorded run says when it took up each new model.
        recorded_run = self._sources.run_id if isinstance(self._sources, Script) else ""
        learner = Learner() if self._live or recorded_run else None
        if learner:
            stack.callback(learner.close)
        self.pipeline = Pipeline(
            config, self._outputs, learner, on_tick=lambda: self._status.review_by_samples()
        )
        self.pipeline.alerts.run_id = recorded_run or self.pipeline.alerts.run_id
        self._status: StatusReporter = StatusReporter(self.pipeline, self._sources, self._outputs)
        if self._live:
            warm_up(config, learner, simulated=self._sources.simulated)
            stack.enter_context(prompt_interpreter())
        stack.enter_context(stopped_by_signals(self.stop))
        for service in services:
            stack.enter_context(service)
        if self._live:
            self._outputs.run_job = stack.enter_context(self._worker).submit
        if self._recording:
            simulated = self._sources.simulated
            recorder = Recorder(
                config, self._recording, self.pipeline, self._outputs, state=state, simulated=simulated
            )
            self._recorder = stack.enter_context(recorder)
        if self._live and config.amplifier:
            # Its shutdown ends a reset that has begun.
            port = stack.enter_context(ThreadPoolExecutor(1, "amplifier"))
            self._zeroing = Zeroing(config.amplifier, self.pipeline, self._outputs, port)

    def _open_outputs(
        self, store: Store | None, broker: MqttConfig | None
    ) -> list[AbstractContextManager[object]]:
        """Returns the link to the broker and the metrics' server, not yet started."""
        config, publishers, recorders = self._config, [*self._watchers], [*self._recorders]
        outputs = self._outputs = Outputs(
            publishers,
            recorders,
            store,
            has_outbox=bool(broker and config.store),
            outlasts_disk=self._live,
            with_outlooks=bool(broker),
        )
        if outputs.writer:
            (publishers if self._live else recorders).append(Chronicle(outputs.writer).take)
        if self._sources.simulated:
            outputs.save(lambda store: store.set_fact("simulated", True))
        if not broker:
            return []
        outputs.save(lambda store: store.set_fact("broker", broker.address))
        outbox, receive = Outbox(outputs), partial(self._receive, broker.command_max_age_s)
        link = MqttLink(config.machine.id, broker, outbox, receive, live=self._live)
        publishers[:0] = link.publish, Recap(link.publish, store).take
        if not (self._live and config.metrics):
            return [link]
        metrics = Metrics(config.machine.id, lambda: (link.connected, len(outbox)))
        publishers.append(metrics.take)
        return [metrics.served(config.metrics), link]

    def _step(self) -> None:
        self._wake.clear()
        busy = self._sources.pump(self.pipeline)
        # Not until the queue is empty: a flood of commands must not starve the signals.
        if not self._commands.empty():
            self._apply(self._commands.get())
            busy = True
        self._raise_failure()
        for tool_type in self.pipeline.crib.relearned_types() if self._live else ():
            self.pipeline.adopt_model(tool_type)
        if self._recorder:
            self._recorder.review()
        if self._zeroing:
            self._zeroing.step(signals_are_fresh=self._sources.fresh)
        if self._live and self.pipeline.now_s > self._released_s + RELEASE_MEMORY_EVERY_S:
            self._released_s = self.pipeline.now_s
            self._outputs.run_job(release_free_memory)
        if self._systemd and isinstance(self._sources, Sources):
            self._status.review_by_clock()
            self._systemd.review(self._sources.silent_s, self._outputs.run_job)
        if not (busy or self._sources.finished):
            self._wake.wait(0.25)

    def _raise_failure(self) -> None:
        if failure := self._sources.failure or self._worker.failure or next(iter(self._deaths), None):
            raise failure

    def _receive(self, max_age_s: float, payload: bytes) -> None:
        try:
            command = parse_command(payload)
        except CommandError as error:
            self.submit(error)
            return
        is_new = not self.pipeline.desk.has_applied(command.id)
        self.submit((stale_refusal(command, max_age_s) if is_new else None) or command)

    def _apply(self, command: Command | CommandError) -> None:
        if isinstance(command, CommandError):
            now_s = self.pipeline.now_s
            self._outputs.send(Reply(run_time_s=now_s, id=command.command_id, ok=False, message=str(command)))
        else:
            self.pipeline.apply(command)
            self._status.send()
