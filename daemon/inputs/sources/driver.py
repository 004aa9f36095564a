"""What the service needs of a driver."""

import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

from daemon.inputs.sources.device import DeviceDriver
from drivers.samples import Source


@dataclass(frozen=True)
class Connection:
    """One stream from its first sample to its last: a file, or a device through all its outages."""

    label: str
    source: Source


@runtime_checkable
class Driver(Protocol):
    """Of files and simulators. A live device is a `DeviceDriver`."""

    SIMULATED: ClassVar[bool]

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        """For each file or device, before it is read: those of `wanted` that it has, and all that it has."""
        ...

    def connections(self, wanted: Collection[str], stop: threading.Event) -> Iterator[Connection]:
        """Each is read to its end before the next is asked for."""
        ...


AnyDriver = Driver | DeviceDriver


def offered_signals(
    name: str, driver: AnyDriver, wanted: Collection[str]
) -> dict[str, tuple[Collection[str], Collection[str]]]:
    if isinstance(driver, DeviceDriver):
        return {f"the source {name}": (driver.signal_names(),) * 2}
    return driver.signals(wanted)
