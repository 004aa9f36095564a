"""Tries a configuration without starting the monitor."""

import threading
from collections.abc import Collection

import numpy as np

from daemon.config import Config
from daemon.outputs import Outputs
from daemon.pipeline.geometry import check_geometry
from daemon.pipeline.pipeline import Pipeline
from daemon.pipeline.requirements import require_sources, wanted_signals
from daemon.sources.driver import Driver

LISTEN_S = 0.5


def check_setup(config: Config) -> None:
    check_geometry(config)
    Pipeline(config, Outputs())  # reads every model and table that the configuration names
    wanted = wanted_signals(config)
    for name, driver in config.sources.items():
        _print_source(name, driver, wanted)
    require_sources(config, [driver.signals(wanted) for driver in config.sources.values()])
    print(
        "the configuration is valid"
        + ("" if config.sources else "; it has no [sources], so it is for replay")
    )


def _print_source(name: str, driver: Driver, wanted: Collection[str]) -> None:
    for connection in driver.connections(wanted, threading.Event()):
        stream, blocks = connection.source.stream, []
        samples = max(1, round(LISTEN_S * stream.rate_hz))
        for block in connection.source.blocks(samples):
            blocks.append(block.values)
            if block.end_sample >= samples:
                break
        print(f"{name}: {connection.label}, {stream.rate_hz:g} samples a second")
        for signal, unit, values in zip(stream.names, stream.units, np.hstack(blocks), strict=True):
            print(f"  {signal} {_describe(values, unit, stream.labels.get(signal))}")
        break


def _describe(values: np.ndarray, unit: str, labels: list[str] | None) -> str:
    values = values[np.isfinite(values)]
    if not len(values):
        return "has no value"
    if labels:
        return labels[int(values[-1])]
    spread = f"({values.min():.4g} to {values.max():.4g})" if np.ptp(values) else ""
    return " ".join(filter(None, (f"{values.mean():.5g}", unit, spread)))
