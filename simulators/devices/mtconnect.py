"""An MTConnect agent for one machine."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit
from xml.sax.saxutils import escape, quoteattr

from simulators.devices.background import repeating
from simulators.devices.live import LiveSignals

# Each data item's id maps to its signal and to the factor that converts it to MTConnect's unit.
_ITEMS = {
    "speed": ("spindle_rpm", 1.0),
    "feed": ("feed_mm_min", 1 / 60),
    "tool": ("tool", 1.0),
    "parts": ("part", 1.0),
}
_COMPONENTS = """<Components><Rotary id="c"><DataItems>
<DataItem id="speed" type="ROTARY_VELOCITY" subType="ACTUAL" category="SAMPLE" units="REVOLUTION/MINUTE"/>
</DataItems></Rotary><Path id="p"><DataItems>
<DataItem id="feed" type="PATH_FEEDRATE" subType="ACTUAL" category="SAMPLE" units="MILLIMETER/SECOND"/>
<DataItem id="tool" type="TOOL_NUMBER" category="EVENT"/><DataItem id="parts" type="PART_COUNT" category="EVENT"/>
</DataItems></Path></Components>"""


class _Observation(NamedTuple):
    sequence: int
    item: str
    text: str
    stamp: str


class EmulatedAgent:
    """Serves probe, current and sample requests, and refuses all that the standard lets an agent refuse.

    `probe` replaces the built-in device description.
    """

    def __init__(self, device: str = "mill", probe: str | None = None, buffer_size: int = 4096) -> None:
        self._probe = probe or _document(
            "Devices", f"<Devices><Device name={quoteattr(device)}>{_COMPONENTS}</Device></Devices>"
        )
        self._buffer: deque[_Observation] = deque(maxlen=buffer_size)
        self._current: dict[str, _Observation] = {}
        self._lock = threading.Lock()
        self._next, self._buffer_size = 1, buffer_size
        self.instance = time.time_ns() // 1000

    def observe(self, item: str, text: str, age_s: float = 0.0) -> None:
        stamp = f"{datetime.fromtimestamp(time.time() - age_s, UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
        with self._lock:
            if item not in self._current or self._current[item].text != text:
                self._current[item] = _Observation(self._next, item, text, stamp)
                self._buffer.append(self._current[item])
                self._next += 1

    @contextmanager
    def serve(self, port: int, signals: LiveSignals | None = None) -> Iterator[str]:
        agent = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                status, text = agent._answer(self.path)
                self.send_response(status)
                self.send_header("Content-Type", "text/xml")
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, format: str, *arguments: Any) -> None:
                """Suppresses the request log, because a client polls ten times a second."""

        def follow() -> None:
            for item, (name, factor) in _ITEMS.items() if signals else ():
                value = factor * signals.now(name) if signals else math.nan
                self.observe(item, f"{value:.6g}" if math.isfinite(value) else "UNAVAILABLE")

        follow()
        with (
            ThreadingHTTPServer(("127.0.0.1", port), Handler) as server,
            repeating(follow, 0.05) if signals else nullcontext(),
        ):
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            try:
                yield f"http://127.0.0.1:{server.server_port}"
            finally:
                server.shutdown()

    def _answer(self, path: str) -> tuple[int, str]:
        address = urlsplit(path)
        request, query = address.path.rpartition("/")[2], parse_qs(address.query)
        if request not in ("current", "sample"):
            return 200, self._probe
        with self._lock:
            oldest = self._buffer[0].sequence if self._buffer else 1
            found, following = list(self._current.values()), self._next
            if request == "sample":
                asked, count = int(query.get("from", [0])[0]), int(query.get("count", [100])[0])
                if (asked and not oldest <= asked < self._next) or not 0 < count <= self._buffer_size:
                    return 400, _document(
                        "Error", '<Errors><Error errorCode="OUT_OF_RANGE">from or count</Error></Errors>'
                    )
                start = asked or oldest
                found = [each for each in self._buffer if start <= each.sequence < start + count]
                following = start + len(found)
            sequences = f'firstSequence="{oldest}" lastSequence="{self._next - 1}" nextSequence="{following}"'
        header = f'<Header instanceId="{self.instance}" bufferSize="{self._buffer_size}" {sequences}/>'
        # As a real agent does, it sorts by data item rather than by time.
        values = "".join(
            f'<Value dataItemId={quoteattr(item)} sequence="{sequence}" timestamp="{stamp}">{escape(text)}</Value>'
            for sequence, item, text, stamp in sorted(found, key=lambda each: each.item)
        )
        return 200, _document("Streams", f"{header}<Streams><DeviceStream>{values}</DeviceStream></Streams>")


def _document(kind: str, body: str) -> str:
    return f'<MTConnect{kind} xmlns="urn:mtconnect.org:MTConnect{kind}:1.7">{body}</MTConnect{kind}>'
