"""What `flankwatch tool plan` prints."""

import math
from datetime import UTC, datetime, time
from pathlib import Path

from daemon.cli.tool_actions import stored_tools
from daemon.core.messages import Interval, Pace
from daemon.core.plan import Change, Plan, planned_changes
from daemon.core.text import aligned
from daemon.runtime.pace import PACE_FACT
from drivers.errors import InputError

WHY_NO_TIME = {"not_in_use": "not in use now", "no_pace": "no rate yet", "life_unknown": "life not known"}


def describe_plan(path: Path, shift_end: str | None, *, as_json: bool) -> str:
    found, now = stored_tools(path), datetime.now(UTC)
    stored = found.facts.get(PACE_FACT)
    wears = {name: edge.report(0.0) for name, edge in found.tools.edges.items()}
    for alert in found.alerts.open:
        if alert.kind == "missing_tool" and alert.tool in wears:
            wears[alert.tool].state = "broken"
    changes = planned_changes(found.config.machine.id, wears, Pace(**stored) if stored else None, now)
    plan = Plan.of(
        changes, [_time_of_day(shift_end)] if shift_end else found.config.dashboard.shift_ends, now
    )
    if as_json:
        return plan.model_dump_json(indent=2)
    if not plan.changes:
        return "no tool has cut yet"
    headings = ("change by", "likely until", "tool", "parts left", "cutting min left", "")
    lines = aligned([headings, *(_row(change, now) for change in plan.changes)])
    if plan.shift_end:
        lines.insert(1 + plan.in_shift, f"--- end of the shift, {_clock(plan.shift_end, now)} ---")
    return "\n".join([*lines, "Times hold if production goes on from now at its latest rate."])


def _time_of_day(text: str) -> time:
    try:
        return datetime.strptime(text.strip(), "%H:%M").time()
    except ValueError:
        raise InputError(f"--shift-end is {text!r}; give a local time such as 14:00") from None


def _clock(at: datetime, now: datetime) -> str:
    is_today = at.astimezone().date() == now.astimezone().date()
    return f"{at.astimezone():{'%H:%M' if is_today else '%Y-%m-%d %H:%M'}}"


def _span(interval: Interval | None, unit: float, digits: int) -> str:
    """It is rounded outwards."""
    if interval is None:
        return ""
    scale = 10**digits
    bounds = math.floor(interval.p05 / unit * scale), math.ceil(interval.p95 / unit * scale)
    return " to ".join(dict.fromkeys(f"{bound / scale:.{digits}f}" for bound in bounds))


def _row(change: Change, now: datetime) -> tuple[str, ...]:
    times = (f"now: {change.state}" if change.timing == "now" else WHY_NO_TIME.get(change.timing, ""), "")
    if change.due_at and change.likely_at and change.timing != "now":
        times = _clock(change.due_at, now), _clock(change.likely_at, now)
    remark = "uncalibrated: a rough guess" if change.is_rough else "by its count" * (change.basis == "count")
    return *times, change.tool, _span(change.rul_parts, 1, 0), _span(change.rul_s, 60, 1), remark
