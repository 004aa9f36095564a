"""`flankwatch schema`."""

import json
from typing import Annotated

import typer

from drivers.errors import InputError


def schema(
    name: Annotated[
        str | None, typer.Argument(help="A topic's last level, or config. Without it: all, by name.")
    ] = None,
) -> None:
    """Print the JSON Schema of a payload or of the configuration."""
    from daemon.reference.json_schemas import json_schemas

    schemas = json_schemas()
    if name is not None and name not in schemas:
        raise InputError(f"there is no schema {name!r}; use one of {', '.join(schemas)}")
    print(json.dumps(schemas[name] if name else schemas, indent=2, ensure_ascii=False))
