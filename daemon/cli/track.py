"""`flankwatch track`."""

import csv
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)

_COLUMNS = "tool_id,time_s,vb_p05_um,vb_p50_um,vb_p95_um,rul_p05_s,rul_p50_s,rul_p95_s"


def track(
    run: Annotated[Path, typer.Argument(help="A history table. A value in vb_um is an inspection.")],
    model: Annotated[Path, typer.Option(help="A model written by `flankwatch learn`.")],
    limit_um: Annotated[float, typer.Option(help="The flank wear at which life ends.")],
    part_s: Annotated[
        float | None, typer.Option(help="Cutting time of one part; life is at the last part's pace.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")] = 0,
) -> None:
    """Run the wear filter over a table, each row using only the rows up to it, and print CSV."""
    from daemon.assets.tools.model_file import load_model
    from daemon.store.history_table import places_by_tool, read_rows
    from drivers.tables import spreadsheet_safe
    from estimators.wear import WearFilter

    wear_model, rows = load_model(model), read_rows(run)
    given = {name for _, row in rows for name in row.indicators}
    if absent := [f"ind_{name}" for name in wear_model.indicator_names if name not in given]:
        log.warning(
            "%s has no values of %s, which the model uses; expect wider intervals", run, ", ".join(absent)
        )
    unused: set[str] = set()
    lines: list[list[str]] = [[] for _ in rows]
    for tool, places in places_by_tool(rows).items():
        wear_filter, reason = WearFilter(wear_model, limit_um, seed), None
        for place in places:
            row = rows[place][1]
            wear_filter.update(row)
            estimate = wear_filter.estimate(part_s=part_s)
            reason = reason or estimate.reason
            figures = (f"{value:.6g}" for value in (*estimate.vb_um, *estimate.rul_s))
            lines[place] = [spreadsheet_safe(tool), f"{row.time_s:.15g}", *figures]
        unused.update(wear_filter.unused_indicators)
        if reason:
            log.warning("tool %s is not calibrated: %s", tool, reason)
        if estimate.outliers_um:
            listed = ", ".join(f"{each:g}" for each in estimate.outliers_um)
            log.warning("tool %s: %s µm is set aside, since its other readings contradict it", tool, listed)
    if unused:
        names = ", ".join(f"ind_{name}" for name in sorted(unused))
        log.warning("the model has no use for %s; learn from a history that has them", names)
    csv.writer(sys.stdout, lineterminator="\n").writerows([_COLUMNS.split(","), *lines])
