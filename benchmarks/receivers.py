"""What actions and notifications go to, each on loopback in a process that can be killed.

python -m benchmarks.receivers opcua|modbus|webhook|smtp PORT prints a line of JSON for all that it is sent.
"""

import asyncio
import json
import logging
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from email import message_from_bytes, policy
from pathlib import Path
from typing import Any, Self

from benchmarks.rig import find_free_port, wait_until

NAMESPACE = "urn:control"
WATCHDOG_S = 1.5


class Receiver:
    def __init__(self, kind: str) -> None:
        self.kind, self.port = kind, find_free_port()
        self.heard: list[dict[str, Any]] = []
        self._process: subprocess.Popen[str] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        words = [sys.executable, "-m", "benchmarks.receivers", self.kind, str(self.port)]
        self._process = subprocess.Popen(
            words, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[1]
        )
        lines = self._process.stdout
        assert lines.readline() == "ready\n"
        self._reader = threading.Thread(
            target=lambda: [self.heard.append(json.loads(line)) for line in lines]
        )
        self._reader.start()

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._reader.join()
            self._process.communicate()
            self._process = None

    def freeze(self, frozen: bool = True) -> None:
        self._process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)

    def values(self, name: str | int) -> list[Any]:
        return [each["value"] for each in list(self.heard) if each.get("name") == name]

    def wait_for(self, condition: Callable[[dict[str, Any]], Any] = lambda heard: True) -> dict[str, Any]:
        return wait_until(
            lambda: next(filter(condition, list(self.heard)), None), f"the {self.kind} receiver"
        )


def say(**facts: Any) -> None:
    print(json.dumps({"at_s": time.monotonic(), **facts}), flush=True)


async def opcua(port: int) -> None:
    """Like a Siemens control, it refuses a write with a time stamp. Its PLC clears `Cleared` at once."""
    from asyncua import Server, ua
    from asyncua.common.callback import CallbackType

    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    index, nodes = await server.register_namespace(NAMESPACE), {}
    kinds = dict.fromkeys(("FeedHold", "Alive", "Cleared", "Locked"), "Boolean") | {
        "R10": "Double",
        "Tool": "Byte",
    }
    for name, kind in kinds.items():
        zero = ua.Variant(ua.get_default_value(ua.VariantType[kind]), ua.VariantType[kind])
        nodes[name] = await server.nodes.objects.add_variable(ua.NodeId(name, index), f"{index}:{name}", zero)
        await nodes[name].set_writable(name != "Locked")

    def check(event: Any, _: Any) -> None:
        if event.is_external and any(
            each.Value.SourceTimestamp for each in event.request_params.NodesToWrite
        ):
            raise ua.UaStatusCodeError(ua.StatusCodes.BadWriteNotSupported)

    async def written(event: Any, _: Any) -> None:
        for each, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            if event.is_external and status.is_good():
                say(name=each.NodeId.Identifier, value=each.Value.Value.Value)
                if each.NodeId.Identifier == "Cleared":
                    await nodes["Cleared"].write_value(False)

    server.subscribe_server_callback(CallbackType.PreWrite, check)
    server.subscribe_server_callback(CallbackType.PostWrite, written)
    await server.start()


async def modbus(port: int) -> None:
    """16 coils and 4 registers. Its watchdog drops the coils when none has been written for a while."""
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    written_s = 0.0

    async def watch(
        function: int, start: int, address: int, count: int, words: list[int], values: Any
    ) -> None:
        nonlocal written_s
        if function in (1, 5) and time.monotonic() > written_s + WATCHDOG_S:
            words[0] = 0
        if values:
            written_s = time.monotonic()
            say(name=address if function == 5 else f"register {address}", value=values[0])

    bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(0, count=4, datatype=DataType.REGISTERS)] for _ in range(2)]
    server = ModbusTcpServer(SimDevice(1, (*bits, *registers), action=watch), address=("127.0.0.1", port))
    await server.serve_forever(background=True)


async def webhook(port: int) -> None:
    """/hang never answers, and /refuse… answers 403."""
    from aiohttp import web

    async def take(request: web.Request) -> web.Response:
        if request.path == "/hang":
            await asyncio.Event().wait()
        if request.path.startswith("/refuse"):
            return web.Response(status=403, text=request.path)
        say(name=request.path, value=await request.json())
        return web.Response(text="ok")

    application = web.Application()
    application.router.add_post("/{path:.*}", take)
    await (runner := web.AppRunner(application)).setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()


async def smtp(port: int) -> None:
    from aiosmtpd.smtp import SMTP

    class Handler:
        async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
            mail = message_from_bytes(envelope.content, policy=policy.default)
            parts = {
                part.get_content_type(): part.get_content() for part in mail.walk() if not part.is_multipart()
            }
            say(name="mail", value={"to": envelope.rcpt_tos, "subject": str(mail["Subject"]), **parts})
            return "250 OK"

    await asyncio.get_running_loop().create_server(
        lambda: SMTP(Handler(), hostname="localhost"), "127.0.0.1", port
    )


async def main(kind: str, port: int) -> None:
    logging.disable(logging.CRITICAL)
    await {"opcua": opcua, "modbus": modbus, "webhook": webhook, "smtp": smtp}[kind](port)
    print("ready", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
