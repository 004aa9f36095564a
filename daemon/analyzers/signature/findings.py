"""What a signature's verdicts say to people, and the trace that they carry as evidence."""

import math
from typing import Any

import numpy as np

from daemon.analyzers.signature.visit import Found, Visit
from daemon.config.channels import PREFIX
from daemon.core.messages import AlertKind, Severity
from daemon.core.results import Finding
from estimators.kernel import Floats
from estimators.signature.records import Verdict

TRACE_POINTS = 100

ALERTS: dict[Verdict, tuple[AlertKind, Severity, str]] = {
    Verdict.LOST: (
        "breakage",
        "critical",
        "Stop the machine: {tool} has lost its load in mid-cut, so it may have snapped. Check it and the part.",
    ),
    Verdict.MISSING: (
        "missing_tool",
        "critical",
        "Stop the machine: {tool} takes no load where it did in earlier parts. Check the tool and the workpiece.",
    ),
    Verdict.FAR_ABOVE: (
        "overload",
        "critical",
        "Stop the feed: the load on {tool} is far above earlier parts'. Check the tool, the stock and the chips.",
    ),
    Verdict.ABOVE: (
        "load_change",
        "warning",
        "For a stretch, {channel} showed more load on {tool} than in earlier parts. Check its edges and the stock.",
    ),
    Verdict.BELOW: (
        "load_change",
        "warning",
        "For a stretch, {channel} showed less load on {tool} than in earlier parts. Check its edges and the stock.",
    ),
}


def finding_of(found: Found, visit: Visit) -> Finding:
    kind, severity, message = ALERTS[found.verdict]
    tool, channel = found.key.tool, found.key.channel
    details = {"seen_in": channel, **trace_details(visit, channel, found.time_s)}
    return Finding(
        found.time_s,
        kind,
        severity,
        tool,
        message.format(tool=tool, channel=channel_in_words(channel)),
        details,
        since_s=found.since_s,
    )


def trace_details(visit: Visit, channel: str, time_s: float) -> dict[str, Any]:
    for steps, places in visit.trace(time_s):
        rows = np.unique(np.linspace(0, len(steps) - 1, TRACE_POINTS).round().astype(np.int64))
        trace = {
            name: rounded(places[field][rows])
            for name, field in (("load", "net"), ("low", "low"), ("high", "high"))
        }
        return {"trace": {"channel": channel, "run_time_s": steps["time_s"][rows].round(3).tolist(), **trace}}
    return {}


def rounded(values: Floats) -> list[Any]:
    """Returns four digits of each, and None for what is unknown."""
    return [float(f"{value:.4g}") if math.isfinite(value) else None for value in values.tolist()]


def channel_in_words(channel: str) -> str:
    if channel.startswith(PREFIX):
        return f"the channel {channel.removeprefix(PREFIX)}"
    return "the " + channel.replace(" ", " of spindle ", 1)
