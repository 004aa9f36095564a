"""NI-DAQmx: hardware-timed voltages from a local driver, or through NI's gRPC device server."""

import socket
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.devices.device import DeviceError
from drivers.samples import Block, Source, Stream, saturation_signal

READS_PER_S = 100  # an alarm waits for the block, half of it on average
BUFFER_S = 10.0
READ_TIMEOUT_S = 2.0
CALL_TIMEOUT_S = 5.0
SATURATED_SHARE = 0.995
_MOST_VALUES_PER_READ = 400_000  # A gRPC reply holds at most 4 MiB.

_ADVICE = (
    (
        (-200279, -200361, -200010),
        "samples were lost to an overflow; lower rate_hz, or take load off this computer",
    ),
    ((-200284,), "no samples came; check the chassis's power and cable"),
    (
        (-50103, -200022),
        "a module is held by another task or program; close it (NI MAX, DynoWare, flankwatch run)",
    ),
    ((-200220, -200170), "a device or channel is unknown; plug it in, or take its name from NI MAX"),
    (
        (-200045, -201003, -200324, -88705, -88708, -88709, -88710, -50405),
        "the device was removed or cannot be reached; check its cable and power, and turn off USB power saving",
    ),
)
_REFUSED_SETTINGS = (-200077, -200081, -200332)


@dataclass(frozen=True)
class Channel:
    """A signal is `offset` plus the sum of its inputs' voltages, each times its scale."""

    name: str
    inputs: tuple[str, ...]
    scales: tuple[float, ...]
    offset: float = 0.0
    unit: str = ""


class Tls(NamedTuple):
    """The authority that has signed the gRPC server's certificate, and our own certificate if it asks for one."""

    ca_file: Path
    key_file: Path | None = None
    cert_file: Path | None = None


class NiDaq:
    """Reads all inputs in one task, so that they share a sample clock.

    `owner` goes into the task's name on a gRPC `server`.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        rate_hz: float,
        range_v: float = 10.0,
        terminals: str = "default",
        server: str | None = None,
        owner: str = "",
        tls: Tls | None = None,
    ) -> None:
        self._channels, self._rate_hz, self._range_v = channels, rate_hz, range_v
        self._terminals, self._server, self._tls = terminals, server, tls
        self._inputs = list(dict.fromkeys(each for channel in channels for each in channel.inputs))
        self._session = (
            f"flankwatch-{zlib.crc32(repr((socket.gethostname(), owner, self._inputs)).encode()):x}"
        )
        self.label = f"NI-DAQmx at {server}" if server else "NI-DAQmx"
        self.warnings: list[str] = []
        self.lacking: list[str] = []

    @contextmanager
    def connect(self) -> Iterator[Source]:
        from nidaqmx import constants, errors

        try:
            with ExitStack() as stack:
                task = self._new_task(stack)
                stack.callback(_close, task)
                terminals = constants.TerminalConfiguration[self._terminals.upper()]
                for each in self._inputs:
                    task.ai_channels.add_ai_voltage_chan(each, "", terminals, -self._range_v, self._range_v)
                continuous, buffer = constants.AcquisitionType.CONTINUOUS, round(BUFFER_S * self._rate_hz) + 2
                task.timing.cfg_samp_clk_timing(self._rate_hz, sample_mode=continuous, samps_per_chan=buffer)
                rate_hz = float(task.timing.samp_clk_rate)
                coerced = f"the device runs at {rate_hz:g} samples a second, not {self._rate_hz:g}"
                self.warnings = [coerced] if abs(rate_hz / self._rate_hz - 1) > 0.01 else []
                task.start()
                yield _Reader(task, self._channels, self._inputs, rate_hz, self._range_v)
        except errors.Error as error:
            raise self._explain(error) from None

    def _new_task(self, stack: ExitStack) -> Any:
        import nidaqmx

        if not self._server:
            return nidaqmx.Task()
        options = nidaqmx.GrpcSessionOptions(
            stack.enter_context(_channel_to(self._server, self._tls)), self._session
        )
        # After a lost connection the server keeps the old task, which reserves the modules, so close it.
        _close(nidaqmx.Task(self._session, grpc_options=options))
        return nidaqmx.Task(self._session, grpc_options=options)

    def _explain(self, error: Exception) -> DeviceError:
        from nidaqmx import errors

        if isinstance(error, errors.DaqNotFoundError | errors.DaqNotSupportedError):
            return DeviceError(
                "the NI-DAQmx driver is not installed on this computer; install it (Windows, Ubuntu, RHEL or "
                "openSUSE), or set server to a PC that runs NI's gRPC device server",
                permanent=True,
            )
        if isinstance(error, errors.RpcError):
            return DeviceError(
                f"{self.label} does not answer ({error.description}); start NI's gRPC device server there, set "
                'its "address" in server_config.json (as shipped, it listens to its own computer alone), and check '
                + (
                    "that the certificates are its own and name that host"
                    if self._tls
                    else "port, firewall and ca_file"
                )
            )
        code, error_text = getattr(error, "error_code", 0), str(error).strip().partition("\n")[0]
        if code in _REFUSED_SETTINGS:
            remedy = "lower rate_hz, or choose a range_v and terminals that the module has"
            return DeviceError(
                f"{self.label} refuses the settings ({code}: {error_text}); {remedy}", permanent=True
            )
        advice = next(
            (text for codes, text in _ADVICE if code in codes), f"{error_text}; run its self-test in NI MAX"
        )
        return DeviceError(f"{self.label}, error {code}: {advice}")


def _close(task: Any) -> None:
    from nidaqmx import errors

    with warnings.catch_warnings(), suppress(errors.Error):
        warnings.simplefilter("ignore")
        try:
            task.close()
        finally:
            task._handle = None  # Otherwise a task whose server has gone warns when it is collected.


def _channel_to(server: str, tls: Tls | None) -> Any:
    import grpc

    class WithDeadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
        """Adds a deadline to each call, as nidaqmx sets none and would hang on a pulled network cable."""

        def intercept_unary_unary(self, proceed: Any, details: Any, request: Any) -> Any:
            return proceed(details._replace(timeout=CALL_TIMEOUT_S), request)

    # With the shared pool, a new channel would inherit the last one's growing back-off.
    options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
    if tls is None:
        return grpc.intercept_channel(grpc.insecure_channel(server, options), WithDeadline())
    try:
        credentials = grpc.ssl_channel_credentials(*(path and path.read_bytes() for path in tls))
    except OSError as error:
        raise DeviceError(f"a certificate for {server} cannot be read ({error}); correct its path") from None
    return grpc.intercept_channel(grpc.secure_channel(server, credentials, options), WithDeadline())


class _Reader:
    def __init__(
        self, task: Any, channels: Sequence[Channel], inputs: list[str], rate_hz: float, range_v: float
    ) -> None:
        self._task, self._limit_v = task, SATURATED_SHARE * range_v
        self._scales = np.zeros((len(channels), len(inputs)))
        for row, channel in enumerate(channels):
            self._scales[row, [inputs.index(each) for each in channel.inputs]] = channel.scales
        self._offsets = np.array([[channel.offset] for channel in channels])
        names = [channel.name for channel in channels]
        units = (*(channel.unit for channel in channels), *[""] * len(names))
        self.stream = Stream((*names, *map(saturation_signal, names)), units, rate_hz)

    def blocks(self, block_size: int) -> Iterator[Block]:
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        inputs = self._scales.shape[1]
        samples = max(
            1, min(block_size, round(self.stream.rate_hz / READS_PER_S), _MOST_VALUES_PER_READ // inputs)
        )
        volts, reader, done = np.empty((inputs, samples)), AnalogMultiChannelReader(self._task.in_stream), 0
        reader.verify_array_shape = False  # The check would cost a call to the server for each read.
        while True:
            if reader.read_many_sample(volts, samples, READ_TIMEOUT_S) != samples:
                raise DeviceError("NI-DAQmx gave part of a block; check the chassis's power and cable")
            # Saturation is checked on each input, because it does not show in their sum.
            saturated = (self._scales != 0) @ (np.abs(volts) >= self._limit_v)
            yield Block(done, np.vstack((self._scales @ volts + self._offsets, saturated)))
            done += samples
