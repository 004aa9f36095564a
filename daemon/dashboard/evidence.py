"""The routes of an alert's evidence and its clip, which are fetched from the machine through the broker."""

import base64
import re
from contextlib import suppress

from aiohttp import web

from daemon.core.errors import RunError
from daemon.dashboard.plant import Plant
from daemon.dashboard.subscriber import Subscriber


class EvidenceRoutes:
    def __init__(self, plant: Plant, subscriber: Subscriber) -> None:
        self._plant, self._subscriber = plant, subscriber

    async def alert(self, request: web.Request) -> web.Response:
        """Answers at once with what the dashboard has heard. With `ask`, it adds what the machine has kept."""
        machine, alert_id = request.query.get("machine", ""), request.query.get("id", "")
        if not (found := self._plant.alert(machine, alert_id)):
            raise web.HTTPNotFound(
                text="This alert is not among the machine's recent ones. `flankwatch report` has it."
            )
        if "ask" in request.query:
            try:
                answer = await self._subscriber.query(machine, query="evidence", alert_id=alert_id)
                found |= answer.model_dump(include={"signals", "clip_bytes", "is_saving"})
                found |= {"evidence": answer.evidence.model_dump()} if answer.evidence else {}
                found["remark"] = answer.message
            except RunError as error:
                found["remark"] = str(error)
        return web.json_response(found)

    async def clip(self, request: web.Request) -> web.StreamResponse:
        machine, alert_id = request.query.get("machine", ""), request.query.get("id", "")
        if not self._plant.alert(machine, alert_id):
            raise web.HTTPNotFound(text="This alert is not among the machine's recent ones.")
        response, offset = web.StreamResponse(), 0
        while not response.prepared or offset < (response.content_length or 0):
            try:
                answer = await self._subscriber.query(machine, query="clip", alert_id=alert_id, offset=offset)
            except RunError as error:
                return _failed(request, response, web.HTTPGatewayTimeout(text=str(error)))
            data = b""
            with suppress(ValueError):
                data = base64.b64decode(answer.data)
            if not data:
                return _failed(
                    request, response, web.HTTPNotFound(text=answer.message or "There is no clip.")
                )
            if not response.prepared:
                name = re.sub(r"[^A-Za-z0-9_.-]", "_", answer.clip_name.removesuffix(".tdms")) or "clip"
                response.headers["Content-Disposition"] = f'attachment; filename="{name}.tdms"'
                response.content_type, response.content_length = "application/octet-stream", answer.clip_bytes
                await response.prepare(request)
            await response.write(data)
            offset += len(data)
        return response


def _failed(
    request: web.Request, response: web.StreamResponse, error: web.HTTPException
) -> web.StreamResponse:
    """A download that has begun is broken off, so that the browser does not keep half a clip as whole."""
    if not response.prepared:
        raise error
    if request.transport:
        request.transport.close()
    return response
