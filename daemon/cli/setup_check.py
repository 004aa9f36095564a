"""Tries a configuration without starting the monitor."""

import threading
from collections.abc import Collection

import numpy as np

from daemon.channels.geometry import check_geometry
from daemon.channels.requirements import require_sources, wanted_signals
from daemon.cli.output_check import try_outputs
from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.core.errors import RunError
from daemon.core.messages import topic
from daemon.dashboard.access import Access
from daemon.inputs.sources.device import DeviceDriver
from daemon.inputs.sources.driver import AnyDriver, offered_signals
from daemon.outputs.mqtt.connection import BrokerConnection
from daemon.runtime.pipeline import Pipeline
from drivers.devices.device import DeviceError, connected
from drivers.errors import InputError
from drivers.samples import Source, saturation_signal

LISTEN_S = 0.5

Offer = dict[str, tuple[Collection[str], Collection[str]]]


def check_setup(config: Config) -> None:
    """Tries every source and output, whatever became of those before it."""
    check_geometry(config)
    Pipeline(config)  # reads every model and table that the configuration names
    if config.dashboard.enabled:
        Access(config.dashboard)
    wanted, offers = wanted_signals(config), []
    failures: dict[str, Exception] = {}
    for name, driver in config.sources.items():
        try:
            offers.append(_try_source(name, driver, wanted))
        except (DeviceError, InputError) as error:
            print(f"{name}: FAILED: {error}")
            failures[name] = error
    if config.amplifier:
        try:
            config.amplifier.amplifier().measure()  # never a reset: the machine may be cutting
            print("amplifier: " + ("answers" if config.amplifier.reply else "the measure command was sent"))
        except DeviceError as error:
            print(f"amplifier: FAILED: {error}")
            failures["amplifier"] = error
    failures.update(try_outputs(config))
    if config.sparkplug and config.sparkplug.mqtt:
        _try_broker(config.machine.id, config.sparkplug.mqtt)
    if config.mqtt:
        _try_broker(config.machine.id, config.mqtt)
    if failures:
        is_bad_input = any(isinstance(error, InputError) for error in failures.values())
        raise (InputError if is_bad_input else RunError)(
            "; ".join(f"{name}: {error}" for name, error in failures.items())
        )
    require_sources(config, offers)
    print(
        "the configuration is valid"
        + ("" if config.sources else "; it has no [sources], so it is for replay")
    )


def _try_broker(machine: str, broker: MqttConfig) -> None:
    """A broker that is away is no failure, because the service starts without it."""
    connection = BrokerConnection(broker)
    try:
        connection.open(topic(machine, "commands"), lambda payload: None)
    except RunError as error:
        print(f"broker: warning: {error}")
    else:
        connection.close()
        print(f"broker: {broker.label} accepts us")


def _try_source(name: str, driver: AnyDriver, wanted: Collection[str]) -> Offer:
    if not isinstance(driver, DeviceDriver):
        for opened in driver.open_sources(wanted, threading.Event()):
            _print_values(f"{name}: {opened.label}", opened.source)
            break
        return offered_signals(name, driver, wanted)
    device = driver.device("check")
    with connected(device) as source:
        _print_values(f"{name}: {device.label}", source, device.lacking)
    for warning in device.warnings:
        print(f"  warning: {warning}")
    return {
        f"the source {name}": ([each for each in driver.signal_names() if each not in device.lacking],) * 2
    }


def _print_values(heading: str, source: Source, lacking: Collection[str] = ()) -> None:
    stream, blocks = source.stream, []
    samples = max(1, round(LISTEN_S * stream.rate_hz))
    for block in source.blocks(samples):
        blocks.append(block.values)
        if block.end_sample >= samples:
            break
    print(f"{heading}, {stream.rate_hz:g} samples a second")
    signals = dict(zip(stream.names, np.hstack(blocks), strict=True))
    hidden = {*lacking, *map(saturation_signal, stream.names)}
    for signal, unit in zip(stream.names, stream.units, strict=True):
        if signal not in hidden:
            saturated = np.any(signals.get(saturation_signal(signal), 0))
            remark = "; SATURATED: reset the amplifier, or choose a wider range" if saturated else ""
            print(f"  {signal} {_describe(signals[signal], unit, stream.labels.get(signal))}{remark}")


def _describe(values: np.ndarray, unit: str, labels: list[str] | None) -> str:
    values = values[np.isfinite(values)]
    if not len(values):
        return "has no value"
    if labels:
        return "".join(letter if letter.isprintable() else "?" for letter in labels[int(values[-1])])
    spread = f"({values.min():.4g} to {values.max():.4g})" if np.ptp(values) else ""
    return " ".join(filter(None, (f"{values.mean():.5g}", unit, spread)))
