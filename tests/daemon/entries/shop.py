"""Both tiers and a real store, fed with cutting time, faults and commands in place of signals."""

import uuid
from dataclasses import replace

from benchmarks.virtual import Watcher
from daemon.assets.tools.ledger import teaching_rows
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.config.resolve import resolve_cut
from daemon.core.commands import command_from
from daemon.core.messages import Alert, Reply
from daemon.core.records import Changes
from daemon.core.results import Detail, Finding, Indicator, Tick, Usage
from daemon.outputs.dispatcher import Dispatcher
from daemon.outputs.history import HistoryWriter
from daemon.outputs.store_writer import StoreWriter
from daemon.runtime.pipeline import Pipeline
from daemon.runtime.work import Work
from daemon.store.tables import Store


class QuickTrainer(Trainer):
    """Stands in for the slow sampler. Its life depends on each reading, end and breakage, and on their order."""

    def learn(self, histories, prior):
        life_s = prior.life_s
        for name, rows in histories.items():
            lives_s = [row.time_s * 300 / max(row.vb_um, 30) for row in rows if row.vb_um is not None]
            end_s = rows[-1].time_s * (1 if name in histories.broken else 1.5)
            for each_s in (*lives_s, end_s):
                life_s = 0.7 * life_s + 0.3 * each_s
        return replace(prior, life_s=life_s)


def mill(*names, **tool):
    tools = [{"id": name, "expected_life_min": 30, **tool} for name in names or ["T1"]]
    tables = {"tools": tools, "power": {"signal": "power_w"}, "wear": {"particles": 100}}
    return Config.model_validate({"machine": {"id": "m"}, **tables})


class Shop:
    def __init__(self, config=None, store=None, trainer=QuickTrainer, **detail):
        self.store, self.messages = store or Store.in_memory(), []
        self._trainer, self._detail = trainer, Detail(**detail)
        self.start(config or mill())

    def start(self, config=None):
        self.config, writer = config or self.config, StoreWriter(self.store)
        self.pipeline = Pipeline(self.config, self._detail, self.store.load(), self._trainer())
        self._dispatcher = Dispatcher([Watcher(self.messages.append), HistoryWriter(writer)], writer)
        self._keep([self.pipeline.announce()])

    def _keep(self, results):
        for result in results:
            if isinstance(result, Changes):
                self._dispatcher.dispatch(result)
        self._dispatcher.flush()

    def apply(self, *events):
        self._keep(self.pipeline.slow.tools.apply(event, 0.0) for event in events)

    def cut(self, seconds, tool="T1", loads=(None,)):
        """Each load makes one row."""
        cut = resolve_cut(self.config, {"tool": tool})
        for load in loads:
            sensed = [Indicator("power", cut, {"net_power": [load, load]})] if load else []
            self.apply(Usage("power", cut, round(10 * seconds / len(loads)), 10.0), *sensed, Tick(True))

    def fault(self, kind="breakage", tool="T1"):
        """Returns the alert's id."""
        results = self.pipeline.fast._raise_or_close(Finding(0.0, kind, "critical", tool, "It is seen."))
        self._keep([self.pipeline.slow.process(each) if isinstance(each, Work) else each for each in results])
        return next(
            each.id for each in self.pipeline.fast.alerts.open if (each.kind, each.tool) == (kind, tool)
        )

    def send(self, command, ok=True, **fields):
        self._keep(
            self.pipeline.process(command_from({"id": str(uuid.uuid4()), "command": command, **fields}))
        )
        reply = self.of(Reply)[-1]
        assert reply.ok == ok, reply.message
        return reply

    def measure(self, vb_um, tool="T1", **fields):
        return self.send("wear_measured", tool=tool, vb_um=vb_um, **fields)

    def change(self, vb_um=None, tool="T1", **fields):
        return self.send("tool_changed", tool=tool, vb_um=vb_um, **fields)

    def undo(self, entry=None, tool="T1", **fields):
        return self.send("tool_undo", tool=tool, entry=entry, **fields)

    def of(self, kind):
        return [each for each in self.messages if type(each) is kind]

    def wear(self, tool="T1"):
        return self.pipeline.slow.tools.edges[tool].report(0.0)

    def readings(self):
        return {
            edge.name: [row.vb_um for row in edge.rows if row.vb_um is not None]
            for edge in self.store.edges()
        }

    def statuses(self, kind):
        return [entry.status for entry in self.store.entries() if entry.kind == kind]

    def open_alerts(self):
        stored = self.store.open_alerts()
        in_memory = [*self.pipeline.fast.alerts.open, *self.pipeline.slow.alerts.open]
        assert {alert.id for alert in stored} == {alert.id for alert in in_memory}
        return sorted((alert.tool, alert.kind) for alert in stored)

    def alert_id(self, kind):
        return [alert.id for alert in self.of(Alert) if alert.kind == kind][-1]

    def outcome(self):
        """All that follows from the entries."""
        return {
            "wear": {
                tool: self.wear(tool).model_dump(exclude={"time"}) for tool in self.pipeline.slow.tools.edges
            },
            "alerts": self.open_alerts(),
            "models": self.store.load().models,
            "edges": {
                edge.name: (edge.closed, edge.rows, teaching_rows(edge)) for edge in self.store.edges()
            },
        }
