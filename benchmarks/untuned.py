"""Wear between inspections on a real end mill that played no part in the development, with no history and no sensor.

python -m benchmarks.untuned
"""

import csv
import os
from itertools import takewhile
from pathlib import Path

import numpy as np

from benchmarks.accuracy import HeldOut
from estimators.wear import Observation, WearModel

LIMIT_UM, INSPECT_EVERY = 300.0, 10
CYCLE_S = 60.0  # The source gives no times, and only their ratios matter.
SIDE_TEETH = (1, 4, 7, 10)  # the columns of each tooth's widest wear, in mm
STATED_LIVES = (0.5, 1.0, 2.0)  # in lengths of the whole run


def read_worst_tooth(path: Path) -> list[Observation]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.reader(file) if row[0].isdigit()]
    return [
        Observation(CYCLE_S * int(row[0]), {}, {}, 1000 * max(float(row[tooth]) for tooth in SIDE_TEETH))
        for row in rows
    ]


def print_figures(rows: list[Observation], run_s: float) -> None:
    tool = HeldOut(rows, INSPECT_EVERY)
    latest = tool.latest_shown
    error_um = tool.rmse_um(np.where(latest < 0, 0.0, tool.readings_um[latest]))
    print(f"{len(rows)} readings, {tool.hidden.sum()} hidden; by the last one shown, RMSE µm {error_um:.1f}")
    for share in STATED_LIVES:
        figures = tool.figures(WearModel.default(LIMIT_UM, share * run_s), LIMIT_UM)
        words = (f"{name} {figures[name]:.1f}" for name in ("RMSE µm", "width µm", "coverage %"))
        print(f"  stated life {share:g} times the run: {', '.join(words)}")


def main() -> None:
    """Scores the whole run, and then the part before the first reading over the limit."""
    folder = Path(os.environ.get("FLANKWATCH_DATA", "../shared/data"))
    rows = read_worst_tooth(folder / "wear" / "qit-cemc-readings.csv")
    print_figures(rows, rows[-1].time_s)
    print_figures(list(takewhile(lambda row: row.vb_um < LIMIT_UM, rows)), rows[-1].time_s)


if __name__ == "__main__":
    main()
