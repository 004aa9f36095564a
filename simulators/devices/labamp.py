"""An emulated LabAmp 5165A, from the device's own description of its interface.

That description does not give the most clients, the names of the sources or the whole list of rates. Those are assumed.
"""

import json
import socket
import struct
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import numpy as np

from drivers.devices.labamp.source import Input
from simulators.devices.live import LiveSignals

RATES_HZ = (10, 25, 50, 100, 250, 500, 1000, 2500, 6250, 12_500, 25_000, 62_500, 100_000, 208_333)
MOST_CLIENTS = 4
CONNECT_WITHIN_S = 30.0
CLOSED, OVERRUN, TIME_SKEW, STOPPED = 0, 1, 2, 4


class _RefusedError(Exception):
    pass


@dataclass
class _Stream:
    listener: socket.socket
    scans: int
    closed: threading.Event = field(default_factory=threading.Event)


class EmulatedLabAmp:
    """Its channels carry what scales back to the `inputs`' signals, in `unit`. Its clock starts in 1970."""

    def __init__(self, signals: LiveSignals, inputs: Mapping[str, Input], unit: str = "N") -> None:
        self._signals, self._unit = signals, unit
        size_n = 1000.0 if unit == "kN" else 1.0
        self._wiring = {each.channel: (name, each.scale * size_n) for name, each in inputs.items()}
        self.parameters = {f"/measChannel/{channel}/daq/enabled": "0" for channel in range(1, 5)}
        self.parameters["/daq/samplingRate"] = "6250"
        self.clients: dict[str, dict[int, _Stream]] = {}
        self.over_range: set[int] = set()
        self.frames_to_lose, self.clock_s = 0, 0
        self._is_enabled, self._running, self._lock = False, threading.Event(), threading.Lock()

    @contextmanager
    def serve(self, port: int) -> Iterator[str]:
        amplifier = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["Content-Length"]))
                try:
                    with amplifier._lock:
                        reply = {"result": 0} | amplifier._answer(
                            self.path.removeprefix("/api/"), json.loads(body)
                        )
                except (_RefusedError, KeyError, ValueError) as error:
                    reason = str(error) if isinstance(error, _RefusedError) else "invalid_argument"
                    reply = {"result": 1, "error": {"namespace": "api", "reason": reason, "detail": ""}}
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps(reply).encode())

            def log_message(self, format: str, *arguments: Any) -> None:
                """The requests are not logged."""

        with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            try:
                yield f"http://127.0.0.1:{server.server_port}"
            finally:
                server.shutdown()
                for streams in self.clients.values():
                    for stream in streams.values():
                        stream.closed.set()

    def _answer(self, path: str, body: dict[str, Any]) -> dict[str, Any]:
        if path.startswith("daq/stream/"):
            return self._answer_on_streams(path.removeprefix("daq/stream/"), body)
        if path == "$/status/channel":
            states = {each: "OR_ADC" if each in self.over_range else "OK" for each in body["channels"]}
            return {"data": {"items": [{"channel": each, "status": state} for each, state in states.items()]}}
        if path == "param/set":
            for each in body["params"]:
                allowed = map(str, RATES_HZ) if each["name"] == "/daq/samplingRate" else ("0", "1")
                if self._is_enabled or each["name"] not in self.parameters or each["value"] not in allowed:
                    raise _RefusedError("invalid_value")
            self.parameters |= {each["name"]: each["value"] for each in body["params"]}
            return {}
        if body["measurementId"] != 1:
            raise _RefusedError("invalid_measurement")
        match path.removeprefix("daq/measurement/"):
            case "enabled/set" | "configuration/set":
                self._is_enabled = body["enabled"]
                self._running.clear()
            case "start" if self._is_enabled and not self._running.is_set():
                self._running.set()
            case "stop" if self._running.is_set():
                self._running.clear()
            case "metadata/get" if self._is_enabled:
                signals = [
                    {
                        "dataType": "FLOAT32",
                        "source": f"Sensor-{each}",
                        "unit": self._unit,
                        "offset": 4 * place,
                    }
                    for place, each in enumerate(self._channels)
                ]
                return {"metadata": {"signalProvider": {"samplingRate": self._rate_hz, "signals": signals}}}
            case _:
                raise _RefusedError("invalid_state")
        return {}

    def _answer_on_streams(self, request: str, body: dict[str, Any]) -> dict[str, Any]:
        if request == "register":
            if len(self.clients) >= MOST_CLIENTS:
                raise _RefusedError("too_many_clients")
            self.clients[client := str(uuid.uuid4())] = {}
            return {"clientId": client}
        streams = self.clients[body["clientId"]]
        if request == "open":
            if streams:
                raise _RefusedError("already_waiting")
            listener = socket.create_server(("127.0.0.1", 0))
            streams[1] = _Stream(listener, body["measurements"][0]["scansPerFrame"])
            port = listener.getsockname()[1]
            threading.Thread(target=self._send, args=(streams[1],), daemon=True).start()
            return {"port": port, "streamId": 1}
        if request == "close":
            streams.pop(body["streamId"]).closed.set()
        elif request == "unregister":
            del self.clients[body["clientId"]]
        return {"streamIds": list(streams)} if request == "list" else {}

    @property
    def _channels(self) -> list[int]:
        return [each for each in range(1, 5) if self.parameters[f"/measChannel/{each}/daq/enabled"] == "1"]

    @property
    def _rate_hz(self) -> int:
        return int(self.parameters["/daq/samplingRate"])

    def _send(self, stream: _Stream) -> None:
        with stream.listener, suppress(OSError):
            stream.listener.settimeout(CONNECT_WITHIN_S)
            with stream.listener.accept()[0] as link:
                for sequence, (kind, body) in enumerate(self._frames(stream)):
                    link.sendall(struct.pack("<HHIIHH", 1, kind, 16 + len(body), sequence, 1, 0) + body)

    def _frames(self, stream: _Stream) -> Iterator[tuple[int, bytes]]:
        def event(code: int) -> tuple[int, bytes]:
            return 0, struct.pack("<BBH", 1, 0, code)

        while not (self._running.wait(0.01) or stream.closed.is_set()):
            continue
        started_s, first, rate_hz, clock_s = self._signals.time_s, 0, self._rate_hz, self.clock_s
        while self._running.is_set() and not stream.closed.is_set():
            if lost := self.frames_to_lose:
                first, self.frames_to_lose = first + lost * stream.scans, 0
                yield event(OVERRUN)
            if clock_s != self.clock_s:
                clock_s = self.clock_s
                yield event(TIME_SKEW)
            times_s = started_s + np.arange(first, first + stream.scans) / rate_hz
            time.sleep(max(0.0, times_s[-1] - self._signals.time_s))
            scans = np.zeros((stream.scans, len(self._channels)), "<f4")
            for place, channel in enumerate(self._channels):
                if wired := self._wiring.get(channel):
                    scans[:, place] = self._signals.at(wired[0], times_s) / wired[1]
            seconds, nanoseconds = divmod(first * 10**9 // rate_hz, 10**9)
            yield 1, struct.pack("<QI", clock_s + seconds, nanoseconds) + scans.tobytes()
            first += stream.scans
        yield event(CLOSED if stream.closed.is_set() else STOPPED)
