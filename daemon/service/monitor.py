"""The loop that `run`, `replay` and `demo` share."""

import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from daemon.chronicle import Chronicle
from daemon.commands import Command, CommandError, parse_command
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.config.recording import RecordingConfig
from daemon.messages import Reply, Status
from daemon.mqtt.client import MqttLink
from daemon.outputs import Listener, Outputs
from daemon.pipeline.geometry import check_geometry
from daemon.pipeline.pipeline import Pipeline
from daemon.recording.recorder import Recorder
from daemon.service.script import Script
from daemon.service.sources import Sources
from daemon.service.warm_up import warm_up
from daemon.service.worker import Worker
from daemon.service.zeroing import Zeroing
from daemon.sources.driver import AnyDriver
from daemon.store import Store
from daemon.tools.learning import REMEMBERED_EDGES

STATUS_EVERY_S = 5.0
WAITING_COMMANDS = 100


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
        self._status: Status | None = None
        self._status_wall_s = 0.0
        self._zeroing: Zeroing | None = None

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
        with ExitStack() as stack:
            self._open(stack, broker)
            stack.enter_context(_stopped_by_signals(self.stop))
            stack.callback(self._send_status, online=False)
            self._send_status()
            self.pipeline.announce()
            self._sources.start(self.pipeline)
            stack.callback(self._sources.stop, self.pipeline)
            while not (self._stop.is_set() or self._sources.finished):
                self._step()
        self._raise_failure()

    def _open(self, stack: ExitStack, broker: MqttConfig | None) -> None:
        config = self._config
        store = stack.enter_context(Store(config.store.path)) if config.store else self._store
        link = MqttLink(config.machine.id, broker, self._receive, patient=self._live) if broker else None
        publishers = [*([link.publish] if link else []), *self._watchers]
        recorders = [*self._recorders]
        if store:
            (publishers if self._live else recorders).append(Chronicle(store).take)
            store.transact(
                lambda store: store.set_fact("simulated", self._sources.simulated or store.fact("simulated"))
            )
        state = (
            store.snapshot(REMEMBERED_EDGES)
            if store and self._recording and self._recording.continuous
            else None
        )
        self._outputs = Outputs(publishers, recorders, store)
        # A recorded run says when it took up each new model.
        recorded_run = self._sources.run_id if isinstance(self._sources, Script) else ""
        learner = ThreadPoolExecutor(1, "learning") if self._live or recorded_run else None
        if learner:
            stack.callback(learner.shutdown, wait=False, cancel_futures=True)
        self.pipeline = Pipeline(config, self._outputs, learner, on_tick=self._review_status)
        self.pipeline.alerts.run_id = recorded_run or self.pipeline.alerts.run_id
        if self._live:
            warm_up(config)
        if link and broker:
            stack.enter_context(link)
            address = broker.address
            self._outputs.save(lambda store: store.set_fact("broker", address))
        if self._live:
            self._outputs.run_job = stack.enter_context(self._worker).submit
        if self._recording:
            self._recorder = stack.enter_context(
                Recorder(
                    config,
                    self._recording,
                    self.pipeline,
                    self._outputs,
                    state=state,
                    simulated=self._sources.simulated,
                )
            )
        if self._live and config.amplifier:
            port = stack.enter_context(
                ThreadPoolExecutor(1, "amplifier")
            )  # which ends a reset that has begun
            self._zeroing = Zeroing(config.amplifier, self.pipeline, self._outputs, port)

    def _step(self) -> None:
        self._wake.clear()
        busy = self._sources.pump(self.pipeline)
        while not self._commands.empty():
            self._apply(self._commands.get())
        self._raise_failure()
        for tool_type in self.pipeline.crib.relearned_types() if self._live else ():
            self.pipeline.adopt_model(tool_type)
        if self._recorder:
            self._recorder.review()
        if self._zeroing:
            self._zeroing.step(signals_are_fresh=self._sources.fresh)
        if self._live and self._status_is_due():
            self._send_status()
        if not (busy or self._sources.finished):
            self._wake.wait(0.25)

    def _status_is_due(self) -> bool:
        """Also without samples, which are what a failed source no longer gives."""
        told = {name: health.state for name, health in self._status.sources.items()} if self._status else {}
        return time.monotonic() > self._status_wall_s + STATUS_EVERY_S or told != self._sources.states()

    def _raise_failure(self) -> None:
        if failure := self._sources.failure or self._worker.failure:
            raise failure

    def _receive(self, payload: bytes) -> None:
        try:
            self.submit(parse_command(payload))
        except CommandError as error:
            self.submit(error)

    def _apply(self, command: Command | CommandError) -> None:
        if isinstance(command, CommandError):
            now_s = self.pipeline.now_s
            self._outputs.send(Reply(run_time_s=now_s, id=command.command_id, ok=False, message=str(command)))
        else:
            self.pipeline.apply(command)
            self._send_status()

    def _review_status(self) -> None:
        last, now = self._status, self._current_status(online=True)
        if last is None or now.run_time_s >= last.run_time_s + STATUS_EVERY_S or now.differs_from(last):
            self._send_status()

    def _current_status(self, *, online: bool) -> Status:
        sources = self._sources.health()
        return Status(
            run_time_s=self.pipeline.now_s,
            online=online,
            simulated=self._sources.simulated,
            tool=self.pipeline.timeline.latest.tool.id,
            sources=sources,
            gaps=sum(health.gaps for health in sources.values()),
            lag_s=max(health.lag_s for health in sources.values()),
            open_alerts=list(self.pipeline.alerts.open),
        )

    def _send_status(self, *, online: bool = True) -> None:
        self._status, self._status_wall_s = self._current_status(online=online), time.monotonic()
        self._outputs.send(self._status)
        if not online:
            self._outputs.flush()


@contextmanager
def _stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    # A handler runs between any two steps of the main thread, which may hold a lock that `stop` needs.
    before = {
        number: signal.signal(number, lambda *_: threading.Thread(target=stop).start()) for number in numbers
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
