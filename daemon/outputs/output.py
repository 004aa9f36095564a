"""The interface of an output, which takes messages out of the daemon."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

from daemon.config import Config
from daemon.config.outputs import MqttConfig
from daemon.core.messages import Payload
from daemon.core.records import Record
from daemon.inputs.inbox import Inbox
from daemon.outputs.store_writer import StoreWriter


@dataclass
class BrokerState:
    """The MQTT output keeps this up to date, and other threads may read it."""

    connected: bool = False
    waiting_alerts: int = 0
    twin_heard_s: float = -math.inf  # on the monotonic clock, when another service last spoke as this machine


@dataclass
class ServiceState:
    """The main loop keeps this up to date, and outputs may read it from their threads."""

    simulated: bool = False
    page_url: str | None = None
    run_time_s: float = 0.0
    watched_s: float = -math.inf  # on the monotonic clock, when it last had fresh signals from every source


@dataclass(frozen=True)
class OutputSetup:
    config: Config
    broker: MqttConfig | None = None  # the configured one, or the embedded one
    writer: StoreWriter | None = None
    inbox: Inbox = field(default_factory=Inbox)
    broker_state: BrokerState = field(default_factory=BrokerState)
    service: ServiceState = field(default_factory=ServiceState)


class Output(ABC):
    """It is entered before the first message and left after the last.

    In the service each output is written from a thread and a bounded queue of its own, so `write` may wait.
    """

    # In a replay, such an output also gets the windows that are thinned out, and all in the order of sample time.
    EVERY_WINDOW: ClassVar[bool] = False
    # In the service, such an output gets alerts and their closures alone, in the main thread and before the store
    # has them. Its `write` must not wait.
    IMMEDIATE: ClassVar[bool] = False

    @classmethod
    def configured(cls, setup: OutputSetup) -> Sequence[Self]:
        """Returns the outputs of this kind that the configuration asks for."""
        return ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        return None

    def before_storing(self, messages: Sequence[Payload]) -> Sequence[Record]:
        """In the service's main thread, returns records to store with these alerts and closures. It must not wait."""
        return ()

    def wait_until_sent(self, deadline_s: float) -> None:
        """Lets an immediate output's thread have the interpreter, up to this time of the monotonic clock."""
        return

    @abstractmethod
    def write(self, messages: Sequence[Payload]) -> None: ...
