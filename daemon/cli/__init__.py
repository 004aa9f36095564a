"""The `flankwatch` command. Each command imports its heavy dependencies when it runs, so help is quick."""

import logging
import os
import sys
from typing import Annotated, NoReturn

import typer

# Before numpy loads. The matrices are small, and idle BLAS threads spin on a core that the pipeline needs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from daemon.cli import surface, tool, unit
from daemon.cli.check import check
from daemon.cli.compile import compile_kernels
from daemon.cli.dashboard import dashboard
from daemon.cli.demo import demo
from daemon.cli.fit import fit
from daemon.cli.init import init
from daemon.cli.inspect import inspect
from daemon.cli.learn import learn
from daemon.cli.replay import replay
from daemon.cli.report import report
from daemon.cli.run import run
from daemon.cli.schema import schema
from daemon.cli.simulate import simulate
from daemon.cli.terminal import write_plain_text
from daemon.cli.track import track
from daemon.core.errors import RunError
from daemon.core.memory import collect_garbage_rarely
from drivers.errors import InputError
from estimators.errors import ModelError

app = typer.Typer(
    help="Tool wear, remaining life and alerts for a CNC machine tool.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo,
    init,
    check,
    run,
    dashboard,
    inspect,
    replay,
    report,
    learn,
    track,
    fit,
    simulate,
    schema,
):
    app.command()(command)
app.command("compile")(compile_kernels)
app.add_typer(tool.app, name="tool")
app.add_typer(unit.app, name="unit")
app.add_typer(surface.app, name="surface")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"flankwatch {version('flankwatch')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def main() -> None:
    collect_garbage_rarely()
    write_plain_text()
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    logging.getLogger("daemon").setLevel(logging.INFO)
    try:
        app()
    except (InputError, ModelError) as error:
        _fail(str(error), status=2)
    except RunError as error:
        _fail(str(error), status=1)
    except BrokenPipeError:  # as in `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> NoReturn:
    logging.getLogger(__name__).error("flankwatch: %s", " ".join(message.splitlines()))
    sys.exit(status)
