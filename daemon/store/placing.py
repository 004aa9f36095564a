"""Places a change that gives its time of day on the edge's cutting time, which is all that the pipeline knows."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from daemon.config import Config
from daemon.config.tool_names import ToolNames
from daemon.core.commands import Command, ToolChanged
from daemon.store.tables import Store
from drivers.errors import InputError

CLOCK_DIFFERENCE = timedelta(minutes=2)


def placed(command: Command, config: Config) -> Command:
    """One that cannot be placed is passed on all the same, to be refused, or answered as the repeat that it is."""
    if not (isinstance(command, ToolChanged) and command.at):
        return command
    at, cutting_time_s = command.at.replace(tzinfo=command.at.tzinfo or UTC), None
    if config.store and at < datetime.now(UTC) + CLOCK_DIFFERENCE:
        with suppress(InputError), Store(config.store.path, read_only=True) as store:
            if edge := present_edge(store, config, command.tool):
                cutting_time_s = store.cutting_time_at(*edge, at)
    return command.model_copy(update={"cutting_time_s": cutting_time_s})


def stored_id(store: Store, config: Config, name: str) -> str | None:
    """Returns the id under which the store has this tool, which may be from before it was listed."""
    tools = list(
        dict.fromkeys(tool for closed in (False, True) for tool, _ in store.edge_numbers(closed=closed))
    )
    if listed := config.find_tool(name):
        return (
            listed.id
            if listed.id in tools
            else next((each for each in tools if config.find_tool(each) == listed), None)
        )
    return name if name in tools else ToolNames(config, tools).find(name)


def present_edge(store: Store, config: Config, name: str) -> tuple[str, int] | None:
    tool = stored_id(store, config, name)
    return next((edge for edge in store.edge_numbers(closed=False) if edge[0] == tool), None)
