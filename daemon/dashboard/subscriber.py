"""The dashboard's link to the broker: it feeds the plant, and carries commands, queries and their answers."""

import asyncio
import json
import logging
import threading
import uuid
from contextlib import suppress
from typing import Any, Self

from daemon.config.outputs import MqttConfig
from daemon.core.commands import Command
from daemon.core.errors import RunError
from daemon.dashboard.payloads import MODELS, Answer, Reply
from daemon.dashboard.plant import Plant
from daemon.outputs.mqtt.connection import BrokerConnection, Message
from drivers.errors import InputError

log = logging.getLogger(__name__)

RETRY_S = 1.0
REPLY_WAIT_S = 3.0
QUERY_TRIES = 2
TRIES = 3  # Resending is safe, because a daemon applies each command id once.


class Subscriber:
    """Keeps an MQTT subscription alive. `machines` is one machine's topic level, or + for all machines."""

    def __init__(self, broker: MqttConfig, plant: Plant, machines: str) -> None:
        self._broker, self._plant = broker, plant
        # Most topics use QoS 0: at QoS 1, a large plant's retained messages overflow the broker's queue.
        self._filters = {
            f"flankwatch/{machines}/{name}": int(name in ("alerts", "replies")) for name in MODELS
        }
        self._connection: BrokerConnection | None = None
        self._awaited: dict[asyncio.Future[Any], tuple[str, str]] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="dashboard mqtt", daemon=True)
        self.problem: str | None = None
        plant.on_reply = self._replied
        BrokerConnection(broker)  # This makes a missing secret or certificate an error at the start.

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(timeout=3)

    async def request(self, machine: str, command: Command) -> Reply:
        if self._connection is None:
            raise RunError("The dashboard has no broker, so nothing was sent. Try again when it is back.")
        message = Message(f"flankwatch/{machine}/commands", command.as_json())
        if isinstance(reply := await self._exchange(message, machine, command.id, TRIES), Reply):
            return reply
        raise RunError(
            "The machine did not answer, so this may not be recorded. Trying again is safe: it counts once. "
            "If it lasts, check that its service runs, and that the broker lets the dashboard's user send commands."
        )

    async def query(self, machine: str, **fields: object) -> Answer:
        query_id = uuid.uuid4().hex
        message = Message(f"flankwatch/{machine}/queries", json.dumps({"id": query_id, **fields}), qos=0)
        if isinstance(answer := await self._exchange(message, machine, query_id, QUERY_TRIES), Answer):
            return answer
        raise RunError(
            "The machine did not answer, so its signals and its clip are missing. Check that its service runs "
            "and is up to date, and that the broker lets the dashboard's user send queries."
        )

    async def _exchange(self, message: Message, machine: str, message_id: str, tries: int) -> object:
        reply = asyncio.get_running_loop().create_future()
        self._awaited[reply] = machine, message_id
        try:
            for _ in range(tries):
                if connection := self._connection:
                    connection.publish(message)
                if (await asyncio.wait([reply], timeout=REPLY_WAIT_S))[0]:
                    return reply.result()
        finally:
            del self._awaited[reply]
        return None

    def _replied(self, machine: str, reply: Reply | Answer) -> None:
        def resolve(future: asyncio.Future[Any]) -> None:
            if not future.done():
                future.set_result(reply)

        for future, asked in self._awaited.copy().items():
            if asked == (machine, reply.id):
                with suppress(RuntimeError):  # The server's event loop may have closed.
                    future.get_loop().call_soon_threadsafe(resolve, future)

    def _stay_connected(self) -> None:
        while not self._stop.is_set():
            try:
                connection = BrokerConnection(self._broker)
                connection.open_filters(self._filters, self._plant.take)
            except (RunError, InputError) as error:
                if str(error) != self.problem:
                    log.warning("dashboard: %s", error)
                self.problem = str(error)
            else:
                self._connection, self.problem = connection, None
                self._plant.note_broker(connected=True)
                while not (connection.lost.wait(0.2) or self._stop.is_set()):
                    pass
                self._connection = None
                self._plant.note_broker(connected=False)
                connection.close()
            self._stop.wait(RETRY_S)
