"""An emulated chassis behind NI's gRPC device server.

How it coerces rates, reserves modules and overflows is assumed, not taken from real hardware.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NoReturn

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs import nidaqmx_pb2_grpc as service
from session_pb2 import Session

from drivers.devices.ni_daq import Channel
from simulators.devices.live import LiveSignals

TIMEBASE_HZ = 80e6
FASTEST_HZ = 100e3
SPAN_V = 10.4
OVERFLOW, RESERVED, UNKNOWN_DEVICE, RATE_TOO_HIGH, UNKNOWN_TASK = -200279, -50103, -200220, -200332, -200088


@dataclass
class _Task:
    inputs: list[str] = field(default_factory=list)
    rate_hz: float = 1000.0
    buffer: int = 0
    started_s: float | None = None
    read: int = 0

    @property
    def modules(self) -> set[str]:
        return {name.partition("/")[0] for name in self.inputs}


class EmulatedDaq(service.NiDAQmxServicer):  # type: ignore[misc]
    """Emulates a chassis whose inputs carry the voltages that scale back to their channels' signals.

    Its sample clock runs fast by the share `drift`.

    While `fault` is an error code, every start and read fails with it.
    """

    def __init__(self, signals: LiveSignals, channels: Sequence[Channel], drift: float = 30e-6) -> None:
        self._signals, self._drift = signals, drift
        self._wiring = {
            name: (channel, scale * len(channel.inputs))
            for channel in channels
            for name, scale in zip(channel.inputs, channel.scales, strict=True)
        }
        self._tasks: dict[str, _Task] = {}
        self._lock = threading.Lock()
        self.fault: int | None = None

    @contextmanager
    def serve(self, port: int, credentials: Any = None) -> Iterator[str]:
        """With gRPC's server `credentials`, it speaks TLS alone."""
        server = grpc.server(ThreadPoolExecutor(8), options=[("grpc.so_reuseport", 0)])
        service.add_NiDAQmxServicer_to_server(self, server)
        try:
            wanted = f"127.0.0.1:{port}"
            port = (
                server.add_secure_port(wanted, credentials)
                if credentials
                else server.add_insecure_port(wanted)
            )
        except RuntimeError:
            raise OSError(f"port {port} is in use") from None
        server.start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.stop(0).wait()

    def GetSystemInfoAttributeUInt32(self, request: Any, context: Any) -> Any:
        return messages.GetSystemInfoAttributeUInt32Response(
            value=26 if request.attribute_raw == 0x1272 else 0
        )

    def CreateTask(self, request: Any, context: Any) -> Any:
        is_new = request.session_name not in self._tasks
        self._tasks.setdefault(request.session_name, _Task())
        return messages.CreateTaskResponse(
            task=Session(name=request.session_name), new_session_initialized=is_new
        )

    def GetTaskAttributeString(self, request: Any, context: Any) -> Any:
        return messages.GetTaskAttributeStringResponse(value=request.task.name)

    def CreateAIVoltageChan(self, request: Any, context: Any) -> Any:
        if request.physical_channel not in self._wiring:
            _fail(context, UNKNOWN_DEVICE, "Device identifier is invalid.")
        self._task(request, context).inputs.append(request.physical_channel)
        return messages.CreateAIVoltageChanResponse()

    def CfgSampClkTiming(self, request: Any, context: Any) -> Any:
        if request.rate > FASTEST_HZ:
            _fail(context, RATE_TOO_HIGH, "The sample rate is above the device's highest.")
        task = self._task(request, context)
        task.rate_hz, task.buffer = TIMEBASE_HZ / int(TIMEBASE_HZ / request.rate), request.samps_per_chan
        return messages.CfgSampClkTimingResponse()

    def GetTimingAttributeDouble(self, request: Any, context: Any) -> Any:
        return messages.GetTimingAttributeDoubleResponse(value=self._task(request, context).rate_hz)

    def GetReadAttributeUInt32(self, request: Any, context: Any) -> Any:
        return messages.GetReadAttributeUInt32Response(value=len(self._task(request, context).inputs))

    def StartTask(self, request: Any, context: Any) -> Any:
        task = self._working_task(request, context)
        with self._lock:
            if any(
                other.started_s is not None and other.modules & task.modules
                for other in list(self._tasks.values())
            ):
                _fail(context, RESERVED, "The specified resource is reserved.")
            task.started_s = self._signals.time_s
        return messages.StartTaskResponse()

    def ReadAnalogF64(self, request: Any, context: Any) -> Any:
        task, count = self._working_task(request, context), request.num_samps_per_chan
        times_s = (task.started_s or 0.0) + (task.read + np.arange(count)) / (
            task.rate_hz * (1 + self._drift)
        )
        if (self._signals.time_s - times_s[0]) * task.rate_hz > task.buffer:
            _fail(context, OVERFLOW, "The application is not able to keep up with the hardware acquisition.")
        time.sleep(max(0.0, times_s[-1] - self._signals.time_s))
        task.read += count
        wired = (self._wiring[name] for name in task.inputs)
        volts = np.concatenate(
            [(self._signals.at(each.name, times_s) - each.offset) / scale for each, scale in wired]
        )
        return messages.ReadAnalogF64Response(
            read_array=np.clip(volts, -SPAN_V, SPAN_V).tolist(), samps_per_chan_read=count
        )

    def ClearTask(self, request: Any, context: Any) -> Any:
        self._tasks.pop(request.task.name, None)
        return messages.ClearTaskResponse()

    def _task(self, request: Any, context: Any) -> _Task:
        return self._tasks.get(request.task.name) or _fail(context, UNKNOWN_TASK, "The task does not exist.")

    def _working_task(self, request: Any, context: Any) -> _Task:
        if self.fault:
            _fail(context, self.fault, "An injected fault.")
        return self._task(request, context)


def _fail(context: Any, code: int, message: str) -> NoReturn:
    context.set_trailing_metadata((("ni-error", str(code)),))
    context.abort(grpc.StatusCode.UNKNOWN, message)
    raise AssertionError("abort raises")
