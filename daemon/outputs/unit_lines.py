"""A unit's health as lines of text."""

from collections.abc import Iterator

from daemon.core.text import aligned
from daemon.core.unit_messages import ComponentHealth, UnitHealth


def unit_lines(unit: UnitHealth) -> Iterator[str]:
    yield f"{unit.unit}: {unit.cycles} cycles" + (
        f"; the last cannot be judged, as {unit.problem}" if unit.problem else ""
    )
    yield from aligned(
        [("component", "state", "health", "hours run", "hours left (90%)"), *map(_row, unit.components)]
    )
    for entry in unit.repairs:
        when = f"{entry.time.astimezone():%Y-%m-%d %H:%M}"
        end = ", withdrawn" * entry.withdrawn
        yield f"entry {entry.id}: {entry.component} repaired, {when}, from {entry.source}{end}"


def _row(component: ComponentHealth) -> tuple[str, ...]:
    left = "not known before its health falls"
    if life := component.rul_s:
        left = f"{life.p05 / 3600:.1f} " + (
            "or more" if component.rul_is_lower_bound else f"to {life.p95 / 3600:.1f}"
        )
    health = "" if component.health_percent is None else f"{component.health_percent:g}%"
    return (
        component.name,
        component.state or "not settled",
        health,
        f"{component.operating_s / 3600:.1f}",
        left,
    )
