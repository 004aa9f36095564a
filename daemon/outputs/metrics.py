"""The service's state, for Prometheus."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Self, get_args

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, start_http_server
from prometheus_client.registry import Collector

from daemon.config.outputs import MetricsConfig
from daemon.core.errors import RunError
from daemon.core.messages import Alert, AlertKind, Payload, Reply, Severity, Status, ToolGone, Wear
from daemon.outputs.output import BrokerState, Output, OutputSetup

Value = tuple[dict[str, str], float]


class Metrics(Output, Collector):
    def __init__(self, machine: str, address: MetricsConfig, broker: BrokerState) -> None:
        self._machine, self._address, self._broker = machine, address, broker
        self._status = Status(run_time_s=0.0, online=False)
        self._wear: dict[str, Wear] = {}
        # From zero, so that a query sees the first one as a rise.
        self._alerts = Counter(dict.fromkeys(get_args(AlertKind), 0))
        self._replies = Counter(ok=0, refused=0)

    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        config = setup.config
        return [cls(config.machine.id, config.metrics, setup.broker_state)] if config.metrics else []

    def __enter__(self) -> Self:
        registry, address = CollectorRegistry(), self._address
        registry.register(self)
        ProcessCollector(registry=registry)
        try:
            self._server, _ = start_http_server(address.port, address.host, registry)
        except OSError as error:
            raise RunError(
                f"metrics cannot be served on {address.host}:{address.port} ({error.strerror}); change [metrics]"
            ) from None
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Status):
                self._status = message
            elif isinstance(message, Wear):
                self._wear = self._wear | {message.tool: message}  # another thread reads it
            elif isinstance(message, ToolGone):
                self._wear = {tool: wear for tool, wear in self._wear.items() if tool != message.tool}
            elif isinstance(message, Alert):
                self._alerts[message.kind] += 1
            elif isinstance(message, Reply):
                self._replies["ok" if message.ok else "refused"] += 1

    def collect(self) -> Iterator[Metric]:
        for name, meaning, values in (*self._of_service(), *self._of_sources(), *self._of_tools()):
            kind = "counter" if name.endswith("_total") else "gauge"
            metric = Metric(f"flankwatch_{name.removesuffix('_total')}", meaning, kind)
            for labels, value in values:
                metric.add_sample(f"flankwatch_{name}", {"machine": self._machine, **labels}, value)
            yield metric

    def _of_service(self) -> Iterator[tuple[str, str, list[Value]]]:
        status, connected, waiting = self._status, self._broker.connected, self._broker.waiting_alerts
        opened = Counter(alert.severity for alert in status.open_alerts)
        yield "run_time_seconds_total", "Signal time analysed.", [({}, status.run_time_s)]
        yield "behind", "1 while coefficients are skipped to catch up.", [({}, status.behind)]
        yield "broker_connected", "1 while the broker is connected.", [({}, connected)]
        yield "outbox_alerts", "Alerts that the broker has not acknowledged.", [({}, waiting)]
        if status.store:
            yield "store_writable", "0 while the disk refuses.", [({}, not status.store.error)]
        yield (
            "open_alerts",
            "Open alerts.",
            [({"severity": name}, opened[name]) for name in get_args(Severity)],
        )
        yield "alerts_total", "Alerts raised.", [({"kind": kind}, n) for kind, n in self._alerts.items()]
        yield (
            "commands_total",
            "Commands answered.",
            [({"result": name}, n) for name, n in self._replies.items()],
        )

    def _of_sources(self) -> Iterator[tuple[str, str, list[Value]]]:
        sources = [({"source": name}, health) for name, health in self._status.sources.items()]
        yield "source_up", "1 while the source delivers.", [(at, each.state == "ok") for at, each in sources]
        yield (
            "lag_seconds",
            "How long samples waited for analysis.",
            [(at, each.lag_s) for at, each in sources],
        )
        yield "gaps_total", "Gaps in the signals.", [(at, each.gaps) for at, each in sources]
        yield "lost_samples_total", "Samples missing.", [(at, each.lost_samples) for at, each in sources]

    def _of_tools(self) -> Iterator[tuple[str, str, list[Value]]]:
        tools = [({"tool": name}, wear) for name, wear in self._wear.items()]
        estimated = [(at, wear) for at, wear in tools if wear.basis not in ("none", "count")]
        with_life = [(at, wear) for at, wear in tools if wear.basis != "none"]
        wear_um = [(at | {"bound": bound}, value) for at, wear in estimated for bound, value in wear.vb_um]
        life_s = [(at | {"bound": bound}, value) for at, wear in with_life for bound, value in wear.rul_s]
        yield "wear_micrometres", "Flank wear.", wear_um
        yield "wear_limit_micrometres", "The wear limit.", [(at, wear.wear_limit_um) for at, wear in tools]
        yield "remaining_life_seconds", "Cutting time left.", life_s
        yield (
            "cutting_time_seconds",
            "The edge's time in the cut.",
            [(at, wear.cutting_time_s) for at, wear in tools],
        )
        yield "parts", "The parts that the edge has made.", [(at, wear.parts) for at, wear in tools]
        parts_left = [(at | {"bound": bound}, n) for at, wear in tools for bound, n in wear.rul_parts or ()]
        yield "remaining_parts", "Whole parts left.", parts_left
        yield "calibrated", "1 if the model was learned.", [(at, wear.calibrated) for at, wear in tools]
