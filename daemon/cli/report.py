"""`flankwatch report`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import RateHz
from daemon.cli.replay import (
    Align,
    AlwaysCutting,
    LoadSignal,
    OffsetS,
    PartPerFile,
    Readings,
    Traces,
    pairing_of,
)
from drivers.errors import InputError

CSV_FILES = ("wear", "coefficients", "charts", "inspections", "indicators", "alerts", "actions")


def report(
    config: Annotated[Path, typer.Option(help="The configuration file.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Recordings to replay. Without any, the store is read."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    csv: Annotated[Path | None, typer.Option(help="A folder for the figures as CSV files.")] = None,
    tool: Annotated[str | None, typer.Option(help="Only this tool.")] = None,
    edges: Annotated[int, typer.Option(min=0, help="How many removed edges of each type of tool.")] = 5,
    rate_hz: RateHz = None,
    readings: Readings = None,
    traces: Traces = None,
    align: Align = None,
    offset_s: OffsetS = None,
    load_signal: LoadSignal = None,
    part_per_file: PartPerFile = False,
    always_cutting: AlwaysCutting = False,
) -> None:
    """Write one HTML file on wear, forces and alerts. It neither stores nor publishes."""
    from daemon.config import load_config
    from daemon.config.alert_filter import by_name
    from daemon.core.output_file import refuse_overwriting, write_whole
    from daemon.core.text import printable
    from daemon.replay.session import Replay
    from daemon.report.actions import action_lines, rehearsed_actions
    from daemon.report.export import export_csv
    from daemon.report.findings import Findings
    from daemon.report.page import report_html
    from daemon.store.tables import Store
    from drivers.files import natural_order
    from drivers.text.names import listing

    settings = load_config(config).always_cutting() if always_cutting else load_config(config)
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(f"--out is {out}; name a file that ends in .html, in a folder that exists")
    models = [
        path for each in settings.tools for path in (each.model, each.related_model, *each.calibrations)
    ]
    given = natural_order([*(files or ()), *(traces or ())])
    inputs = [config, readings, settings.store.path if settings.store else None, *models, *given]
    for written in (out, *(csv / f"{name}.csv" for name in CSV_FILES if csv)):
        refuse_overwriting(written, filter(None, inputs))
    configured = settings.find_tool(tool or "")
    findings = Findings(
        configured.id if configured else tool, edges, action_names=list(by_name(settings.actions))
    )
    if files:
        pairing = pairing_of(traces, align, offset_s, load_signal)
        summary = Replay(
            settings, None, rate_hz, readings, pairing, findings=findings, part_per_file=part_per_file
        ).play(files)
        print(*summary.lines(), sep="\n")
        origin = "a replay of " + listing([file.name for file in (*files, *pairing.traces)], 5)
        if settings.store and settings.store.path.is_file():
            origin += f", with what the store {settings.store.path.name} has learned"
        findings.actions = list(rehearsed_actions(settings, findings))
        findings.caveats += filter(None, [summary.partial])
    elif not settings.store or readings or traces:
        raise InputError(f"there is nothing to report on; name recordings, or give {config} a [store]")
    else:
        with Store(settings.store.path, read_only=True) as store:
            findings.add(store)
        origin = f"the store {settings.store.path.name}"
    if tool and not (configured or findings.edges):
        raise InputError(f"there is no tool {tool!r}; use {settings.tool_ids}")
    if findings.left_out:
        findings.caveats.append(
            f"older edges that are left out: {findings.left_out}; a higher --edges shows them"
        )
        print(findings.caveats[-1])
    for line in action_lines(findings):
        print(printable(line))
    write_whole(out, report_html(settings, origin, findings, replayed=bool(files)))
    print("wrote", *[out, *(export_csv(csv, findings) if csv else [])])
