"""`flankwatch fit`."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from drivers.errors import InputError

log = logging.getLogger(__name__)


def fit(
    study: Annotated[Path, typer.Argument(help="A study file; see examples/.")],
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    html: Annotated[Path | None, typer.Option(help="Write a report with charts to this file.")] = None,
    save: Annotated[
        Path | None, typer.Option(help="Write the posterior, for a later study or the service.")
    ] = None,
) -> None:
    """Calibrate a force, power, life or wear-curve model on a table of tests."""
    from pydantic_core import to_json

    from daemon.config.toml_file import load_toml
    from daemon.core.output_file import write_whole
    from daemon.fit.answers import answer, wanted_predictions
    from daemon.fit.problem import build_problem
    from daemon.fit.run import run_study
    from daemon.fit.saving import saved_posterior
    from daemon.fit.study import Study

    settings = load_toml(study, Study)
    taken = [study, settings.data, *([settings.earlier.file] if settings.earlier else [])]
    for path in filter(None, (html, save)):
        if path.resolve() in map(Path.resolve, taken):
            raise InputError(f"{path} is one of this study's own files; write to another")
        taken.append(path)
    problem = build_problem(settings)
    wanted_predictions(problem)  # a slip in them is told before the sampling
    calibration = run_study(problem)
    found = answer(problem, calibration)
    if json:
        print(to_json(found, indent=2, inf_nan_mode="null").decode())
    else:
        _print_tables(found)
    for warning in found["warnings"]:
        log.warning("warning: %s", warning)
    if save:
        write_whole(save, saved_posterior(problem, calibration).model_dump_json() + "\n")
    if html:
        from daemon.fit.page import report_page

        write_whole(html, report_page(study.stem, problem, calibration, found))


def _print_tables(found: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    from daemon.fit.wording import listings, sentences

    console = Console(color_system=None, markup=False, highlight=False, emoji=False)
    console.print(f"{found['model']}: {found['formula']}\n")
    for listing in listings(found):
        columns = (
            Column(heading, no_wrap=index > 0, overflow="fold")
            for index, heading in enumerate(listing.headings)
        )
        table = Table(*columns, box=None, pad_edge=False)
        for row in listing.rows:
            table.add_row(*row)
        console.print(table, "")
    print(*sentences(found), sep="\n")
