"""`flankwatch inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from daemon.cli.options import RateHz


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings or folders.")],
    rate_hz: RateHz = None,
) -> None:
    """Show a recording's format, channels, units, rate, duration, gaps, spindle frequency and tools."""
    from daemon.cli.survey import Survey
    from daemon.discovery.names import candidates
    from drivers.files import natural_order, open_recording

    for number, path in enumerate(natural_order(files)):
        with open_recording(path, rate_hz=rate_hz) as recording:
            survey = Survey(recording)
            print(*[""][:number], *survey.lines(), sep="\n")
        if candidates("tool", dict.fromkeys(set(recording.available) - survey.empty_signals(), "")):
            _print_tools(path, rate_hz)


def _print_tools(path: Path, rate_hz: float | None) -> None:
    from daemon.discovery.excerpt import excerpt_of_file
    from daemon.discovery.proposal import choice_for
    from daemon.discovery.tool_times import tool_table, tool_times

    excerpt = excerpt_of_file(path, rate_hz)
    if table := tool_table(tool_times(choice_for(excerpt), excerpt)):
        print("", *table, sep="\n")
