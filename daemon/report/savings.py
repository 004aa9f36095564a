"""The report's table of what was saved."""

from daemon.assets.tools.earlier_edges import earlier_edges
from daemon.config import Config
from daemon.core.edge_messages import Savings
from daemon.report.findings import Findings
from daemon.report.html_page import Page

HEADINGS = [
    "Tool",
    "Edges",
    "Life used against the rule",
    "Life thrown away",
    "Alarms confirmed",
    "False",
    "No verdict",
]


def add_savings(page: Page, config: Config, findings: Findings) -> None:
    rows = []
    for name in sorted({tool for tool, _ in findings.removed}):
        records = [record for record in findings.removed.values() if record.tool == name]
        tool = config.find_tool(name) or config.unlisted_tool(name)
        if (savings := earlier_edges(tool, records, config.machine.currency)[1]).edges:
            rows.append(_row(name, savings))
    if rows:
        page.table("What it saved", HEADINGS, rows)
        page.paragraph(
            "From each tool's latest 30 removed edges. No value is put on what an alarm may have prevented."
        )


def _amount(savings: Savings, *edges: float) -> str:
    def span(factor: float, digits: int) -> str:
        return " to ".join(dict.fromkeys(f"{each * factor:.{digits}f}" for each in edges))

    money = f" ({span(savings.edge_cost, 0)} {savings.currency or 'in money'})" if savings.edge_cost else ""
    return f"{span(1, 1)} edges{money}"


def _row(tool: str, savings: Savings) -> list[str]:
    against, thrown = "no rule", "not known"
    if (saved := savings.edges_saved) is not None:
        verdict = "lost" if saved < 0 else "saved"
        against = f"{1 + saved / savings.ruled_edges:.0%}: {_amount(savings, abs(saved))} {verdict}"
    if left := savings.edges_thrown_away:
        thrown = f"{_amount(savings, left.p05, left.p95)}, of {savings.judged_edges}"
    counts = savings.alarms_confirmed, savings.alarms_false, savings.alarms_unjudged
    return [tool, str(savings.edges), against, thrown, *map(str, counts)]
