"""The interface of what an action writes to."""

import socket
import struct
import sys
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, suppress
from typing import Any, Protocol

Value = bool | int | float | str


class Connection(ABC):
    """It never reconnects by itself, so that its owner knows of every loss. Each failure is a `DeviceError`."""

    @abstractmethod
    def write(self, value: Value, alert_json: str) -> None:
        """Returns when the peer has answered."""

    @abstractmethod
    def read_back(self, value: Value) -> None:
        """Raises unless what was written has taken effect."""

    @abstractmethod
    def check(self, value: Value) -> str:
        """Changes nothing. Raises if such a value could not be written, and else describes the present state."""

    def reset(self, value: Value, closure_json: str) -> None:
        self.write(value, closure_json)
        self.read_back(value)

    @abstractmethod
    def keep_alive(self, value: Value | None) -> None:
        """Finds a lost peer early. `value` should stand now; None means whatever stands."""

    def write_heartbeat(self, level: bool) -> None:
        raise NotImplementedError


class Actuator(Protocol):
    @property
    def label(self) -> str: ...

    def connect(self) -> AbstractContextManager[Connection]: ...


def send_now_or_never(link: Any) -> None:
    """Sets a TCP socket so that closing it drops what is unsent, which would else arrive when a cable is mended."""
    with suppress(OSError):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
        link.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
