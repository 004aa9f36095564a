"""A broker on loopback, for the demo and for trials. A plant uses its own."""

import asyncio
import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from daemon.config.outputs import MqttConfig
from daemon.core.errors import RunError

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"


@contextmanager
def embedded_broker(port: int | None = None) -> Iterator[MqttConfig]:
    """With no port given: MQTT's own or, if that is taken, any that is free."""
    from daemon.outputs.mqtt.strict_broker import StrictBroker

    for name in ("amqtt", "transitions"):  # they report every client that leaves as an error
        logging.getLogger(name).setLevel(logging.CRITICAL)
    address = MqttConfig(host=LOOPBACK, port=_free_port(port))
    settings = {
        "listeners": {"default": {"type": "tcp", "bind": address.label}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    started, stop = threading.Event(), threading.Event()

    async def serve() -> None:
        broker = StrictBroker(settings)
        await broker.start()
        started.set()
        while not stop.is_set():
            await asyncio.sleep(0.2)
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), timeout=2)

    thread = threading.Thread(target=asyncio.run, args=(serve(),), name="broker", daemon=True)
    thread.start()
    if not started.wait(20):
        raise RunError(f"the embedded broker did not start on port {address.port}; set another --mqtt-port")
    log.info("embedded broker on %s", address.label)
    try:
        yield address
    finally:
        stop.set()
        thread.join(timeout=3)


def _free_port(asked: int | None) -> int:
    for port in (MqttConfig().address[1], 0) if asked is None else (asked,):
        with suppress(OSError), socket.socket() as probe:
            if os.name == "posix":  # as the broker will; on Windows it would bind a port that is in use
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((LOOPBACK, port))
            return int(probe.getsockname()[1])
    raise RunError(f"port {asked} is in use or reserved; set another --mqtt-port")
