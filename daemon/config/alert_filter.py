"""The keys with which [[notify]] and [[actions]] choose their alerts."""

from collections.abc import Sequence
from typing import Annotated, Protocol, TypeVar, get_args

from pydantic import Field

from daemon.core.messages import Severity
from daemon.core.tool import tool_number, without_sister
from daemon.core.validation import Name, OneOrMore, Section

SEVERITIES = get_args(Severity)


class Chosen(Protocol):
    """An alert, of this release or of another."""

    @property
    def kind(self) -> str: ...

    @property
    def severity(self) -> str: ...

    @property
    def tool(self) -> str | None: ...


def gravity(severity: str) -> int:
    return SEVERITIES.index(severity if severity in SEVERITIES else "warning")


class AlertFilter(Section):
    name: Name | None = None
    on: Sequence[str] | None = None
    severity: Severity = "info"  # the lowest
    tools: Annotated[list[Name], Field(min_length=1), OneOrMore] | None = None

    @property
    def default_name(self) -> str:
        raise NotImplementedError

    def takes(self, alert: Chosen) -> bool:
        return (
            (self.on is None or alert.kind in self.on)
            and gravity(alert.severity) >= gravity(self.severity)
            and (self.tools is None or any(_is_tool(name, alert.tool) for name in self.tools))
        )


Table = TypeVar("Table", bound=AlertFilter)


def by_name(tables: Sequence[Table]) -> dict[str, Table]:
    """The store knows each table by its name. Those without one are told apart by a number."""
    given = [table.name for table in tables if table.name]
    if repeated := [name for name in given if given.count(name) > 1]:
        raise ValueError(f"two tables have the name {repeated[0]!r}; give each its own")
    named: dict[str, Table] = {}
    for table in tables:
        name, number = table.name or table.default_name, 1
        while not table.name and (name in named or name in given):
            number += 1
            name = f"{table.default_name} {number}"
        named[name] = table
    return named


def _is_tool(name: str, tool: str | None) -> bool:
    """7, T7 and T07 are one tool, and each stands for its sisters too."""
    spellings = (tool, without_sister(tool)) if tool else ()
    number = tool_number(name)
    return any(each == name or (number is not None and tool_number(each) == number) for each in spellings)
