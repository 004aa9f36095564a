"""What `flankwatch tool` does: through the running daemon if there is one, else on its store."""

import sys
import uuid
from pathlib import Path
from typing import Any

from daemon.assets.alerts import AlertBook
from daemon.assets.command_handler import CommandHandler
from daemon.assets.tools.registry import ToolRegistry
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config, load_config
from daemon.config.outputs import MqttConfig
from daemon.core.commands import Command, command_from
from daemon.core.messages import Reply
from daemon.core.results import Detail
from daemon.outputs.console import wear_line
from daemon.outputs.mqtt.request import request
from daemon.outputs.store_writer import StoreWriter
from daemon.store.file import StoreInUseError
from daemon.store.history_table import write_history
from daemon.store.tables import Store
from drivers.errors import InputError


def send_command(path: Path, **fields: Any) -> str:
    reply = _deliver(load_config(path), command_from({"id": str(uuid.uuid4()), **fields}))
    if not reply.ok:
        raise InputError(reply.message)
    return reply.message


def describe_tools(path: Path) -> list[str]:
    config = load_config(path)
    as_stored = config.model_copy(update={"wear": config.wear.model_copy(update={"relearn": False})})
    with _read_store(path, config) as store:
        stored = store.load()
        alerts = AlertBook(stored.open_alerts)
        edges = ToolRegistry(as_stored, stored, alerts, Trainer(), Detail()).edges.values()
    lines = [f"{wear_line(edge.report(0.0))}  edge {edge.record.number}" for edge in edges]
    return lines + [f"{alert.severity} {alert.kind} {alert.id}: {alert.message}" for alert in alerts.open]


def export_history(path: Path, name: str | None, out: Path | None) -> None:
    config = load_config(path)
    with _read_store(path, config) as store:
        edges = [edge for edge in store.edges() if edge.rows]
    if name is not None:
        tool = config.find_tool(name)
        edges = [edge for edge in edges if edge.tool_type == (tool.tool_type if tool else name)]
    if not edges:
        raise InputError(f"the store has no history of {name or 'any tool'}; name a tool that has cut")
    if len(types := sorted({edge.tool_type for edge in edges})) > 1:
        raise InputError(f"the store holds several types of tool; name one of {', '.join(types)}")
    histories = {edge.name: edge.rows for edge in edges}
    if out is None:
        write_history(sys.stdout, histories)
        return
    try:
        with out.open("x", encoding="utf-8", newline="") as file:
            write_history(file, histories)
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}); name another file") from None


def _deliver(config: Config, command: Command) -> Reply:
    broker = config.mqtt or MqttConfig()
    if config.store:
        try:
            with Store(config.store.path) as store:
                return _apply_to_store(config, store, command)
        except StoreInUseError:
            if config.mqtt is None:
                with Store(config.store.path, read_only=True) as store:
                    if address := store.fact("broker"):
                        broker = MqttConfig(host=address[0], port=address[1])
    return request(config.machine.id, broker, command)


def _apply_to_store(config: Config, store: Store, command: Command) -> Reply:
    stored = store.load()
    alerts = AlertBook(stored.open_alerts)
    tools = ToolRegistry(config, stored, alerts, Trainer(), Detail())
    changes = tools.announce(0.0)
    changes.extend(CommandHandler(tools, alerts, stored.replies).apply(command, 0.0))
    StoreWriter(store, has_outbox=True).submit(changes.records, durable=True)
    reply = changes.messages[-1]
    assert isinstance(reply, Reply)
    return reply


def _read_store(path: Path, config: Config) -> Store:
    if config.store is None:
        raise InputError(f'{path} keeps no history; add [store] with path = "{config.machine.id}.db"')
    return Store(config.store.path, read_only=True)
