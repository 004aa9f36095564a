"""The `flankwatch` command. Each command imports its heavy dependencies when it runs, so help is quick."""

import sys
from importlib import import_module

import typer

from drivers.errors import InputError
from estimators.errors import ModelError

# One module per command, each with a function of the same name.
COMMANDS = ("demo", "init", "check", "run", "replay", "learn", "track", "fit")


def main() -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, no_args_is_help=True)
    app.callback()(lambda: None)
    for name in COMMANDS:
        if name in sys.argv[1:2]:
            app.command()(getattr(import_module(f"daemon.cli.{name}"), name))
    try:
        app()
    except (InputError, ModelError) as error:
        print(f"flankwatch: {error}", file=sys.stderr)
        sys.exit(2)
