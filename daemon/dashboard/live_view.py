"""The WebSocket view of one browser, which gets only what has changed, so a slow one builds no backlog."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiohttp import web
from pydantic import BaseModel, ValidationError

from daemon.dashboard.plant import Plant

POLL_EVERY_S = 0.1
DETAIL_EVERY_S = 0.5
HEARTBEAT_S = 2.0  # The page treats a longer silence as a lost connection.


class _Selection(BaseModel):
    """The machine and the tool whose details the browser shows."""

    machine: str | None = None
    tool: str | None = None


class LiveView:
    def __init__(self, plant: Plant, socket: web.WebSocketResponse) -> None:
        self._plant, self._socket = plant, socket
        self._selection = _Selection()
        self._tiles: dict[str, str] = {}
        self._detail_key: tuple[_Selection, int | None] = (self._selection, None)
        self._detail_sent_s = 0.0

    async def receive_selections(self) -> None:
        async for message in self._socket:
            with suppress(ValidationError):
                self._selection = _Selection.model_validate_json(message.data)

    async def send_updates(self, about: Callable[[], dict[str, Any]]) -> None:
        sent, sent_s = None, 0.0
        with suppress(ConnectionError):
            while (facts := about())["signed_in"] is not False:
                tiles, before = self._plant.tiles(), self._tiles
                changed = [tile for level, tile in tiles.items() if before.get(level) != tile]
                removed, self._tiles = list(before.keys() - tiles.keys()), tiles
                update = {"about": facts, "gone": removed, **self._new_detail()}
                if changed or update != sent or time.monotonic() > sent_s + HEARTBEAT_S:
                    sent, sent_s = {"about": update["about"], "gone": []}, time.monotonic()
                    await self._socket.send_str(f'{{"tiles": [{",".join(changed)}], {json.dumps(update)[1:]}')
                await asyncio.sleep(POLL_EVERY_S)
            await self._socket.close()  # Its token has changed.

    def _new_detail(self) -> dict[str, Any]:
        selection = self._selection
        if selection.machine is None:
            self._detail_key = selection, None
            return {}
        key = selection, self._plant.revision(selection.machine)
        is_due = selection is not self._detail_key[0] or (
            key != self._detail_key and time.monotonic() > self._detail_sent_s + DETAIL_EVERY_S
        )
        if not is_due:
            return {}
        self._detail_key, self._detail_sent_s = key, time.monotonic()
        return {"detail": self._plant.detail(selection.machine, selection.tool)}
