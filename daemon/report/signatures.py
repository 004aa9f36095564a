"""The report's part on signatures: which are armed, each with the last parts over it, and the alerts' evidence."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from daemon.analyzers.signature.bands import band_of, means_from, thinned_starts
from daemon.core.messages import Alert
from daemon.core.signature_facts import SignatureKey
from daemon.core.text import hours_minutes_seconds
from daemon.report.html_page import BLUE, ORANGE, Chart, Page, band, chart, line
from estimators.errors import ModelError
from estimators.signature.signature import Signature
from estimators.signature.stored import from_dict

POINTS = 600
MOST_CHARTS, MOST_EVIDENCE = 60, 6
LIGHT_GREY = "#aaaaaa"
PLACE_LABELS = {"mm": "Path (mm)", "s": "Feeding time (s)"}


def add_signatures(page: Page, stored: Mapping[SignatureKey, Mapping[str, Any]]) -> None:
    """A path that one part has taken is shown only while its tool has no better one."""
    signatures = dict(sorted(_readable(stored), key=lambda item: (item[0].tool, item[0].program or "")))
    repeated = {key[:3] for key, each in signatures.items() if each.parts > 1}
    shown = {key: each for key, each in signatures.items() if each.parts > 1 or key[:3] not in repeated}
    if not shown:
        return
    rows = (
        [
            key.tool,
            key.program or "",
            key.channel,
            each.along.name.lower(),
            str(each.parts),
            "armed" if each.armed else "learning",
            f"{each.gains[-1]:.2f}",
        ]
        for key, each in shown.items()
    )
    headings = ["Tool", "Program", "Channel", "Along", "Parts", "State", "Load over the sharp tool's"]
    page.table("Signatures", headings, rows)
    for tool, keys in groupby(
        [key for key in shown if shown[key].parts > 1][:MOST_CHARTS], lambda key: key.tool
    ):
        page.charts(f"Signatures of {tool}", [_chart(key, shown[key]) for key in keys], wide=True)


def add_evidence(page: Page, alerts: Iterable[Alert]) -> None:
    """Shows the first of these alerts that carry a trace."""
    charts = []
    for alert in [each for each in alerts if "trace" in each.details][:MOST_EVIDENCE]:
        trace = alert.details["trace"]
        times_s = np.array(trace["run_time_s"]) - alert.run_time_s
        low, high, load = (np.array(trace[name], float) for name in ("low", "high", "load"))
        known = np.isfinite(low) & np.isfinite(high)
        traces = [
            band(times_s[known], low[known], high[known], "allowed", 0.2),
            line(times_s, load, "load", ORANGE),
        ]
        before = f"Seconds to the {alert.kind} of {alert.tool} at {hours_minutes_seconds(alert.run_time_s)}"
        charts.append(chart(traces, before, f"Load on {trace['channel']}"))
    page.charts("Evidence", charts, wide=True)


def _readable(stored: Mapping[SignatureKey, Mapping[str, Any]]) -> Iterator[tuple[SignatureKey, Signature]]:
    for key, content in stored.items():
        try:
            yield key, from_dict(content)
        except ModelError:
            continue  # the service says so, and learns it again


def _chart(key: SignatureKey, signature: Signature) -> Chart:
    shown, starts = band_of(key, signature, POINTS), thinned_starts(signature, POINTS)
    traces = [band(shown.place, shown.low, shown.high, "band", 0.2)]
    gains = signature.gains[-len(signature.recent) :]
    for number, (loads, gain) in enumerate(zip(signature.recent, gains, strict=True)):
        part = line(shown.place, gain * means_from(loads, starts), "earlier parts")
        traces.append(part | {"line": {"color": LIGHT_GREY, "width": 1}, "showlegend": number == 0})
    for name, loads, colour in (
        ("sharp", signature.bins["sharp"], BLUE),
        ("last part", signature.last, ORANGE),
    ):
        traces.append(
            line(shown.place, means_from(loads, starts), name) | {"line": {"color": colour, "width": 1.5}}
        )
    program = f" of program {key.program}" if key.program else ""
    return chart(traces, PLACE_LABELS[shown.place_unit] + program, f"Load on {key.channel}")
