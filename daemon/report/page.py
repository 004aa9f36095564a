"""The report as a page."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime

from daemon.config import Config
from daemon.core.messages import LifeCount, LoggedAlert
from daemon.core.records import EdgeRecord
from daemon.core.text import hours_minutes_seconds
from daemon.report.actions import add_actions
from daemon.report.figures import edge_charts
from daemon.report.findings import EdgeFindings, Findings
from daemon.report.html_page import Page
from daemon.report.savings import add_savings
from daemon.report.signatures import add_evidence, add_signatures

ALERTS_SHOWN = 300


def report_html(config: Config, origin: str, findings: Findings, *, replayed: bool) -> str:
    page = Page(f"Tool wear on {config.machine.id}")
    page.paragraph(
        f"From {origin}. Written {datetime.now(UTC):%Y-%m-%d %H:%M} UTC. Ranges are 90% intervals."
    )
    if findings.simulated:
        page.paragraph("These results come from simulated signals.", "warning")
    for caveat in findings.caveats:
        page.paragraph(f"{caveat[0].upper()}{caveat[1:]}.", "warning")
    edges = sorted(
        findings.edges.values(), key=lambda edge: (edge.record.closed, edge.record.tool, -edge.record.number)
    )
    if not edges:
        page.paragraph("No tool has cut.", "warning")
    if uncalibrated := [
        _name(edge) for edge in edges if not all(wear["calibrated"] for _, wear in edge.estimates[-1:])
    ]:
        page.paragraph(
            f"Uncalibrated: {'; '.join(uncalibrated)}. Wear there rests on a generic prior, "
            "or on a model that was learned under other conditions. "
            "Measure an edge when it comes out, and the next is calibrated.",
            "warning",
        )
    headings = [
        "Tool",
        "State",
        "Cutting (min)",
        "Count",
        "Wear (µm)",
        "Limit (µm)",
        "Life left (min)",
        "Last inspection (µm)",
    ]
    page.table("Tools", headings, map(_edge_row, edges))
    alerts = list(findings.alerts.values())[::-1]
    rows = [
        [
            hours_minutes_seconds(alert.run_time_s) if replayed else f"{alert.time:%Y-%m-%d %H:%M:%S}",
            alert.severity,
            alert.kind,
            alert.message
            + (f" Signals: {alert.details['recording']}" if "recording" in alert.details else ""),
            "open" if is_open else _end_in_words(alert, replayed=replayed),
        ]
        for alert, is_open in alerts[:ALERTS_SHOWN]
    ]
    if rows:
        title = (
            f"Alerts (the last {ALERTS_SHOWN} of {len(alerts)})" if len(alerts) > ALERTS_SHOWN else "Alerts"
        )
        page.table(
            title, ["Run time" if replayed else "Time (UTC)", "Severity", "Kind", "Message", "State"], rows
        )
        false = Counter(alert.kind for alert, _ in alerts if alert.closed_by == "false_alarm")
        kinds = f" ({', '.join(f'{count} {kind}' for kind, count in false.items())})" if false else ""
        page.paragraph(f"Called false alarms: {false.total()} of {len(alerts)} alerts{kinds}.")
    else:
        page.paragraph("There was no alert.")
    if notices := [
        [
            hours_minutes_seconds(notice.run_time_s) if replayed else f"{notice.time:%Y-%m-%d %H:%M:%S}",
            notice.message,
            "ended" if notice.cleared else "holds",
        ]
        for notice in findings.notices
    ]:
        page.table("Notices", ["Run time" if replayed else "Time (UTC)", "Notice", "State"], notices)
    add_actions(page, findings)
    add_savings(page, config, findings)
    add_evidence(page, [alert for alert, _ in alerts])
    add_signatures(page, findings.signatures)
    for edge in edges:
        if charts := list(edge_charts(edge)):
            page.charts(_name(edge), charts)
    return page.html()


def _end_in_words(alert: LoggedAlert, *, replayed: bool) -> str:
    when = f", {alert.closed_at:%Y-%m-%d %H:%M:%S}" if alert.closed_at and not replayed else ""
    return f"closed: {alert.closed_by.replace('_', ' ')}{when}" if alert.closed_by else "closed"


def _state_in_words(record: EdgeRecord) -> str:
    reasons = [entry.reason for entry in record.entries if entry.reason and entry.status == "stands"]
    is_worn = "wear_limit" in record.raised and not record.closed
    state = "broken" if record.broken_at_s is not None else "worn" if is_worn else None
    facts = [*reasons, state, None if record.inserted == "new" else f"went in {record.inserted}"]
    return ", ".join(filter(None, dict.fromkeys(["removed" if record.closed else "in use", *facts])))


def _name(edge: EdgeFindings) -> str:
    return f"{edge.record.tool}, edge {edge.record.number}"


def _edge_row(edge: EdgeFindings) -> Sequence[str]:
    record, estimate = edge.record, ["", "", ""]
    for _, wear in edge.estimates[-1:]:
        vb_um, life_s = wear["vb_um"], wear["rul_s"]
        estimate = [
            "{p50:.0f} ({p05:.0f} to {p95:.0f})".format(**vb_um),
            f"{wear['wear_limit_um']:g}",
            "{p50:.1f} ({p05:.1f} to {p95:.1f})".format(**{key: value / 60 for key, value in life_s.items()}),
        ]
    rules = [LifeCount(**rule) for _, wear in edge.series["wear"][-1:] for rule in wear.get("life_rules", ())]
    parts = f"{record.counts.parts} part{'s' * (record.counts.parts > 1)}" if record.counts.parts else ""
    count = ", ".join(rule.in_words() for rule in rules) or parts
    inspected = [f"{row.vb_um:g}" for row in record.rows if row.vb_um is not None]
    return [
        _name(edge),
        _state_in_words(record),
        f"{record.rows[-1].time_s / 60:.2f}",
        count,
        *estimate,
        *(inspected[-1:] or [""]),
    ]
