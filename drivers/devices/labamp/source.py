"""Sets up a measurement on the amplifier, and reads it."""

import re
import socket
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import numpy as np

from drivers.devices.device import DeviceError
from drivers.devices.labamp.api import TIMEOUT_S, Api, RefusedError
from drivers.devices.labamp.frames import read_scans
from drivers.samples import Block, Source, Stream, saturation_signal
from drivers.text.units import conversion

FRAMES_PER_S = 100
MOST_SCANS_PER_FRAME = 512
STATUS_EVERY_S = 0.5
_MEASUREMENT = {"measurementId": 1}


@dataclass(frozen=True)
class Input:
    """The amplifier scales to the sensor's unit itself. `scale` is for a sign, or for another unit."""

    channel: int
    scale: float = 1.0


class LabAmp:
    """Without `rate_hz`, the amplifier keeps the rate that it has."""

    def __init__(self, url: str, inputs: Mapping[str, Input], rate_hz: int | None = None) -> None:
        self._api, self._host, self._inputs, self._rate_hz = Api(url), urlsplit(url).hostname, inputs, rate_hz
        self._channels = sorted({each.channel for each in inputs.values()})
        # Too many clients block new ones, so one that could not be unregistered is used again.
        self._client: str | None = None
        self.label = self._api.label
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        with ExitStack() as stack:
            provider = self._configure()
            rate_hz = float(provider["samplingRate"])
            coerced = f"the amplifier runs at {rate_hz:g} samples a second, not {self._rate_hz}"
            self.warnings = [coerced] if abs((self._rate_hz or rate_hz) / rate_hz - 1) > 0.01 else []
            self._register()
            stack.callback(self._release)
            scans = max(1, min(round(rate_hz / FRAMES_PER_S), MOST_SCANS_PER_FRAME))
            wanted = [_MEASUREMENT | {"scansPerFrame": scans}]
            port = self._api.post("daq/stream/open", clientId=self._client, measurements=wanted)["port"]
            try:
                link = stack.enter_context(socket.create_connection((self._host, port), TIMEOUT_S))
                file = stack.enter_context(link.makefile("rb"))
                self._api.post("daq/measurement/start", **_MEASUREMENT)
                saturated = stack.enter_context(self._watching_ranges())
                yield _Reader(file, self._inputs, provider["signals"], rate_hz, saturated, self.label)
            except OSError as error:
                raise DeviceError(
                    f"{self.label} sends no samples ({error}); check its cable, and that no firewall blocks the "
                    "port of its stream"
                ) from None

    def _configure(self) -> dict[str, Any]:
        """Parameters can be set only while the measurement is off."""
        post, on_request = self._api.post, {"triggerUpon": "request"}
        post("daq/measurement/enabled/set", enabled=False, **_MEASUREMENT)
        values = {f"/measChannel/{channel}/daq/enabled": "1" for channel in self._channels}
        values |= {"/daq/samplingRate": str(self._rate_hz)} if self._rate_hz else {}
        post("param/set", params=[{"name": name, "value": value} for name, value in values.items()])
        triggers = {"startTrigger": on_request, "stopTrigger": on_request}
        post(
            "daq/measurement/configuration/set",
            signalProvider="daq-provider",
            enabled=True,
            **triggers,
            **_MEASUREMENT,
        )
        return dict(post("daq/measurement/metadata/get", **_MEASUREMENT)["metadata"]["signalProvider"])

    def _register(self) -> None:
        try:
            self._close_streams()
        except RefusedError:
            self._client = None  # It has been switched off since.
        self._client = self._client or self._api.post("daq/stream/register")["clientId"]

    def _close_streams(self) -> None:
        if self._client:
            for stream in self._api.post("daq/stream/list", clientId=self._client).get("streamIds", ()):
                self._api.post("daq/stream/close", clientId=self._client, streamId=stream)

    def _release(self) -> None:
        with suppress(DeviceError):
            with suppress(RefusedError):
                self._api.post("daq/measurement/stop", **_MEASUREMENT)
            self._close_streams()
            self._api.post("daq/stream/unregister", clientId=self._client)
            self._client = None

    @contextmanager
    def _watching_ranges(self) -> Iterator[dict[int, bool]]:
        """The stream does not say that a channel is over range. A thread asks, so that no sample waits for that."""
        saturated, stop = dict.fromkeys(self._channels, False), threading.Event()

        def ask() -> None:
            with suppress(DeviceError, KeyError, TypeError, ValueError):
                reply = self._api.post("$/status/channel", type="SENSOR", channels=self._channels)
                for item in reply["data"]["items"]:
                    saturated[int(item["channel"])] = str(item["status"]).startswith("OR")

        def watch() -> None:
            while not stop.wait(STATUS_EVERY_S):
                ask()

        ask()
        threading.Thread(target=watch, name="LabAmp status", daemon=True).start()
        try:
            yield saturated
        finally:
            stop.set()


class _Reader:
    def __init__(
        self,
        file: BinaryIO,
        inputs: Mapping[str, Input],
        signals: Sequence[Mapping[str, Any]],
        rate_hz: float,
        saturated: Mapping[int, bool],
        label: str,
    ) -> None:
        self._file, self._inputs, self._saturated, self._label = file, inputs, saturated, label
        self._width = len(signals)
        found = [_signal_of(each.channel, signals, label) for each in inputs.values()]
        self._columns = [int(signal["offset"]) // 4 for signal in found]
        to_newtons = [conversion(signal.get("unit", ""), "N") for signal in found]
        scales = [
            each.scale * (factor or 1.0) for each, factor in zip(inputs.values(), to_newtons, strict=True)
        ]
        self._scales = np.array(scales)[:, np.newaxis]
        units = [
            "N" if factor else signal.get("unit", "")
            for signal, factor in zip(found, to_newtons, strict=True)
        ]
        self.stream = Stream(
            (*inputs, *map(saturation_signal, inputs)), (*units, *[""] * len(units)), rate_hz
        )

    def blocks(self, block_size: int) -> Iterator[Block]:
        for scans in read_scans(self._file, self._width, self.stream.rate_hz, self._label):
            values = self._scales * scans.values[:, self._columns].T
            flags = np.array([[float(self._saturated[each.channel])] for each in self._inputs.values()])
            values = np.vstack((values, np.broadcast_to(flags, values.shape)))
            for start in range(0, values.shape[1], block_size):
                yield Block(
                    scans.first + start, values[:, start : start + block_size], scans.gap_before and not start
                )


def _signal_of(channel: int, signals: Sequence[Mapping[str, Any]], label: str) -> Mapping[str, Any]:
    """A signal's source ends in its channel's number. The amplifier's virtual channels have numbers of their own."""
    for signal in signals:
        source = str(signal.get("source", ""))
        number = re.search(r"(\d+)\D*$", source)
        if number and int(number[1]) == channel and "virtual" not in source.lower():
            if int(signal["offset"]) % 4 or not 0 <= int(signal["offset"]) < 4 * len(signals):
                raise DeviceError(
                    f"{label} lays out its scans in an unknown way; report its firmware's version"
                )
            return signal
    sources = ", ".join(str(signal.get("source")) for signal in signals) or "nothing"
    raise DeviceError(f"{label} streams {sources}, and not channel {channel}; switch that on in its web page")
