"""Sends what `flankwatch tool` is told: to the running daemon if there is one, else to its store."""

import getpass
import logging
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import typer

from daemon.assets.alerts import AlertBook
from daemon.assets.command_handler import CommandHandler
from daemon.assets.tools.registry import ToolRegistry
from daemon.assets.tools.renaming import under_listed_ids
from daemon.assets.tools.trainer import Trainer
from daemon.assets.units.registry import UnitRegistry
from daemon.cli.unanswered import Unanswered
from daemon.config import Config, load_config
from daemon.config.outputs import MqttConfig
from daemon.config.tool_names import ToolNames
from daemon.core.commands import Command, SignatureReset, ToolLog, command_from
from daemon.core.entries import HARDLY_CUT_S, Entry, latest_made
from daemon.core.errors import RunError
from daemon.core.messages import Reply, ToolGone, topic_level
from daemon.core.results import Detail
from daemon.core.signature_facts import reset_changes
from daemon.core.text import printable
from daemon.outputs.mqtt.clearing import clear_retained
from daemon.outputs.mqtt.request import request
from daemon.outputs.store_writer import StoreWriter
from daemon.store.file import StoreInUseError
from daemon.store.placing import placed, present_edge, stored_id
from daemon.store.tables import Store
from drivers.errors import InputError

log = logging.getLogger(__name__)


class ToolLogView(NamedTuple):
    entries: list[Entry]
    edge: int | None = None
    cutting_time_s: float | None = None


def send_command(path: Path, *, asks: bool = False, **typed: Any) -> str:
    """It names the edge or the entry that it finds, so that it cannot hit what another sender has made since."""
    config = load_config(path)
    unanswered = Unanswered(config, typed)
    fields = {name: value for name, value in typed.items() if value is not None}
    command_from({"id": unanswered.id, **fields})  # so that a slip is refused before anything is asked
    if unanswered.age_s is None:
        target = _target(config, fields, asks=asks and sys.stdin.isatty())
    else:
        target = unanswered.target
        log.warning(
            "this repeats a command that was not confirmed %.0f min ago, and counts once; "
            "if you meant another, give it again",
            unanswered.age_s / 60,
        )
    command = command_from({"id": unanswered.id, "source": _source(), **_aimed(fields, target)})
    unanswered.keep(target)
    try:
        reply = _deliver(config, command)
    except InputError:
        unanswered.forget()
        raise
    except RunError as error:
        raise RunError(f"{error}. Give the same command again: it counts once") from None
    if reply.send_again:
        raise RunError(reply.message.replace("Send the same id again", "Give the same command again"))
    unanswered.forget()
    if not reply.ok:
        raise InputError(reply.message)
    return printable(reply.message)


def read_log(config: Config, name: str | None) -> ToolLogView:
    """The store has all entries. Without one, the service has the latest."""
    if config.store is None:
        reply = request(
            config.machine.id, config.mqtt or MqttConfig(), ToolLog(id=str(uuid.uuid4()), tool=name)
        )
        if not reply.ok:
            raise InputError(reply.message)
        return ToolLogView(reply.entries or [], reply.edge, reply.cutting_time_s)
    with Store(config.store.path, read_only=True) as store:
        if name is None:
            return ToolLogView(store.entries())
        if not (tool := stored_id(store, config, name)):
            if config.find_tool(name):
                return ToolLogView([], 1, 0.0)
            raise InputError(f"the store has no tool {name!r}; `tool list` shows those that it has")
        edge = present_edge(store, config, name)
        record = store.edge(*edge) if edge else None
        return ToolLogView(store.entries(tool), *((record.number, record.cutting_time_s) if record else ()))


def retire_machine(path: Path) -> str:
    config = load_config(path)
    count = clear_retained(config.machine.id, _broker(config))
    return f"{config.machine.id} is retired: {count} retained topics are cleared, and its store is kept"


def _target(config: Config, fields: dict[str, Any], *, asks: bool) -> int | None:
    """Returns the number of the edge that is in or, for an undo, of the latest entry."""
    if fields["command"] not in ("tool_changed", "wear_measured", "surface_inspected", "tool_undo"):
        return None
    view = ToolLogView([], 1, 0.0)
    if not config.store or config.store.path.exists():
        try:
            view = read_log(config, fields["tool"])
        except InputError:
            return None  # the command's own answer says more
    if fields["command"] == "tool_undo":
        return entry.id if (entry := latest_made(view.entries)) else None
    if asks and view.cutting_time_s is not None and view.cutting_time_s < HARDLY_CUT_S:
        last = [each for each in view.entries if each.kind == "change" and each.status == "stands"][-1:]
        since = "".join(
            f" since the change that {each.source} reported at {each.time.astimezone():%H:%M}"
            for each in last
        )
        question = (
            f"Edge {view.edge} of {fields['tool']} has cut for only {view.cutting_time_s:.0f} s{since}."
        )
        if not typer.confirm(printable(f"{question} Has it been changed?"), err=True):
            raise InputError("nothing was entered")
    return view.edge


def _aimed(fields: dict[str, Any], target: int | None) -> dict[str, Any]:
    if target is None or "replaces" in fields:
        return fields
    if fields["command"] == "tool_undo":
        return {"entry": target} | fields
    if fields["command"] == "wear_measured" and fields.get("edge", target) < target:
        return fields | {"removed": True}
    edge = target - 1 if fields.get("removed") else target
    return {"edge": edge or None} | fields


def _source() -> str:
    with suppress(OSError, KeyError):
        return f"command line ({getpass.getuser():.50})"
    return "command line"


def _deliver(config: Config, command: Command) -> Reply:
    if config.store:
        with suppress(StoreInUseError), Store(config.store.path) as store:
            return _apply_to_store(config, store, placed(command, config))
    return request(config.machine.id, _broker(config), command)


def _broker(config: Config) -> MqttConfig:
    """Without [mqtt], it is the embedded one that the service has last used."""
    if config.mqtt is None and config.store and config.store.path.exists():
        with Store(config.store.path, read_only=True) as store:
            if address := store.fact("broker"):
                return MqttConfig(host=address[0], port=address[1])
    return config.mqtt or MqttConfig()


def _apply_to_store(config: Config, store: Store, command: Command) -> Reply:
    stored = under_listed_ids(store.load(), config)
    alerts = AlertBook(stored.open_alerts, closed=stored.closed_alerts)
    tools = ToolRegistry(config, stored, alerts, Trainer(), Detail())
    changes, removed = tools.announce(0.0), None
    if isinstance(command, SignatureReset):
        tool = command.tool and (ToolNames(config, tools.edges).find(command.tool) or command.tool)
        removed = reset_changes(stored.facts, tool, command.program)
    units = UnitRegistry(config, stored.facts, alerts)
    changes.extend(
        CommandHandler(tools, units, alerts, stored.replies, stored.command_digests).apply(
            command, 0.0, removed
        )
    )
    gone = [each.tool for each in changes.messages if isinstance(each, ToolGone)]
    changes.records += [record for tool in gone for record in reset_changes(stored.facts, tool, None).records]
    StoreWriter(store, has_outbox=True).submit(changes.records, durable=True)
    for tool in gone:
        try:
            if config.mqtt:
                clear_retained(config.machine.id, config.mqtt, f"tools/{topic_level(tool)}/")
        except (RunError, InputError) as error:
            log.warning(
                "the topics of %s are cleared at the service's next start, because %s", printable(tool), error
            )
    reply = changes.messages[-1]
    assert isinstance(reply, Reply)
    return reply
