"""Samples to frames. A new kind of sensor is one module and one entry here."""

from daemon.channels.channel import Channel
from daemon.channels.force import ForceChannel
from daemon.channels.power import PowerChannel
from daemon.channels.sensor import SensorChannel
from daemon.channels.spectra import SpectrumChannel
from daemon.channels.unit_cycles import UnitChannel
from daemon.config import Config

# Cutting time comes from the first of these that has a valid signal.
CHANNELS: list[type[Channel]] = [ForceChannel, PowerChannel, SensorChannel, SpectrumChannel, UnitChannel]


def configured_channels(config: Config) -> list[Channel]:
    return [channel for kind in CHANNELS for channel in kind.configured(config)]
