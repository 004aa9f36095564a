"""What `flankwatch unit status` shows."""

import json
from pathlib import Path

from daemon.assets.alerts import AlertBook
from daemon.assets.units.registry import UnitRegistry
from daemon.cli.tool_actions import read_store
from daemon.config import load_config
from daemon.outputs.unit_lines import unit_lines
from drivers.errors import InputError


def describe_units(path: Path, *, as_json: bool) -> str:
    config = load_config(path)
    if not config.units:
        raise InputError(f"{path} has no unit; add [units.NAME]")
    with read_store(path, config) as store:
        units = [
            each.health(0.0) for each in UnitRegistry(config, store.load().facts, AlertBook()).units.values()
        ]
    if as_json:
        return json.dumps(
            [each.model_dump(mode="json", exclude={"run_time_s"}) for each in units],
            indent=2,
            ensure_ascii=False,
        )
    return "\n\n".join("\n".join(unit_lines(each)) for each in units)
