"""What the dashboard answers over HTTP."""

import asyncio
import json
from collections.abc import Sequence
from datetime import UTC, datetime, time
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from aiohttp import WSCloseCode, web

from daemon.core.commands import LARGEST_COMMAND_BYTES, Command, CommandError, parse_command
from daemon.core.errors import RunError
from daemon.core.plan import Plan
from daemon.dashboard.access import Access
from daemon.dashboard.evidence import EvidenceRoutes
from daemon.dashboard.live_view import LiveView
from daemon.dashboard.plant import Plant
from daemon.dashboard.subscriber import Subscriber

MOST_BROWSERS = 200
_HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
# The system's MIME table is not used, because on Windows it may call a script plain text.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".svg": "image/svg+xml"}


class Routes:
    def __init__(
        self,
        plant: Plant,
        subscriber: Subscriber,
        access: Access,
        shift_ends: Sequence[time],
        only: str | None,
    ) -> None:
        self._plant, self._subscriber, self._access = plant, subscriber, access
        self._shift_ends, self._only = shift_ends, only
        self._sockets: set[web.WebSocketResponse] = set()
        self._folder = Path(str(files("daemon.dashboard")))
        self._static = {
            file.name: file for file in (self._folder / "static").iterdir() if file.suffix in _TYPES
        }
        if (plotly := find_spec("plotly")) and plotly.origin:  # Importing plotly would be slow.
            self._static["plotly.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"

    def application(self) -> web.Application:
        access, evidence = self._access, EvidenceRoutes(self._plant, self._subscriber)
        application = web.Application(middlewares=[access.guard], client_max_size=2 * LARGEST_COMMAND_BYTES)
        application.add_routes(
            [
                web.get("/", self._page),
                web.get("/static/{name}", self._file),
                web.get("/login", access.login),
                web.post("/login", access.login),
                web.get("/logout", access.login),
                web.post("/logout", access.logout),
                web.get("/api/plan", self._plan),
                web.get("/api/savings", self._savings),
                web.get("/api/alert", evidence.alert),
                web.get("/api/clip", evidence.clip, allow_head=False),
                web.get("/api/plant", self._whole_plant),
                web.get("/api/machine", self._machine),
                web.get("/api/live", self._live),
                web.post("/api/commands", self._command),
            ]
        )
        application.on_response_prepare.append(_add_headers)
        application.on_shutdown.append(self._close_sockets)
        return application

    def _about(self, request: web.Request) -> dict[str, Any]:
        role = self._access.role(request)
        return {
            "connected": self._plant.connected,
            "problem": self._subscriber.problem,
            "dropped": self._plant.dropped,
            "last_dropped": self._plant.last_dropped,
            "progress": self._plant.progress,
            "only": self._only,
            "read_only": role != "operator",
            "signed_in": role is not None if self._access.has_token else None,
        }

    async def _page(self, _: web.Request) -> web.StreamResponse:
        return _file_response(self._folder / "index.html")

    async def _file(self, request: web.Request) -> web.StreamResponse:
        if file := self._static.get(request.match_info["name"]):
            return _file_response(file)
        raise web.HTTPNotFound

    async def _whole_plant(self, request: web.Request) -> web.Response:
        tiles = sorted(map(json.loads, self._plant.tiles().values()), key=lambda tile: -tile["urgency"])
        return web.json_response(self._about(request) | {"machines": tiles})

    async def _machine(self, request: web.Request) -> web.Response:
        return web.json_response(
            self._plant.detail(self._requested_machine(request), request.query.get("tool"))
        )

    async def _plan(self, request: web.Request) -> web.Response:
        now = datetime.now(UTC)
        changes = self._plant.plan(self._machine_if_any(request), now)
        return web.json_response(Plan.of(changes, self._shift_ends, now).model_dump(mode="json"))

    async def _savings(self, request: web.Request) -> web.Response:
        return web.json_response({"tools": self._plant.savings(self._machine_if_any(request))})

    async def _live(self, request: web.Request) -> web.StreamResponse:
        if len(self._sockets) >= MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_BROWSERS} pages are open already. Close some.")
        socket = web.WebSocketResponse(heartbeat=20, max_msg_size=16_384, compress=False, timeout=1)
        await socket.prepare(request)
        view = LiveView(self._plant, socket)
        self._sockets.add(socket)
        sending = asyncio.create_task(view.send_updates(partial(self._about, request)))
        try:
            await view.receive_selections()
        finally:
            sending.cancel()
            self._sockets.discard(socket)
        return socket

    async def _command(self, request: web.Request) -> web.Response:
        if self._access.role(request) != "operator":
            raise web.HTTPForbidden(text="This dashboard, or this token, is read-only. Use one that is not.")
        if request.content_type != "application/json":  # A cross-site form cannot send this type.
            raise web.HTTPUnsupportedMediaType(text="Send the command as application/json.")
        machine = self._requested_machine(request)
        try:
            command = parse_command(await request.read()).model_copy(update={"time": datetime.now(UTC)})
            reply = await self._subscriber.request(machine, command)
            if not reply.ok and (plain := _for_earlier_release(command, reply.message)):
                reply = await self._subscriber.request(machine, plain)
            return web.json_response(reply.model_dump(mode="json"))
        except CommandError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except RunError as error:
            raise web.HTTPGatewayTimeout(text=str(error)) from None

    def _machine_if_any(self, request: web.Request) -> str | None:
        return self._requested_machine(request) if "machine" in request.query else None

    def _requested_machine(self, request: web.Request) -> str:
        if self._plant.revision(machine := request.query.get("machine", "")) is None:
            raise web.HTTPNotFound(text="No such machine has been heard of. Give its id as ?machine=.")
        return machine

    async def _close_sockets(self, _: web.Application) -> None:
        closing = (socket.close(code=WSCloseCode.GOING_AWAY, drain=False) for socket in list(self._sockets))
        await asyncio.gather(*closing)


def _for_earlier_release(command: Command, refusal: str) -> Command | None:
    """A plant's machines are upgraded one by one. Returns the command without the keys that only guard and sign it."""
    guards: dict[str, object] = {"source": None}
    if hasattr(command, "edge") and not getattr(command, "removed", False):
        guards |= {"edge": None, "confirmed": False}
    is_unknown = any(refusal.startswith(f"unknown key {key};") for key in guards)
    return command.model_copy(update=guards) if is_unknown else None


def _file_response(file: Path) -> web.FileResponse:
    return web.FileResponse(file, headers={"Content-Type": f"{_TYPES[file.suffix]}; charset=utf-8"})


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
