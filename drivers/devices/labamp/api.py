"""The amplifier's requests, which are JSON over HTTP."""

import http.client
import json
import urllib.error
import urllib.request
from typing import Any

from drivers.devices.device import DeviceError

TIMEOUT_S = 3.0
_LARGEST_REPLY_BYTES = 1 << 20
_REMEDIES = {
    "param/set": "set rate_hz to one of the rates that its web page offers, and check each channel's number",
    "daq/stream/register": "it has too many clients; close other programs that read it, or switch it off and on",
}


class RefusedError(DeviceError):
    """The amplifier has answered, and said no."""


class Api:
    def __init__(self, url: str) -> None:
        self._url, self.label = url.rstrip("/"), f"the LabAmp at {url}"
        # The amplifier is on the machine's own network, where an office proxy does not reach.
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def post(self, path: str, **body: Any) -> dict[str, Any]:
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"{self._url}/api/{path}", json.dumps(body).encode(), headers)
        try:
            try:
                answer = self._opener.open(request, timeout=TIMEOUT_S)
            except urllib.error.HTTPError as refusal:
                answer = refusal  # The body holds the reason.
            with answer:
                reply: dict[str, Any] = json.loads(answer.read(_LARGEST_REPLY_BYTES))
            result = reply["result"]
        except (OSError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise DeviceError(
                f"{self.label} does not answer ({cause}); check its power, cable and url"
            ) from None
        except (ValueError, KeyError, TypeError):
            raise DeviceError(
                f"{self.label} does not answer as a LabAmp does; give its own address"
            ) from None
        if result != 0:
            told = reply.get("error") or {}
            cause = " ".join(f"{told.get('reason', result)} {told.get('detail', '')}".split())[:200]
            remedy = _REMEDIES.get(path, "close other programs that record from it, or switch it off and on")
            raise RefusedError(f"{self.label} refuses {path} ({cause}); {remedy}")
        return reply
