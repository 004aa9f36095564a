"""An OPC UA server with a SINUMERIK's node ids, which reports values as late as a real control does."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator
from contextlib import AbstractContextManager, asynccontextmanager

from asyncua import Server, ua

from simulators.devices.background import in_background
from simulators.devices.live import LiveSignals

UPDATE_S = 0.05
LATE_S = 0.05
RATED_POWER_W = 10_000.0


def serve_sinumerik(
    signals: LiveSignals, port: int, channel: int = 1, spindle: int = 1
) -> AbstractContextManager[str]:
    return in_background(_server(signals, port, channel, spindle))


@asynccontextmanager
async def _server(signals: LiveSignals, port: int, channel: int, spindle: int) -> AsyncIterator[str]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    server, url = Server(), f"opc.tcp://127.0.0.1:{port}"
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    namespace = await server.register_namespace("SinumerikVarProvider")
    paths = {
        "spindle_rpm": (f"/Channel/Spindle/actSpeed[u{channel},{spindle}]", 1.0),
        "power_w": (f"/Channel/Spindle/driveLoad[u{channel},{spindle}]", 100 / RATED_POWER_W),
        "feed_mm_min": (f"/Channel/State/actFeedRateIpo[u{channel}]", 1.0),
        "tool": (f"/Channel/State/actTNumber[u{channel}]", 1.0),
        "part": (f"/Channel/State/actParts[u{channel}]", 1.0),
        "rapid": (f"/Channel/State/G0Mode[u{channel}]", 1.0),
        "line": (f"/Channel/ProgramInfo/actLineNumber[u{channel}]", 1.0),
        **{
            f"{axis}_mm": (f"/Channel/MachineAxis/actToolBasePos[u{channel},{number}]", 1.0)
            for number, axis in enumerate("xyz", 1)
        },
    }
    nodes = {
        name: await server.nodes.objects.add_variable(
            ua.NodeId(path, namespace), ua.QualifiedName(path, namespace), 0.0
        )
        for name, (path, _) in paths.items()
        if name in signals.stream.names
    }

    unit = f"/Channel/State/feedRateIpoUnit[u{channel}]"
    await server.nodes.objects.add_variable(ua.NodeId(unit, namespace), ua.QualifiedName(unit, namespace), 0)

    async def update() -> None:
        for name, node in nodes.items():
            if math.isfinite(value := signals.now(name, LATE_S)):
                await node.write_value(value * paths[name][1])

    async def keep_updating() -> None:
        while True:
            await asyncio.sleep(UPDATE_S)
            await update()

    await update()
    async with server:
        task = asyncio.create_task(keep_updating())
        yield url
        task.cancel()
