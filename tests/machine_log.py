"""A made-up log of a machine, as steps of constant values, through the pipeline."""

import csv

import numpy as np

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.messages import Alert, Notice, Wear
from drivers.samples import Block, Stream

RATE_HZ = 50.0


def columns_of(steps, rate_hz=RATE_HZ):
    """Each step is a duration and the values that change then. A value holds from the start to its first change."""
    held = {name: value for _, values in reversed(steps) for name, value in values.items()}
    columns = {name: [] for name in held}
    for seconds, values in steps:
        held |= values
        for name, column in columns.items():
            column += [held[name]] * round(seconds * rate_hz)
    return columns


def with_noise(columns, name="power_w", sd=4.0):
    values = np.array(columns[name], float)
    return columns | {name: values + (values != 0) * np.random.default_rng(0).normal(0, sd, len(values))}


def write_csv(path, columns, rate_hz=RATE_HZ):
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = ((index / rate_hz, *row) for index, row in enumerate(zip(*columns.values(), strict=True)))
        csv.writer(file).writerows([["time_s", *columns], *rows])
    return path


class Log(Harness):
    def __init__(self, **tables):
        super().__init__(Config.model_validate({"machine": {"id": "m"}, **tables}))

    def run(self, columns, rate_hz=RATE_HZ, block_size=100_000):
        labels = {
            name: list(dict.fromkeys(each)) for name, each in columns.items() if isinstance(each[0], str)
        }
        rows = [
            list(map(labels[name].index, each)) if name in labels else each for name, each in columns.items()
        ]
        values = np.array(rows, float)
        blocks = (Block(at, values[:, at : at + block_size]) for at in range(0, values.shape[1], block_size))
        self.play(Stream(tuple(columns), ("",) * len(columns), rate_hz, labels), blocks)
        return self

    @property
    def wear(self):
        return {each.tool: each for each in self.of(Wear)}

    @property
    def times_s(self):
        return {tool: wear.cutting_time_s for tool, wear in self.wear.items()}

    @property
    def notices(self):
        return [(each.code + " cleared" * each.cleared, each.tool) for each in self.of(Notice)]

    @property
    def alerts(self):
        return [(each.kind, each.tool) for each in self.of(Alert)]
