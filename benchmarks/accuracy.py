"""Wear and remaining life on real tools, each left out in turn, beside two baselines.

python benchmarks/accuracy.py                 # the public tables in $FLANKWATCH_DATA/wear
python benchmarks/accuracy.py MINE.csv --limit-um 300 --inspect-every 20
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from daemon.store.history_table import read_history
from estimators.kernel import Floats
from estimators.wear import Observation, WearFilter, WearModel, learn
from estimators.wear.curves import CURVES, DEFAULT_CURVE
from estimators.wear.metrics import prognostic_metrics

Tool = Sequence[Observation]

# File, wear limit in µm, and rows between inspections.
PUBLIC_TABLES = (("vicomtech", 200, 0), ("nasa", 400, 0), ("phm2010", 150, 0), ("phm2010", 150, 50))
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
        self.rows = [
            row if shown else replace(row, vb_um=None) for row, shown in zip(rows, self.shown, strict=True)
        ]

    def rmse_um(self, wear_um: Floats) -> float:
        return float(np.sqrt(np.mean((wear_um - self.readings_um)[self.hidden] ** 2)))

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
        latest = np.maximum.accumulate(np.where(self.shown, np.arange(len(self.rows)), -1))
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


def score(path: Path, limit_um: float, inspect_every: int, curve: str) -> dict[str, float]:
    """Means over the tools. Each baseline takes the form that does best in hindsight."""
    tools = read_history(path)
    clock, regression, figures, learning_s = [], [], [], []
    for name, rows in tools.items():
        others = {other: history for other, history in tools.items() if other != name}
        held_out = HeldOut(rows, inspect_every)
        clock.append(list(held_out.baseline_errors_um(list(others.values()), sensors=False)))
        regression.append(list(held_out.baseline_errors_um(list(others.values()), sensors=True)))
        started_s = time.process_time()
        model = learn(others, curve=curve).model
        learning_s.append(time.process_time() - started_s)
        figures.append(held_out.figures(model, limit_um))
    return {
        "clock µm": np.mean(clock, axis=0).min(),
        "regression µm": np.mean(regression, axis=0).min(),
        **{name: np.nanmean([each[name] for each in figures]) for name in figures[0]},
        "learn CPU s": float(np.median(learning_s)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", nargs="?", type=Path)
    parser.add_argument("--limit-um", type=float, default=300.0)
    parser.add_argument("--inspect-every", type=int, default=0, metavar="ROWS")
    parser.add_argument("--curve", choices=CURVES, default=DEFAULT_CURVE)
    options = parser.parse_args()
    folder = Path(os.environ.get("FLANKWATCH_DATA", "../shared/data")) / "wear"
    runs = [(folder / f"{name}.csv", limit_um, every) for name, limit_um, every in PUBLIC_TABLES]
    for path, limit_um, every in (
        [(options.table, options.limit_um, options.inspect_every)] if options.table else runs
    ):
        figures = score(path, limit_um, every, options.curve)
        print(path.stem + (f", inspected every {every} rows" if every else ""))
        print("  " + ", ".join(f"{name} {value:.1f}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
