"""What the service needs of a driver."""

import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

from drivers.samples import Source


@dataclass(frozen=True)
class Connection:
    """One stream from its first sample to its last: a file, or a device until it is lost."""

    label: str
    source: Source


class Driver(Protocol):
    SIMULATED: ClassVar[bool]

    def signals(self, wanted: Collection[str]) -> dict[str, tuple[Collection[str], Collection[str]]]:
        """For each file or device, before it is read: those of `wanted` that it has, and all that it has."""
        ...

    def connections(self, wanted: Collection[str], stop: threading.Event) -> Iterator[Connection]:
        """Each is read to its end before the next is asked for."""
        ...
