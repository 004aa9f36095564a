"""The main loop: it takes events from the input, through the pipeline, to the dispatcher."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import ClassVar

from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.core.commands import Command, CommandError, stale_refusal
from daemon.core.events import Event
from daemon.core.messages import Reply
from daemon.core.records import Changes, FactsSet, SnapshotWanted
from daemon.inputs.inbox import Inbox
from daemon.inputs.input import Input
from daemon.outputs.dispatcher import Dispatcher
from daemon.outputs.output import BrokerState, Output, OutputSetup, ServiceState
from daemon.outputs.store_writer import StoreWriter
from daemon.runtime.pipeline import Pipeline
from daemon.runtime.status import StatusReporter
from daemon.runtime.supervision import reporting_dead_threads, stopped_by_signals


class Monitor(ABC):
    """What a replay and the service share. `outputs` come beside those that the configuration asks for."""

    TOOLS_AT_START: ClassVar[int | None] = None  # how many estimates the first sample may wait for

    pipeline: Pipeline
    _dispatcher: Dispatcher
    _status: StatusReporter

    def __init__(self, config: Config, source: Input, outputs: Sequence[Output], inbox: Inbox) -> None:
        self._config, self._source, self._given_outputs, self.inbox = config, source, outputs, inbox
        self._stop = threading.Event()
        self._deaths: list[Exception] = []
        self._unanswered: str | None = None  # the id of a command from the inbox; a status follows its reply
        self._broker_state, self.state = BrokerState(), ServiceState(source.simulated)

    def stop(self) -> None:
        self._stop.set()
        self.inbox.wake.set()

    def run(self, broker: MqttConfig | None) -> None:
        """Runs until the input has ended, or until SIGINT or SIGTERM."""
        self._max_command_age_s = (broker or MqttConfig()).command_max_age_s
        with reporting_dead_threads(self._deaths.append), ExitStack() as stack:
            self._open(stack, broker)
            stack.enter_context(stopped_by_signals(self.stop))
            stack.enter_context(self._dispatcher)
            stack.callback(self._report_offline)
            facts = {"simulated": self._source.simulated, "broker": broker and broker.address}
            self._dispatch(Changes([FactsSet({name: value for name, value in facts.items() if value})]))
            self._dispatch(self._status.report())
            self._dispatch(self.pipeline.announce(self.TOOLS_AT_START))
            self._start(stack)
            while not (self._stop.is_set() or self._source.finished):
                self.inbox.wake.clear()
                self._step()
                self._raise_failure()
        self._raise_failure()

    @abstractmethod
    def _open(self, stack: ExitStack, broker: MqttConfig | None) -> None:
        """Makes the pipeline, the dispatcher and the status reporter."""

    def _output_setup(self, broker: MqttConfig | None, writer: StoreWriter | None) -> OutputSetup:
        return OutputSetup(self._config, broker, writer, self.inbox, self._broker_state, self.state)

    def _outputs(
        self, kinds: Iterable[type[Output]], broker: MqttConfig | None, writer: StoreWriter | None
    ) -> list[Output]:
        setup = self._output_setup(broker, writer)
        return [*(output for kind in kinds for output in kind.configured(setup)), *self._given_outputs]

    def _start(self, stack: ExitStack) -> None:
        self._process_all(self._source.start(self.pipeline))
        stack.callback(lambda: self._process_all(self._source.stop()))

    def _step(self) -> bool:
        """Returns whether there was anything to do."""
        busy = self._process_all(self._source.poll(self.pipeline))
        # One at a time: a flood of commands must not starve the signals, and each must meet what the last has left.
        if command := None if self._unanswered else self.inbox.take():
            self._take_command(command)
        return busy or command is not None

    def _process_all(self, events: Iterable[Event]) -> bool:
        count = 0
        for event in events:
            self._process(event)
            count += 1
        return count > 0

    def _process(self, event: Event | SnapshotWanted) -> None:
        for result in self.pipeline.process(event):
            if isinstance(result, Changes):
                self._dispatch(result)
                continue
            if not result.ends_stream and self._status.is_due_by_samples():
                self._dispatch(self._status.report())
            self._dispatcher.flush()

    def _dispatch(self, changes: Changes) -> None:
        self._status.follow(changes)
        self._dispatcher.dispatch(changes)
        if changes.handback and changes.handback.command_id == self._unanswered:
            self._unanswered = None
            self.inbox.wake.set()
            self._dispatch(self._status.report())

    def _take_command(self, command: Command | CommandError) -> None:
        if (
            not isinstance(command, CommandError)
            and command.id not in self.pipeline.fast.commands.command_ids
        ):
            command = stale_refusal(command, self._max_command_age_s) or command
        if isinstance(command, CommandError):
            refusal = Reply(
                run_time_s=self.pipeline.now_s, id=command.command_id, ok=False, message=str(command)
            )
            self._dispatcher.dispatch(Changes(messages=[refusal]))
        else:
            self._unanswered = command.id
            self._process(command)

    def _report_offline(self) -> None:
        self._dispatch(self._status.report(online=False))
        self._dispatcher.flush()

    def _failures(self) -> list[Exception | None]:
        return [self._source.failure, *self._deaths]

    def _raise_failure(self) -> None:
        if failure := next(filter(None, self._failures()), None):
            raise failure
