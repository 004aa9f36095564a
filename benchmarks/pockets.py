"""Wear from the raw signals of a rotating tool holder, beside that from their table, with each tool left out.

python -m benchmarks.pockets [--with-power]
"""

import argparse
import logging
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.accuracy import HeldOut, Tool
from daemon.config import Config
from daemon.replay.session import Replay
from daemon.store.history_table import read_history
from daemon.store.tables import Store
from estimators.wear import learn

LIMIT_UM = 220.0
DIAMETER_MM, TEETH = 12.0, 4


def replayed(data: Path, tool: str, table: Tool, *, with_power: bool = False) -> Tool:
    """Returns the history that `replay --always-cutting --readings` stores of this tool."""
    feed_mm, rpm, depth_mm = (
        float(table[0].conditions[name]) for name in ("feed_mm_tooth", "spindle_rpm", "axial_depth_mm")
    )
    folder = data / "recordings/pockets"
    with tempfile.TemporaryDirectory() as scratch:
        settings = {
            "machine": {"id": "pockets"},
            "tools": [{"id": tool, "diameter_mm": DIAMETER_MM, "teeth": TEETH, "wear_limit_um": LIMIT_UM}],
            "cut": {"spindle_rpm": rpm, "feed_mm_min": feed_mm * TEETH * rpm, "axial_depth_mm": depth_mm},
            "channels": {"holder": {"signals": ["bending_x", "bending_y"], "kind": "amplitude"}},
            "power": {"signal": "spindle_power"} if with_power else None,
            "wear": {"particles": 100},
            "store": {"path": Path(scratch, "store.db")},
        }
        config = Config.model_validate(settings).always_cutting()
        Replay(config, readings_path=folder / f"{tool}-readings.csv", part_per_file=True).play(
            [folder / tool]
        )
        with Store(Path(scratch, "store.db"), read_only=True) as store:
            return next(iter(store.edges())).rows


def held_out_errors_um(histories: Mapping[str, Tool]) -> Iterator[float]:
    for tool, rows in histories.items():
        model = learn({other: each for other, each in histories.items() if other != tool}).model
        yield HeldOut(rows, inspect_every=0).wear_rmse_um(model, LIMIT_UM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--with-power", action="store_true", help="use the spindle's power too")
    options = parser.parse_args()
    logging.disable()
    data = Path(os.environ.get("FLANKWATCH_DATA", "../shared/data"))
    table = read_history(data / "wear/nuaa.csv")
    raw = {tool: replayed(data, tool, rows, with_power=options.with_power) for tool, rows in table.items()}
    for name, histories in (("table", table), ("raw signals", raw)):
        errors_um = list(held_out_errors_um(histories))
        print(f"{name}: RMSE {np.mean(errors_um):.1f} µm; by tool", *(f"{each:.0f}" for each in errors_um))


if __name__ == "__main__":
    main()
