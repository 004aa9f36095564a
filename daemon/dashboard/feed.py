"""One browser's live view. It is sent what has changed since it last read, so a slow one builds no backlog."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiohttp import web
from pydantic import BaseModel, ValidationError

from daemon.dashboard.plant import Plant

LOOK_EVERY_S = 0.1
DETAIL_EVERY_S = 0.5
HEARTBEAT_S = 2.0  # the page takes a longer silence for a lost connection


class _Wish(BaseModel):
    machine: str | None = None
    tool: str | None = None


class Feed:
    def __init__(self, plant: Plant, socket: web.WebSocketResponse) -> None:
        self._plant, self._socket = plant, socket
        self._wish = _Wish()
        self._tiles: dict[str, str] = {}
        self._detail_of: tuple[_Wish, int | None] = (self._wish, None)
        self._detail_s = 0.0

    async def listen(self) -> None:
        async for message in self._socket:
            with suppress(ValidationError):
                self._wish = _Wish.model_validate_json(message.data)

    async def tell(self, about: Callable[[], dict[str, Any]]) -> None:
        told, told_s = None, 0.0
        with suppress(ConnectionError):
            while True:
                tiles, before = self._plant.tiles(), self._tiles
                changed = [tile for level, tile in tiles.items() if before.get(level) != tile]
                gone, self._tiles = list(before.keys() - tiles.keys()), tiles
                news = {"about": about(), "gone": gone, **self._new_detail()}
                if changed or news != told or time.monotonic() > told_s + HEARTBEAT_S:
                    told, told_s = {"about": news["about"], "gone": []}, time.monotonic()
                    await self._socket.send_str(f'{{"tiles": [{",".join(changed)}], {json.dumps(news)[1:]}')
                await asyncio.sleep(LOOK_EVERY_S)

    def _new_detail(self) -> dict[str, Any]:
        wish = self._wish
        if wish.machine is None:
            self._detail_of = wish, None
            return {}
        now = wish, self._plant.revision(wish.machine)
        is_due = wish is not self._detail_of[0] or (
            now != self._detail_of and time.monotonic() > self._detail_s + DETAIL_EVERY_S
        )
        if not is_due:
            return {}
        self._detail_of, self._detail_s = now, time.monotonic()
        return {"detail": self._plant.detail(wish.machine, wish.tool)}
