"""The main loop of a replay, which does everything in one thread and in one order, and so repeats exactly."""

from collections.abc import Sequence
from contextlib import ExitStack

from daemon.assets.tools.trainer import BackgroundTrainer
from daemon.channels.geometry import check_geometry
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.core.records import StoredState
from daemon.core.results import Detail
from daemon.inputs.inbox import Inbox
from daemon.inputs.input import Input
from daemon.outputs.dispatcher import Dispatcher
from daemon.outputs.output import Output
from daemon.outputs.registry import REPLAY_OUTPUTS
from daemon.outputs.store_writer import StoreWriter
from daemon.runtime.monitor import Monitor
from daemon.runtime.pipeline import Pipeline
from daemon.runtime.status import StatusReporter
from daemon.store.tables import Store


class ReplayMonitor(Monitor):
    """`store` is the configured one, or else one in memory. `run_id` is that of a recorded live run."""

    def __init__(
        self, config: Config, source: Input, outputs: Sequence[Output], store: Store | None, run_id: str = ""
    ) -> None:
        check_geometry(config)
        super().__init__(config, source, outputs, Inbox())
        self._store, self._run_id = store, run_id

    def _open(self, stack: ExitStack, broker: MqttConfig | None) -> None:
        config, store, trainer = self._config, self._store, None
        writer = StoreWriter(store, has_outbox=bool(broker and config.store)) if store else None
        self._dispatcher = Dispatcher(self._outputs(REPLAY_OUTPUTS, broker, writer), writer)
        if self._run_id:  # a recorded run says when it adopted each new model
            stack.callback((trainer := BackgroundTrainer()).close)
        stored = store.load() if store else StoredState()
        detail = Detail(self._dispatcher.wants_every_window, for_dashboards=bool(broker))
        self.pipeline = Pipeline(config, detail, stored, trainer, self._run_id)
        self._status = StatusReporter(
            self.pipeline, self._source, writer, stored.open_alerts, self._broker_state, is_replay=True
        )
