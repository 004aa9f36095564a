"""`flankwatch report`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import RateHz
from daemon.cli.replay import Align, LoadSignal, OffsetS, Readings, Traces, pairing_of
from drivers.errors import InputError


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
) -> None:
    """Write one HTML file on wear, forces and alerts. It neither stores nor publishes."""
    from daemon.config import load_config
    from daemon.core.output_file import write_whole
    from daemon.replay.session import Replay
    from daemon.report.export import export_csv
    from daemon.report.findings import Findings
    from daemon.report.page import report_html
    from daemon.store.tables import Store
    from drivers.text.names import listing

    settings = load_config(config)
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(f"--out is {out}; name a file that ends in .html, in a folder that exists")
    configured = settings.find_tool(tool or "")
    findings = Findings(configured.id if configured else tool, edges)
    if files:
        alone = settings.model_copy(update={"store": None, "mqtt": None})
        pairing = pairing_of(traces, align, offset_s, load_signal)
        summary = Replay(alone, None, rate_hz, readings, pairing, findings=findings).play(files)
        print(*summary.lines(), sep="\n")
        origin = "a replay of " + listing([file.name for file in (*files, *pairing.traces)], 5)
    elif not settings.store or readings or traces:
        raise InputError(f"there is nothing to report on; name recordings, or give {config} a [store]")
    else:
        with Store(settings.store.path, read_only=True) as store:
            findings.add(store)
        origin = f"the store {settings.store.path.name}"
    if tool and not (configured or findings.edges):
        raise InputError(f"there is no tool {tool!r}; use {settings.tool_ids}")
    write_whole(out, report_html(settings.machine.id, origin, findings, replayed=bool(files)))
    print("wrote", *[out, *(export_csv(csv, findings) if csv else [])])
