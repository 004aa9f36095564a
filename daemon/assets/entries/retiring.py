"""Renames and retires tools. Their history stays in the store. Each function returns the reply in words."""

from dataclasses import replace

from daemon.assets.entries.request import Request
from daemon.assets.tools import ledger
from daemon.assets.tools.finished import FinishedEdge
from daemon.assets.tools.tool_set import RETIRED_FACT
from daemon.config.tool_names import is_phantom
from daemon.core.messages import ToolGone
from daemon.core.records import EdgeSaved, EntriesSaved, ToolRenamed
from daemon.core.tool import ToolConfig, tool_number
from drivers.errors import InputError


def retire(request: Request) -> str:
    tools, tool, record = request.tools, request.tool, request.present().record
    closed = request.editor.close_alerts(tool.id, "tool_retired", request.now_s)
    entries = [each.but(status="withdrawn") for each in record.entries if each.status == "offered"]
    entries.append(request.entry(record, "retire", closed_alerts=closed))
    record = ledger.following(replace(record, closed=True), [*record.entries, *entries])
    tools.changes.records += [EntriesSaved(entries), EdgeSaved.of(record)]
    _remove(request, record.number)
    tools.type_of(tool).remember([FinishedEdge.of(record)])
    tools.retrain(tool.tool_type, request.now_s)
    return f"retired at edge {record.number}. Its history is kept, and it comes back with a fresh edge if it cuts again"


def rename(request: Request, name: str) -> str:
    """If the new id is in use already, it has been this tool all along: its first edge goes on from the present one."""
    tools, editor, old, now_s = request.tools, request.editor, request.tool, request.now_s
    record, new = request.present().record, _target(request, name)
    is_in_use = new.id in tools.edges
    shift = record.number if is_in_use else 0
    has_own_type = (
        old.tool_type == old.id and sum(each.tool.tool_type == old.id for each in tools.edges.values()) == 1
    )
    closed = editor.close_alerts(old.id, "tool_renamed", now_s)
    _remove(request, 0, new.id)
    if is_in_use:
        tools.changes.extend(tools.edges[new.id].settle(now_s))
        later = tools.edges[new.id].record
        tools.edit_finished(new.id, lambda each: ledger.moved(each, new.id, each.number + shift))
        tools.put_in(new, ledger.moved(later, new.id, later.number + shift))
    tools.changes.records.append(ToolRenamed(old.id, new.id, shift, with_type=has_own_type))
    tools.edit_finished(old.id, lambda each: ledger.moved(each, new.id, each.number))
    record = ledger.moved(record, new.id, record.number)
    record.raised = record.raised - {alert["kind"] for alert in closed}
    if has_own_type:
        record.tool_type = new.id
        tools.rename_type(old.id, new.id)
    request.tool, entry = new, request.entry(record, "rename", old_name=old.id)
    if is_in_use:
        editor.join(new, record.number, [entry], now_s, first=record)
    else:
        tools.unused[new.id] = record
        edge = tools.edge(new)
        tools.changes.records.append(EdgeSaved.of(record))
        request.enter(record, entry)
        editor.revise(edge, record.cutting_time_s, now_s)
    editor.reopen_alerts(new.id, closed, now_s)
    said = f"renamed to {new.id}, with its history"
    if any(each.id == old.id for each in tools.config.tools):
        said += f". Change its id in [[tools]] too, or {old.id} starts afresh when it next cuts"
    return said


def _target(request: Request, name: str) -> ToolConfig:
    tools, old = request.tools, request.tool
    # Until the new id is listed, the tool keeps its limits.
    new = tools.find(name) or old.model_copy(update={"id": name, "number": None})
    if new.id == old.id:
        raise InputError(
            f"{name} is another spelling of {old.id}; to have it shown so, list it under that id in [[tools]]"
        )
    if tools.retired.get(new.id) or new.id in tools.unused:
        raise InputError(f"{new.id} has a history of its own in the store; choose another id")
    if is_phantom(new.id) or tool_number(new.id) == 0:
        raise InputError(f"{new.id} stands for an empty spindle or a noisy number; choose another id")
    return new


def _remove(request: Request, last_edge: int, new_id: str | None = None) -> None:
    tools, tool = request.tools, request.tool.id
    del tools.edges[tool]
    tools.set_fact(RETIRED_FACT + tool, last_edge)
    tools.changes.messages.append(ToolGone(run_time_s=request.now_s, tool=tool, to=new_id))
