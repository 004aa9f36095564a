"""Wear and remaining life on tools that the model has not seen, beside two baselines.

python benchmarks/accuracy.py                 # the public tables in $FLANKWATCH_DATA/wear, each tool left out in turn
python benchmarks/accuracy.py --simulated     # each kind of simulated history
python benchmarks/accuracy.py MINE.csv --limit-um 300 --inspect-every 20
"""

import argparse
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from daemon.store.history_table import read_history
from estimators.kernel import Floats
from estimators.wear import Observation, WearFilter, WearModel, learn
from estimators.wear.curves import CURVES, DEFAULT_CURVE
from estimators.wear.metrics import prognostic_metrics
from simulators.histories import VirtualHistory, virtual_histories
from simulators.history_kinds import HISTORY_KINDS

Tool = Sequence[Observation]
# The tools to learn from, and the new ones to track.
Split = tuple[list[Tool], list[Tool]]

# File, wear limit in µm, and rows between inspections.
PUBLIC_TABLES = (
    ("nuaa", 220, 0),
    ("vicomtech-drives", 200, 0),
    ("vicomtech", 200, 0),
    ("nasa", 400, 0),
    ("phm2010", 150, 0),
    ("phm2010", 150, 50),
    ("phm2010-wide", 150, 0),
)
# Each simulated family learns from so many tools, and then tracks `NEW_TOOLS` others.
FAMILY_SIZES, NEW_TOOLS = (3, 5, 8), 8
HALF_A_GRADUATION_UM = 5.0
# How a baseline takes cutting time, and whether it works on logarithms throughout.
FORMS: tuple[tuple[Callable[[float], list[float]], bool], ...] = (
    (lambda age: [age], False),
    (lambda age: [age, age**2, age**3], False),
    (lambda age: [np.log(age + 0.01)], True),
)


class HeldOut:
    """A tool whose readings are hidden, but for every so many rows."""

    def __init__(self, rows: Tool, inspect_every: int) -> None:
        self.times_s = np.array([row.time_s for row in rows])
        self.readings_um = readings_of(rows)
        due = np.arange(1, len(rows) + 1) % (inspect_every or len(rows) + 1) == 0
        self.shown = due & np.isfinite(self.readings_um)
        self.hidden = ~due & np.isfinite(self.readings_um)
        # For each row, the latest one whose reading was shown, or -1.
        self.latest_shown = np.maximum.accumulate(np.where(self.shown, np.arange(len(rows)), -1))
        self.rows = [
            row if shown else replace(row, vb_um=None) for row, shown in zip(rows, self.shown, strict=True)
        ]

    def rmse_um(self, wear_um: Floats) -> float:
        return float(np.sqrt(np.mean((wear_um - self.readings_um)[self.hidden] ** 2)))

    def wear_rmse_um(self, model: WearModel, limit_um: float) -> float:
        """Estimates only where there is a reading, which is much quicker for a history of many rows."""
        wear_filter, wear_um = WearFilter(model, limit_um), np.full(len(self.rows), np.nan)
        for place, row in enumerate(self.rows):
            wear_filter.update(row)
            if self.hidden[place]:
                wear_um[place] = wear_filter.estimate().vb_um.p50
        return self.rmse_um(wear_um)

    def life_s(self, limit_um: float) -> float:
        """NaN for a tool that never crosses the limit."""
        read = np.isfinite(self.readings_um)
        times_s, wear_um = self.times_s[read], self.readings_um[read]
        past = np.flatnonzero(wear_um >= limit_um)
        if not past.size or past[0] == 0:
            return np.nan
        crossing = [past[0] - 1, past[0]]
        return float(np.interp(limit_um, wear_um[crossing], times_s[crossing]))

    def figures(self, model: WearModel, limit_um: float) -> dict[str, float]:
        wear_filter, quantiles = WearFilter(model, limit_um), []
        estimates = []
        for row in self.rows:
            wear_filter.update(row)
            estimate = wear_filter.estimate()
            estimates.append(estimate)
            quantiles.append([*estimate.vb_um, *estimate.rul_s])
        low, middle, high, soonest, likely, latest = np.array(quantiles).T
        covered = np.maximum(low - self.readings_um, self.readings_um - high) <= HALF_A_GRADUATION_UM
        last_third = self.times_s > 2 / 3 * self.times_s[self.hidden].max()
        figures = {
            "RMSE µm": self.rmse_um(middle),
            "width µm": np.mean((high - low)[self.hidden]),
            "coverage %": 100 * np.mean(covered[self.hidden]),
            "last third %": 100 * np.mean(covered[self.hidden & last_third]),
            "highest µm": middle.max(),
            "life error %": np.nan,
            "life coverage %": np.nan,
        }
        life_s = self.life_s(limit_um)
        left_s = life_s - self.times_s
        metrics = prognostic_metrics(self.times_s.tolist(), estimates, life_s) if life_s > 0 else None
        for name in ("absolute_error", "horizon", "convergence"):
            figures[f"{name.replace('_', ' ')} %"] = 100 * getattr(metrics, name, np.nan)
        if (second_half := (self.times_s >= 0.5 * life_s) & (self.times_s <= 0.95 * life_s)).any():
            figures["life error %"] = 100 * np.mean(np.abs(likely - left_s)[second_half]) / life_s
            figures["life coverage %"] = 100 * np.mean(
                ((soonest <= left_s) & (left_s <= latest))[second_half]
            )
        return figures

    def baseline_errors_um(self, others: Sequence[Tool], *, sensors: bool) -> Iterator[float]:
        """Least squares in each form, shifted to meet the latest inspection."""
        readings_um = np.concatenate([readings_of(tool) for tool in others])
        worn = readings_um > 0
        latest = self.latest_shown
        for of_age, logarithmic in FORMS:
            *known, own = (
                regressors(tool, others, of_age, logarithmic, sensors) for tool in (*others, self.rows)
            )
            targets = np.log(readings_um[worn]) if logarithmic else readings_um[worn]
            fitted = own @ np.linalg.lstsq(np.vstack(known)[worn], targets, rcond=None)[0]
            wear_um = np.exp(fitted) if logarithmic else fitted
            yield self.rmse_um(wear_um + np.where(latest < 0, 0.0, (self.readings_um - wear_um)[latest]))


def readings_of(rows: Tool) -> Floats:
    return np.array([row.vb_um for row in rows], dtype=np.float64)


def regressors(
    rows: Tool,
    others: Sequence[Tool],
    of_age: Callable[[float], list[float]],
    logarithmic: bool,
    sensors: bool,
) -> Floats:
    def inputs(row: Observation) -> dict[str, float | str]:
        return {**row.conditions, **(row.indicators if sensors else {})}

    longest_s = max(tool[-1].time_s for tool in others)
    known = [item for tool in others for row in tool for item in inputs(row).items()]
    levels = sorted({item for item in known if isinstance(item[1], str)})
    numbers = sorted({name for name, value in known if not isinstance(value, str)})
    # A gap takes the tool's first value.
    first = dict(known) | {name: value for row in reversed(rows) for name, value in inputs(row).items()}
    table = []
    for row in rows:
        given = first | inputs(row)
        values = np.array([given[name] for name in numbers], dtype=np.float64)
        values = np.log(np.maximum(values, 1e-9)) if logarithmic else values
        table.append(
            [1, *of_age(row.time_s / longest_s), *values, *(given[name] == level for name, level in levels)]
        )
    return np.array(table, dtype=np.float64)


def rows_of(history: VirtualHistory, readings_um: Floats) -> list[Observation]:
    return [
        Observation(
            float(time_s),
            {name: float(values[row]) for name, values in history.conditions.items()},
            {name: float(values[row]) for name, values in history.indicators.items()},
            float(readings_um[row]) if np.isfinite(readings_um[row]) else None,
        )
        for row, time_s in enumerate(history.time_s)
    ]


def left_out_in_turn(path: Path) -> Iterator[Split]:
    tools = list(read_history(path).values())
    for place, tool in enumerate(tools):
        yield tools[:place] + tools[place + 1 :], [tool]


def simulated_families(kind: str, sizes: Sequence[int] = FAMILY_SIZES, seed: int = 0) -> Iterator[Split]:
    """The new tools are scored against their true wear."""
    for size in sizes:
        family = 100 * seed + size
        tools = virtual_histories(
            size + NEW_TOOLS, family, rows_per_life=24, inspect_every=2, **HISTORY_KINDS[kind]
        )
        yield (
            [rows_of(each, each.vb_um) for each in tools[:size]],
            [rows_of(each, each.true_vb_um) for each in tools[size:]],
        )


def score(
    splits: Iterable[Split], limit_um: float, inspect_every: int = 0, curve: str = DEFAULT_CURVE
) -> dict[str, float]:
    """Means over the new tools. Each baseline takes the form that does best in hindsight."""
    clock, regression, figures, learning_s, converged, measured_um = [], [], [], [], [], []
    for known, new in splits:
        started_s = time.process_time()
        result = learn({str(number): rows for number, rows in enumerate(known)}, curve=curve)
        learning_s.append(time.process_time() - started_s)
        converged.append(result.converged)
        measured_um += [np.nanmax(readings_of(rows)) for rows in (*known, *new)]
        for rows in new:
            held_out = HeldOut(rows, inspect_every)
            clock.append(list(held_out.baseline_errors_um(known, sensors=False)))
            regression.append(list(held_out.baseline_errors_um(known, sensors=True)))
            figures.append(held_out.figures(result.model, limit_um))
    highest_um = max(each.pop("highest µm") for each in figures)
    return {
        "clock µm": np.mean(clock, axis=0).min(),
        "regression µm": np.mean(regression, axis=0).min(),
        **{name: np.nanmean([each[name] for each in figures]) for name in figures[0]},
        "highest over measured %": 100 * highest_um / max(measured_um),
        "converged %": 100 * np.mean(converged),
        "learn CPU s": float(np.median(learning_s)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", nargs="?", type=Path)
    parser.add_argument("--simulated", action="store_true")
    parser.add_argument("--limit-um", type=float, default=300.0)
    parser.add_argument("--inspect-every", type=int, default=0, metavar="ROWS")
    parser.add_argument("--curve", choices=CURVES, default=DEFAULT_CURVE)
    options = parser.parse_args()
    folder = Path(os.environ.get("FLANKWATCH_DATA", "../shared/data")) / "wear"
    chosen = options.limit_um, options.inspect_every
    if options.table:
        runs = [(options.table.stem, left_out_in_turn(options.table), *chosen)]
    elif options.simulated:
        runs = [(f"{kind} (simulated)", simulated_families(kind), *chosen) for kind in HISTORY_KINDS]
    else:
        runs = [(name, left_out_in_turn(folder / f"{name}.csv"), *rest) for name, *rest in PUBLIC_TABLES]
    for name, splits, limit_um, every in runs:
        figures = score(splits, limit_um, every, options.curve)
        print(name + (f", inspected every {every} rows" if every else ""))
        print("  " + ", ".join(f"{name} {value:.1f}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
