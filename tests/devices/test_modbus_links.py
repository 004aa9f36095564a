"""Meters over Modbus TCP, behind a device server, and several on one bus. All run on pymodbus's server."""

import math
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest
from pydantic import ValidationError

from daemon.config import Config
from drivers.devices.device import DeviceError
from drivers.devices.modbus import PRESETS, Register
from simulators.devices.modbus import serve_meters
from simulators.devices.serial import modbus_bus

METERS = {1: (PRESETS["sdm630"], lambda: 100.0), 2: (PRESETS["iem3000"], lambda: 2500.0)}


def readings(device, count=8):
    with device.connect() as source:
        return {float(block.values[0, -1]) for block in islice(source.blocks(100), count)}


@pytest.mark.parametrize("echoes", [False, True])
def test_meters_share_a_bus_with_one_that_is_dead(driver, tmp_path, echoes):
    with modbus_bus(tmp_path / "bus", METERS, echoes=echoes), ThreadPoolExecutor(3) as pool:
        names = [tmp_path / "bus", (tmp_path / "bus").resolve(), tmp_path / "bus"]
        first, second, dead = (
            pool.submit(
                readings, driver(driver="modbus", port=str(name), unit_id=unit, preset=preset).device("run")
            )
            for unit, (name, preset) in enumerate(zip(names, ("sdm630", "iem3000", "sdm630"), strict=True), 1)
        )
        assert (first.result(), second.result()) == ({100}, {2500})
        assert "does not answer" in str(dead.exception())


def test_modbus_tcp_agrees_with_another_client(driver, free_port):
    table = {"driver": "modbus", "host": "127.0.0.1", "port": free_port, "unit_id": 2}
    with serve_meters(METERS, free_port):
        assert readings(driver(**table, preset="iem3000").device("run"), 2) == {2500}
        words = f"mbpoll -1 -0 -B -a 2 -t 4:float -r 3059 -p {free_port} 127.0.0.1".split()
        assert subprocess.check_output(words, text=True).split()[-1] == "2.5"
        with pytest.raises(DeviceError, match="refuses register 65"):
            readings(driver(**table, preset="pac3200").device("run"))
    with pytest.raises(DeviceError, match="cannot be reached"):
        readings(driver(**table, preset="iem3000").device("run"))


def test_a_device_server(driver, free_port):
    device = driver(driver="modbus", port=f"socket://127.0.0.1:{free_port}", preset="sdm630").device("run")
    with serve_meters(METERS, free_port, is_device_server=True):
        assert readings(device, 2) == {100}
    with pytest.raises(DeviceError, match="raw TCP mode"):
        readings(device)


def test_the_end_of_an_integers_range_is_no_reading():
    assert math.isnan(Register(0, type="int32").decode([0x8000, 0]))
    assert math.isnan(Register(0, type="uint16").decode([0xFFFF]))
    assert Register(0, type="int16").decode([0xFFFF]) == -1


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"port": "COM3", "baud": 19200}, "differ in baud"),
        ({"port": "COM3", "driver": "serial", "preset": None}, "only Modbus meters can share"),
        ({}, "give a serial port"),
        ({"port": 502}, "give a serial port"),
        ({"host": "meter:502"}, "address alone"),
        ({"port": "rfc2217://server:4001"}, "socket://"),
        ({"port": "COM4", "unit_id": 255}, "1 to 247"),
    ],
)
def test_what_cannot_work_is_refused(second, cause):
    meter = {"driver": "modbus", "preset": "sdm630"}
    sources = {
        "a": meter | {"port": "COM3"},
        "b": {key: value for key, value in (meter | second).items() if value},
    }
    with pytest.raises(ValidationError, match=cause):
        Config.model_validate({"machine": {"id": "m"}, "sources": sources})
