"""A read-only page with each tool's wear and the open alerts, served on loopback."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from daemon.errors import RunError
from daemon.messages import Alert, Interval, Payload, Status, Wear

log = logging.getLogger(__name__)

_HEAD = """<!doctype html><html lang="en"><meta charset="utf-8"><meta http-equiv="refresh" content="1">
<meta name="viewport" content="width=device-width"><title>flankwatch</title><style>
body { font: 1.2rem system-ui, sans-serif; margin: 2rem } td, th { padding: .5rem 1.5rem .5rem 0; text-align: left }
meter { width: 10rem } .warning { color: #8a5300 } .critical { color: #b00020 }</style><h1>flankwatch</h1>"""


class StatusPage:
    def __init__(self) -> None:
        self._wear: dict[str, Wear] = {}
        self._alerts: list[Alert] = []
        self._simulated = False

    def watch(self, payload: Payload) -> None:
        if isinstance(payload, Wear):
            self._wear = self._wear | {payload.tool: payload}  # a new dict, as other threads read it
        elif isinstance(payload, Status):
            self._alerts, self._simulated = payload.open_alerts, payload.simulated

    def html(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(wear.tool)}<td><meter max={wear.wear_limit_um} value={wear.vb_um.p50}></meter>"
            f"<td>{_interval(wear.vb_um, 1, 0)} of {wear.wear_limit_um:g}<td>{_interval(wear.rul_s, 60, 1)}"
            f"<td>{'learned' if wear.calibrated else 'uncalibrated'}"
            for wear in self._wear.values()
        )
        alerts = "".join(f'<p class="{alert.severity}">{escape(alert.message)}' for alert in self._alerts)
        return (
            f"{_HEAD}<p>{'Simulated signals. ' * self._simulated}Medians, with 90% intervals.<table>"
            f"<tr><th>Tool<th colspan=2>Flank wear, µm<th>Life left, min<th>Model{rows}</table>{alerts}"
        )

    @contextmanager
    def served(self, port: int) -> Iterator[None]:
        html = self.html

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                if self.path != "/":
                    self.send_error(HTTPStatus.NOT_FOUND)
                    return
                self.send_response(HTTPStatus.OK)
                self.send_header("Content-Type", "text/html; charset=utf-8")
                self.end_headers()
                self.wfile.write(html().encode())

            def log_message(self, format: str, *args: object) -> None:
                log.debug(format, *args)

        try:
            server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        except OSError as error:
            raise RunError(
                f"port {port} cannot be used: {error.strerror}; give another with --port"
            ) from None
        with server:
            threading.Thread(target=server.serve_forever, name="status page", daemon=True).start()
            log.info("status page on http://127.0.0.1:%d/", server.server_port)
            try:
                yield
            finally:
                server.shutdown()


def _interval(interval: Interval, unit: float, digits: int) -> str:
    low, middle, high = (f"{value / unit:.{digits}f}" for value in (interval.p05, interval.p50, interval.p95))
    return f"<b>{middle}</b> ({low} to {high})"
