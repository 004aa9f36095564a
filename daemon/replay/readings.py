"""Microscope readings that go with recordings: a table of `file` and `vb_um`, and perhaps `tool`."""

import math
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from daemon.core.messages import Payload, Reply
from daemon.outputs.output import Output
from drivers.errors import InputError
from drivers.tables import read_table


class Reading(NamedTuple):
    vb_um: float
    tool: str  # empty for the tool that is in the spindle


class ReadingCheck(Output):
    """Ends the replay if a reading of the table is refused. `ids` are those of the readings' commands."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.ids: set[str] = set()

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Reply) and message.id in self.ids and not message.ok:
                raise InputError(f"{self._path}: {message.message}")


def read_readings(path: Path, recordings: Sequence[Path]) -> dict[str, list[Reading]]:
    """Returns them by the path of the recording after which they were taken. Rows about other files are passed over."""
    table = read_table(path)
    tools = table.texts("tool") if table.find("tool") else [""] * len(table)
    readings: dict[str, list[Reading]] = {}
    for row, (name, vb_um, tool) in enumerate(
        zip(table.texts("file"), table.numbers("vb_um"), tools, strict=True)
    ):
        name = PureWindowsPath(name).name.casefold()
        meant = {file for file in recordings if name in (file.name.casefold(), file.stem.casefold())}
        if len(meant) > 1:
            raise InputError(
                f"{path}, line {table.line(row)}: several recordings are named {name}; rename them"
            )
        if meant and not math.isnan(vb_um):
            if not 0 <= vb_um <= 10_000:
                raise InputError(
                    f"{path}, line {table.line(row)}: a wear of {vb_um:g} µm cannot be; correct it"
                )
            readings.setdefault(str(meant.pop()), []).append(Reading(round(float(vb_um), 6), tool))
    if not readings:
        raise InputError(
            f"{path} has no reading for any of these recordings; put their names in its column file"
        )
    return readings
