"""A tool that was counted as 9, and has since been listed as T9, keeps its edges and its alerts."""

from collections.abc import Iterator
from dataclasses import replace

from daemon.assets.tools.ledger import moved
from daemon.config import Config
from daemon.core.records import EdgeRecord, StoredState


def under_listed_ids(stored: StoredState, config: Config) -> StoredState:
    """A listed tool that has edges of its own keeps those, and the others stay in the store as they are."""
    renamed: dict[str, str] = {}
    for name in stored.open_tools:
        tool = config.find_tool(name)
        if tool and tool.id not in (*stored.open_tools, *renamed.values()):
            renamed[name] = tool.id

    def edges() -> Iterator[EdgeRecord]:
        for edge in stored.edges:
            tool, tool_type = (renamed.get(name, name) for name in (edge.tool, edge.tool_type))
            yield replace(moved(edge, tool, edge.number), tool_type=tool_type)

    alerts = [
        alert.model_copy(update={"tool": tool.id}) if (tool := config.find_tool(alert.tool or "")) else alert
        for alert in stored.open_alerts
    ]
    models = {
        **stored.models,
        **{new: stored.models[old] for old, new in renamed.items() if old in stored.models},
    }
    return replace(stored, edges=edges(), models=models, open_alerts=alerts, renamed=renamed)
