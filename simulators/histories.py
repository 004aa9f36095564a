"""Whole tool lives as tables: the virtual machine's wear law, without synthesising any force."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from simulators.machine.physics.wear import (
    SENSITIVITY_SCATTER,
    draw_life_and_curve,
    force_response,
    taylor_pace,
    wear_at,
)
from simulators.machine.tools import VirtualTool
from simulators.wear_shapes import SHAPES, Floats

__all__ = ["virtual_histories", "write_histories"]

REFERENCE_CONDITIONS = {"speed_m_min": 120.0, "feed_mm": 0.1, "depth_mm": 2.0}
_NOISE_DEGREES_OF_FREEDOM = 4
_ROWS_BETWEEN_CHANGES = 15


@dataclass(frozen=True)
class Indicator:
    """A sensor feature that reads `sharp` on a new tool and has grown by the share `rise` at the limit.

    `offset`, `discrepancy` and `noise` are shares of `sharp`: the tool's own constant error, an error that
    persists for about `persistence` of a life, and Student-t noise. It follows speed, feed and depth with
    `condition_exponents`. It stays flat up to the share `knee` of the limit. `gain_scatter` is an extra sd of
    its rise from tool to tool, as a share of `sharp`, which can turn the rise into a fall.
    """

    name: str
    sharp: float
    rise: float
    offset: float = 0.03
    discrepancy: float = 0.015
    noise: float = 0.01
    persistence: float = 0.2
    condition_exponents: tuple[float, float, float] = (0.0, 0.0, 0.0)
    knee: float = 0.0
    gain_scatter: float = 0.0


INDICATORS = (
    Indicator("kt_eff", 1100.0, 0.35, condition_exponents=(0.0, -0.25, 0.0)),
    Indicator("kr_eff", 520.0, 1.1, 0.05, 0.05, 0.03, condition_exponents=(0.0, -0.55, 0.0)),
    Indicator("power", 900.0, 0.3, 0.05, 0.03, 0.025, condition_exponents=(1.0, 0.75, 1.0)),
)


@dataclass(frozen=True, eq=False)
class VirtualHistory:
    """One tool, in arrays of shape (rows,). A row's conditions held since the row before.

    `vb_um` holds the microscope's readings, NaN where there is none. `life_s` is the cutting time at which
    the true wear reached the limit. `true_rul_s` is the time left at each row's own conditions, which is
    `life_s - time_s` unless they change later.
    """

    tool_id: str
    time_s: Floats
    true_vb_um: Floats
    vb_um: Floats
    conditions: dict[str, Floats]
    indicators: dict[str, Floats]
    life_s: float
    true_rul_s: Floats
    limit_um: float


def virtual_histories(
    count: int,
    seed: int = 0,
    *,
    life_s: float = 1800.0,
    limit_um: float = 300.0,
    rows_per_life: int = 60,
    inspect_every: int | None = 10,
    reading_noise_um: float = 8.0,
    scatter: float = 1.0,
    vary_between: float = 0.0,
    vary_within: float = 0.0,
    run_to: float = 1.05,
    indicators: Sequence[Indicator] = INDICATORS,
    shape: str | None = None,
    reading_step_um: float = 0.0,
) -> list[VirtualHistory]:
    """Tools of one type, each run until it has used the share `run_to` of its life.

    Rows are `life_s / rows_per_life` apart for every tool, so their spacing gives no life away. Every
    `inspect_every`th row and the last have a reading. `vary_between` and `vary_within` are standard
    deviations of the logarithm of each condition: from tool to tool, and from job to job on one tool.
    `shape` is one of `SHAPES`, and `reading_step_um` the microscope's graduation.
    A tool depends on the seed and its number, not on `count`.
    """
    tool = VirtualTool(life_s=life_s, wear_limit_um=limit_um, scatter=scatter)
    if rows_per_life < 1 or not 0 < run_to < math.inf or (inspect_every is not None and inspect_every < 1):
        raise InputError("rows_per_life, run_to and inspect_every must be above zero; raise them")
    if min(count, reading_noise_um, vary_between, vary_within) < 0:
        raise InputError("count, reading_noise_um, vary_between and vary_within must be zero or more")
    if shape is not None and shape not in SHAPES:
        raise InputError(f"there is no shape {shape!r}; choose from {', '.join(SHAPES)}")
    step_s = life_s / rows_per_life
    histories = []
    for number in range(1, count + 1):
        rng = np.random.default_rng([seed, number])
        own_life_s, curve = draw_life_and_curve(rng, life_s, scatter)
        ratios, ages = _age(rng, tool, step_s / own_life_s, vary_between, vary_within, max(run_to, 1.0))
        time_s = step_s * np.arange(1.0, len(ages) + 1)
        reached_s = float(np.interp(1.0, np.append(0.0, ages), np.append(0.0, time_s)))
        rows = int(np.searchsorted(ages, run_to)) + 1
        ratios, ages, time_s = ratios[:rows], ages[:rows], time_s[:rows]
        wear = SHAPES[shape](rng, ages) if shape else wear_at(ages, *curve)
        readings = np.maximum(limit_um * wear + rng.normal(0.0, reading_noise_um, rows), 0.0)
        if reading_step_um > 0:
            readings = reading_step_um * np.round(readings / reading_step_um)
        inspected = np.zeros(rows, dtype=bool)
        if inspect_every:
            inspected[inspect_every - 1 :: inspect_every] = inspected[-1] = True
        histories.append(
            VirtualHistory(
                tool_id=f"V{number:03d}",
                time_s=time_s,
                true_vb_um=limit_um * wear,
                vb_um=np.where(inspected, readings, np.nan),
                conditions={
                    name: reference * ratio
                    for (name, reference), ratio in zip(REFERENCE_CONDITIONS.items(), ratios.T, strict=True)
                },
                indicators={each.name: _sense(rng, each, wear, ages, ratios, scatter) for each in indicators},
                life_s=reached_s,
                true_rul_s=np.maximum(1 - ages, 0.0)
                * own_life_s
                / taylor_pace(ratios, tool.taylor_exponents),
                limit_um=limit_um,
            )
        )
    return histories


def _age(
    rng: np.random.Generator, tool: VirtualTool, age_per_row: float, between: float, within: float, end: float
) -> tuple[Floats, Floats]:
    """Conditions over the reference (rows, 3) and ages (rows,), job after job until the age `end`."""
    usual = rng.lognormal(0.0, between, 3)
    ratios, ages = np.empty((0, 3)), np.zeros(1)
    while ages[-1] < end:
        job, rows = usual * rng.lognormal(0.0, within, 3), int(rng.geometric(1 / _ROWS_BETWEEN_CHANGES))
        ratios = np.vstack([ratios, np.tile(job, (rows, 1))])
        per_row = age_per_row * taylor_pace(job, tool.taylor_exponents)
        ages = np.append(ages, ages[-1] + per_row * np.arange(1, rows + 1))
    return ratios, ages[1:]


def _sense(
    rng: np.random.Generator, indicator: Indicator, wear: Floats, ages: Floats, ratios: Floats, scatter: float
) -> Floats:
    gain = indicator.rise * rng.lognormal(0.0, SENSITIVITY_SCATTER * scatter)
    if indicator.gain_scatter:
        gain += rng.normal(0.0, indicator.gain_scatter)
    offset = rng.normal(0.0, indicator.offset * scatter)
    discrepancy = rng.standard_normal(len(ages))
    for row, kept in enumerate(np.exp(-np.diff(ages) / indicator.persistence), 1):
        discrepancy[row] = kept * discrepancy[row - 1] + math.sqrt(1 - kept**2) * discrepancy[row]
    noise = rng.standard_t(_NOISE_DEGREES_OF_FREEDOM, len(ages))
    level = (
        1
        + offset
        + gain * force_response(np.maximum(wear - indicator.knee, 0.0) / (1 - indicator.knee))
        + indicator.discrepancy * discrepancy
        + indicator.noise * noise
    )
    return np.asarray(indicator.sharp * level * np.prod(ratios**indicator.condition_exponents, axis=1))


def write_histories(histories: Sequence[VirtualHistory], path: str | PathLike[str]) -> None:
    """Write a history table, as `flankwatch learn` and `track` read it. The truth is left out."""
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        for index, history in enumerate(histories):
            columns = {"time_s": history.time_s, "vb_um": history.vb_um}
            columns |= {f"cond_{name}": values for name, values in history.conditions.items()}
            columns |= {f"ind_{name}": values for name, values in history.indicators.items()}
            if index == 0:
                table.writerow(["tool_id", *columns])
            for row in zip(*columns.values(), strict=True):
                table.writerow(
                    [history.tool_id, *("" if math.isnan(cell) else f"{cell:.7g}" for cell in row)]
                )
