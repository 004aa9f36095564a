"""What the actions did, or would have done, so that a shop can judge one before it arms it."""

from collections.abc import Iterator
from statistics import median

from daemon.config import Config
from daemon.config.alert_filter import by_name
from daemon.core.messages import ActionTaken
from daemon.outputs.actions.output import value_for
from daemon.report.findings import Findings
from daemon.report.html_page import Page

HEADINGS = [
    "Action",
    "Would have acted",
    "Acted",
    "Failed",
    "On false alarms",
    "Median delay (ms)",
    "Longest (ms)",
]


def rehearsed_actions(config: Config, findings: Findings) -> Iterator[ActionTaken]:
    """Yields what each action would have done on a replay's alerts."""
    for name, action in by_name(config.actions).items():
        for alert, _ in findings.alerts.values():
            if action.fires_on(alert):
                yield ActionTaken(
                    **alert.model_dump(include={"time", "run_time_s", "kind", "tool"}),
                    action=name,
                    step="set",
                    result="unarmed",
                    alert_id=alert.id,
                    value=value_for(action, alert.tool, config),
                    delay_ms=None,
                    message="a replay never acts",
                )


def action_rows(findings: Findings) -> list[list[str]]:
    false_ids = {alert.id for alert, _ in findings.alerts.values() if alert.closed_by == "false_alarm"}
    rows = []
    for name in dict.fromkeys([*findings.action_names, *(each.action for each in findings.actions)]):
        taken = [each for each in findings.actions if each.action == name and each.step == "set"]
        counts = [sum(each.result == result for each in taken) for result in ("unarmed", "done", "failed")]
        delays_ms = [each.delay_ms for each in taken if each.result == "done" and each.delay_ms is not None]
        delays = [f"{pick(delays_ms):.1f}" if delays_ms else "" for pick in (median, max)]
        rows.append(
            [name, *map(str, counts), str(sum(each.alert_id in false_ids for each in taken)), *delays]
        )
    return rows


def action_lines(findings: Findings) -> Iterator[str]:
    for name, unarmed, done, failed, false, *_ in action_rows(findings):
        yield f"action {name}: would have acted {unarmed}, acted {done}, failed {failed}; on false alarms {false}"


def add_actions(page: Page, findings: Findings) -> None:
    if rows := action_rows(findings):
        page.table("Actions", HEADINGS, rows)
        page.paragraph("An action would have acted where it was not armed, or in a replay.")
