"""Serves an emulated device for each source of a configuration."""

import signal
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from urllib.parse import urlsplit

from daemon.config import Config
from daemon.core.errors import RunError
from daemon.inputs.sources.controls import LinuxCncDriver, MtConnectDriver, OpcUaDriver
from daemon.inputs.sources.device import DeviceDriver
from daemon.inputs.sources.labamp import LabAmpDriver
from daemon.inputs.sources.meters import ModbusDriver, SerialDriver
from daemon.inputs.sources.ni_daq import NiDaqDriver
from daemon.inputs.sources.virtual import VirtualDriver
from drivers.devices.opcua.session import with_port
from drivers.devices.serial_port import DEVICE_SERVER
from drivers.errors import InputError
from drivers.files import open_recording
from drivers.samples import Source
from simulators.devices.live import LiveSignals

Opener = Callable[[], AbstractContextManager[Source]]


def machine_or_recording(
    scenario: str, life_s: float | None, recording: Path | None, rate_hz: float | None
) -> Opener:
    if recording:
        return lambda: open_recording(recording, rate_hz=rate_hz)
    return lambda: nullcontext(VirtualDriver(scenario=scenario).source(life_s))


def serve_devices(config: Config, opener: Opener, only: list[str], since: float | None) -> None:
    """Until SIGINT or SIGTERM."""
    devices = {name: driver for name, driver in config.sources.items() if isinstance(driver, DeviceDriver)}
    if not devices or set(only) - set(devices):
        raise InputError(
            f"the configuration's devices are: {', '.join(devices) or 'none'}; serve one of them, or add one"
        )
    stop = threading.Event()
    with ExitStack() as stack:
        signals = LiveSignals(opener, 0.0 if since is None else time.time() - since)
        served = {name: devices[name] for name in only or devices}
        meters = {name: each for name, each in served.items() if isinstance(each, ModbusDriver)}
        buses: dict[str, str] = {}
        for name, driver in served.items():
            try:
                if not isinstance(driver, ModbusDriver):
                    address = stack.enter_context(_emulator(name, driver, signals))
                elif not (address := buses.get(link := driver.link().name, "")):
                    on_bus = [each for each in meters.values() if each.link().name == link]
                    address = buses[link] = stack.enter_context(_meters(name, on_bus, signals))
            except OSError as error:
                raise RunError(f"{name} cannot be served ({error}); choose another port") from None
            print(f"{name}: simulated at {address}", flush=True)
        if config.amplifier and not only:
            from simulators.devices.serial import amplifier

            address = stack.enter_context(
                amplifier(Path(config.amplifier.port), config.amplifier.reply or "", print)
            )
            print(f"amplifier: simulated at {address}", flush=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            while not stop.wait(1.0):
                signals.keep_up()
        except KeyboardInterrupt:
            return


def _emulator(name: str, driver: DeviceDriver, signals: LiveSignals) -> AbstractContextManager[str]:
    if isinstance(driver, NiDaqDriver):
        from simulators.devices.ni_daq import EmulatedDaq

        if driver.ca_file:
            raise InputError(f"sources.{name}: TLS is not emulated; rehearse without ca_file")
        if not driver.server:
            raise InputError(
                f'sources.{name} uses the local NI driver; for the rehearsal, add server = "127.0.0.1:31763"'
            )
        signals.require(driver.signal_names())
        return EmulatedDaq(signals, driver.all_channels()).serve(_loopback_port(name, f"//{driver.server}"))
    if isinstance(driver, LabAmpDriver):
        from simulators.devices.labamp import EmulatedLabAmp

        signals.require(driver.signal_names())
        return EmulatedLabAmp(signals, driver.inputs()).serve(_loopback_port(name, driver.url))
    if isinstance(driver, OpcUaDriver):
        from simulators.devices.sinumerik import serve_sinumerik

        if driver.preset != "sinumerik" or driver.security != "none":
            raise InputError(
                f'sources.{name}: only preset = "sinumerik" without security is emulated; rehearse with that'
            )
        return serve_sinumerik(
            signals, _loopback_port(name, with_port(driver.url)), driver.channel, driver.spindle
        )
    if isinstance(driver, MtConnectDriver):
        from simulators.devices.mtconnect import EmulatedAgent

        return EmulatedAgent(driver.device_name or "mill").serve(_loopback_port(name, driver.url), signals)
    if isinstance(driver, LinuxCncDriver):
        raise InputError(
            f"sources.{name} is not emulated; start one of LinuxCNC's own sim configurations, and name the other "
            "sources with --only"
        )
    from simulators.devices.serial import line_instrument

    assert isinstance(driver, SerialDriver)
    signals.require(driver.fields)
    by_place = {field.place: (each, field.scale) for each, field in driver.fields.items()}

    def line() -> str:
        pairs = (by_place.get(place) for place in range(1, max(by_place) + 1))
        text = ";".join(f"{signals.now(pair[0]) / pair[1]:.6g}" if pair else "0" for pair in pairs)
        return text.replace(".", ",") if driver.decimal_comma else text

    return line_instrument(Path(driver.port), line)


def _meters(name: str, drivers: list[ModbusDriver], signals: LiveSignals) -> AbstractContextManager[str]:
    from simulators.devices.modbus import serve_meters
    from simulators.devices.serial import modbus_bus

    signals.require(["power_w"])
    meters = {each.unit_id: (each.power_register(), lambda: signals.now("power_w")) for each in drivers}
    link = drivers[0].link().name
    if drivers[0].host:
        return serve_meters(meters, _loopback_port(name, f"//{link}"))
    if link.startswith(DEVICE_SERVER):
        return serve_meters(meters, _loopback_port(name, link), is_device_server=True)
    return modbus_bus(Path(link), meters)


def _loopback_port(name: str, url: str) -> int:
    address = urlsplit(url)
    if address.hostname not in ("127.0.0.1", "localhost") or not address.port:
        raise InputError(
            f"sources.{name} is at {address.netloc}; for the rehearsal, put 127.0.0.1 and a port there"
        )
    return address.port
