"""What `flankwatch tool` shows and exports."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from daemon.assets.alerts import AlertBook
from daemon.assets.tools.ledger import following, teaching_rows
from daemon.assets.tools.registry import ToolRegistry
from daemon.assets.tools.renaming import under_listed_ids
from daemon.assets.tools.trainer import Trainer
from daemon.cli.tool_commands import read_log
from daemon.config import Config, load_config
from daemon.core.entries import PENDING, Entry
from daemon.core.results import Detail
from daemon.core.signature_facts import armed_in_words
from daemon.core.text import aligned
from daemon.outputs.console import wear_line
from daemon.store.history_table import write_history
from daemon.store.tables import Store
from drivers.errors import InputError


def describe_log(path: Path, name: str | None, *, as_json: bool) -> str:
    entries = read_log(load_config(path), name).entries
    if as_json:
        return json.dumps([entry.model_dump(mode="json") for entry in entries], indent=2, ensure_ascii=False)
    if not entries:
        return "nothing has been entered"
    rows = [("entry", "time", "tool", "edge", "cut min", "status", "source", "what"), *map(_log_row, entries)]
    return "\n".join(aligned(rows))


def _log_row(entry: Entry) -> tuple[str, ...]:
    return (
        str(entry.id),
        f"{entry.time.astimezone():%Y-%m-%d %H:%M}",
        entry.tool,
        str(entry.edge),
        f"{entry.cutting_time_s / 60:.1f}",
        entry.status,
        entry.source,
        entry.in_full(),
    )


class StoredTools(NamedTuple):
    config: Config
    tools: ToolRegistry
    alerts: AlertBook
    facts: Mapping[str, Any]
    waiting: list[Entry]


def stored_tools(path: Path) -> StoredTools:
    config = load_config(path)
    as_stored = config.model_copy(update={"wear": config.wear.model_copy(update={"relearn": False})})
    with read_store(path, config) as store:
        stored = under_listed_ids(store.load(), config)
        waiting = [entry for entry in store.entries() if entry.status in PENDING]
        alerts = AlertBook(stored.open_alerts)
        tools = ToolRegistry(as_stored, stored, alerts, Trainer(), Detail())
    tools.announce(0.0)  # brings the alerts in line with limits that have been changed
    return StoredTools(config, tools, alerts, stored.facts, waiting)


def describe_tools(path: Path, *, as_json: bool = False) -> list[str]:
    config, tools, alerts, facts, waiting = stored_tools(path)
    edges = tools.edges.values()
    if as_json:
        listed = [edge.report(0.0).model_dump(mode="json", exclude={"run_time_s"}) for edge in edges]
        for wear in listed:
            wear["open_alerts"] = [
                each.model_dump(mode="json") for each in alerts.open if each.tool == wear["tool"]
            ]
        return [json.dumps(listed, indent=2, ensure_ascii=False)]
    lines = [
        f"{wear_line(edge.report(0.0))}  edge {edge.record.number}  "
        f"{armed_in_words(facts, edge.tool.id, config.alarms.learning_parts)}".rstrip()
        for edge in edges
    ]
    lines += [
        f"{entry.tool} entry {entry.id} waits for `tool confirm` or `tool undo`: {entry.in_full()}"
        for edge in edges
        for entry in waiting
        if entry.tool == edge.tool.id and entry.edge >= edge.record.number - 1
    ]
    return lines + [f"{alert.severity} {alert.kind} {alert.id}: {alert.message}" for alert in alerts.open]


def export_history(path: Path, name: str | None, out: Path | None) -> None:
    config = load_config(path)
    with read_store(path, config) as store:
        # An earlier release kept a corrected reading among the rows.
        edges = [
            following(edge, edge.entries) if _has_replaced(edge.entries) else edge for edge in store.edges()
        ]
    edges = [edge for edge in edges if teaching_rows(edge)]
    if name is not None:
        tool = config.find_tool(name)
        edges = [edge for edge in edges if edge.tool_type == (tool.tool_type if tool else name)]
    if not edges:
        raise InputError(f"the store has no history of {name or 'any tool'}; name a tool that has cut")
    if len(types := sorted({edge.tool_type for edge in edges})) > 1:
        raise InputError(f"the store holds several types of tool; name one of {', '.join(types)}")
    histories = {edge.name: teaching_rows(edge) for edge in edges}
    if out is None:
        write_history(sys.stdout, histories)
        return
    try:
        with out.open("x", encoding="utf-8", newline="") as file:
            write_history(file, histories)
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}); name another file") from None


def _has_replaced(entries: list[Entry]) -> bool:
    return any(entry.status == "replaced" for entry in entries)


def read_store(path: Path, config: Config) -> Store:
    if config.store is None:
        raise InputError(f'{path} keeps no history; add [store] with path = "{config.machine.id}.db"')
    return Store(config.store.path, read_only=True)
