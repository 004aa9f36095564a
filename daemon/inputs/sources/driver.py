"""What the service needs of a driver."""

import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

from daemon.inputs.sources.device import DeviceDriver
from drivers.samples import Source


@dataclass(frozen=True)
class OpenedSource:
    """One stream from its first sample to its last: a file, or a device through all its outages."""

    label: str
    source: Source


@runtime_checkable
class Driver(Protocol):
    """A driver of files or of a simulator. A live device has a `DeviceDriver` instead."""

    SIMULATED: ClassVar[bool]

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        """Returns, for each file before it is read, the `wanted` signals that it has and all that it has."""
        ...

    def open_sources(self, wanted: Collection[str], stop: threading.Event) -> Iterator[OpenedSource]:
        """Yields each source in turn. Each is read to its end before the next is asked for."""
        ...


AnyDriver = Driver | DeviceDriver


def offered_signals(
    name: str, driver: AnyDriver, wanted: Collection[str]
) -> dict[str, tuple[Collection[str], Collection[str]]]:
    if isinstance(driver, DeviceDriver):
        return {f"the source {name}": (driver.signal_names(),) * 2}
    return driver.signals(wanted)
