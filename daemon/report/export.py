"""The report's figures as CSV files."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daemon.core.output_file import write_whole
from daemon.report.findings import Findings
from drivers.errors import InputError
from drivers.tables import spreadsheet_safe

_LEFT_OUT = ("schema", "tool", "edge", "cutting_time_s")


def export_csv(folder: Path, findings: Findings) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; give another to --csv"
        ) from None
    tables: dict[str, list[dict[str, Any]]] = {
        "wear": [],
        "coefficients": [],
        "charts": [],
        "inspections": [],
        "indicators": [],
    }
    for (tool, number), edge in findings.edges.items():
        series = edge.series | {
            "inspections": [
                (row.time_s, {"vb_um": row.vb_um}) for row in edge.record.rows if row.vb_um is not None
            ],
            "indicators": [(row.time_s, dict(row.indicators)) for row in edge.record.rows if row.indicators],
        }
        for name, rows in tables.items():
            rows += [
                {"tool": tool, "edge": number, "cutting_time_s": round(cutting_s, 4)}
                | {key: value for key, value in _flat(payload) if key not in _LEFT_OUT}
                for cutting_s, payload in series[name]
            ]
    tables["alerts"] = [
        dict(_flat(alert.model_dump(mode="json", exclude={"schema_version"}))) | {"open": is_open}
        for alert, is_open in findings.alerts.values()
    ]
    if findings.actions:
        tables["actions"] = [
            each.model_dump(mode="json", exclude={"schema_version"}) for each in findings.actions
        ]
    for name, rows in tables.items():
        write_whole(folder / f"{name}.csv", _csv_text(rows))
    return [folder / f"{name}.csv" for name in tables]


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flat(each, f"{name}_{key}" if name else str(key))
    elif value is not None:
        yield name, value


def _csv_text(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)) or ["tool"])
    writer.writeheader()
    writer.writerows(
        {key: spreadsheet_safe(value) if isinstance(value, str) else value for key, value in row.items()}
        for row in rows
    )
    return "\ufeff" + text.getvalue()  # or Excel takes it for a code page
