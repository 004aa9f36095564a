"""MQTT as an output: every message on its topic, and the retained summaries for late subscribers."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Self

from daemon.core.messages import Life, Payload
from daemon.outputs.mqtt.link import MqttLink, ReplayLink
from daemon.outputs.mqtt.outbox import Outbox
from daemon.outputs.mqtt.retained import RetainedState
from daemon.outputs.output import Output, OutputSetup
from daemon.store.placing import placed


class MqttOutput(Output):
    LINK: ClassVar[type[MqttLink]] = MqttLink

    def __init__(self, link: MqttLink, retained: RetainedState) -> None:
        self._link, self._retained = link, retained

    @classmethod
    def configured(cls, setup: OutputSetup) -> list[Self]:
        if not setup.broker:
            return []
        outbox = Outbox(setup.writer, setup.broker_state)
        link = cls.LINK(
            setup.config.machine.id,
            setup.broker,
            outbox,
            setup.inbox,
            setup.broker_state,
            partial(placed, config=setup.config),
            simulated=setup.service.simulated,
        )
        return [cls(link, RetainedState(setup.writer.store if setup.writer else None))]

    def __enter__(self) -> Self:
        self._link.__enter__()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._link.__exit__(error_type)

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if not isinstance(message, Life):  # a revised one first gets its trends back
                self._link.publish(message)
            for summary in self._retained.update(message):
                self._link.publish(summary)


class ReplayMqttOutput(MqttOutput):
    LINK = ReplayLink
