"""Meters and the amplifier on pseudo-terminals. Modbus runs against pymodbus's server."""

import math
import os
import select
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from benchmarks.virtual import Harness
from daemon.cli.demo_shop import config_for
from daemon.config import Config
from daemon.config.amplifier import AmplifierConfig
from daemon.core.events import ForceMuted, Samples, StreamOpened
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Notice
from daemon.core.stream import TimedStream
from daemon.runtime.zeroing import Zeroing
from drivers.devices.amplifier import ChargeAmplifier
from drivers.devices.device import DeviceError, Reconnecting
from drivers.devices.modbus import PRESETS, Register
from drivers.devices.serial_port import SerialPort
from simulators.devices.serial import amplifier, line_instrument, modbus_meter, terminal
from simulators.machine import SCENARIOS, VirtualMachine
from tests.machine_log import Log, columns_of


@pytest.mark.parametrize(
    "table",
    [
        *({"preset": name} for name in PRESETS),
        {"register": {"address": 9, "type": "int32", "low_word_first": True, "scale": 0.01}},
        {"register": {"address": 300, "function": 4, "type": "uint16", "scale": 0.5}},
    ],
)
def test_meters(driver, latest, tmp_path, table):
    meter = driver(driver="modbus", port=str(tmp_path / "port"), unit_id=7, **table)
    with (
        modbus_meter(tmp_path / "port", 7, meter.power_register(), lambda: 1234.5),
        meter.device("run").connect() as source,
    ):
        assert latest(source, source.blocks(100)) == {"power_w": pytest.approx(1234.5)}


def test_the_request_on_the_wire_and_a_silent_meter(driver):
    with terminal() as (end, name):
        with (
            pytest.raises(DeviceError, match="does not answer"),
            driver(driver="modbus", port=name, preset="sdm630").device("run").connect() as source,
        ):
            next(source.blocks(1))
        assert os.read(end, 8).hex(" ") == "01 04 00 34 00 02 30 05"
    assert PRESETS["iem3000"].decode([0x3FC0, 0x0000]) == 1500  # 1.5 kW


def test_a_wrong_register_is_named(driver, tmp_path):
    device = driver(driver="modbus", port=str(tmp_path / "port"), preset="iem3000").device("run")
    with (
        modbus_meter(tmp_path / "port", 1, Register(65), lambda: 0.0),
        pytest.raises(DeviceError, match="refuses register 3059"),
        device.connect() as source,
    ):
        next(source.blocks(1))


@pytest.mark.parametrize(
    ("table", "pieces"),
    [
        ({}, [b"5 U=1 P=99\r\nready\r\nL1=230.", b"1 V P2=1.25e0 kW\r\n"]),
        ({"decimal_comma": True}, [b"\n\xff\xfe\n230,1;1,2", b"5\r"]),
        ({"request": "P?\r"}, [b"230.1,1", b".25\n"]),
    ],
)
def test_lines_in_pieces_and_among_noise(driver, latest, table, pieces):
    with (
        terminal() as (end, name),
        driver(driver="serial", port=name, fields={"P": {"place": 2, "scale": 1000}}, **table)
        .device("run")
        .connect() as source,
    ):
        for number, piece in enumerate(pieces, 1):
            threading.Timer(0.2 * number, os.write, (end, piece)).start()
        assert latest(source, source.blocks(100)) == {"P": 1250}
        assert (os.read(end, 9) if select.select([end], [], [], 0)[0] else b"") == table.get(
            "request", ""
        ).encode()


def test_a_port_that_vanishes_comes_back(driver, tmp_path):
    port, reports = tmp_path / "port", []
    source = Reconnecting(
        driver(driver="serial", port=str(port)).device("run"), threading.Event(), reports.append
    )
    with line_instrument(port, lambda: "100"):
        assert source.wait()
        blocks = source.blocks(100)
        assert next(blocks).values[0, -1] == 100
    with line_instrument(port, lambda: "200"):
        block = next(block for block in blocks if block.gap_before)
    assert block.values[0, -1] == 200
    assert "failed" in str(reports[1])


def test_an_amplifier_that_does_not_confirm_is_still_told_to_measure():
    with terminal() as (end, name):
        with pytest.raises(DeviceError, match="against its manual"):
            ChargeAmplifier(SerialPort(name), "r\r", "m\r", reply="ok").zero()
        assert os.read(end, 99) == b"r\rm\r"


@pytest.mark.parametrize("between", [{"tool_change_s": 2.0}, {"in_air_after_s": 1.0}])
@pytest.mark.long
def test_the_amplifier_is_reset_between_cuts_and_never_in_one(tmp_path, between):
    demo, in_air = SCENARIOS["demo"], "in_air_after_s" in between
    passes = [
        replace(each, length_mm=30, air_s=2.6 if in_air else 0.8)
        for each in (demo.passes[:2] if in_air else demo.passes[1:])
    ]
    scenario = replace(demo, passes=passes, parts=1, tool_change_s=2.0)
    table = {
        "port": str(tmp_path / "port"),
        "reset_command": "zero \r",
        "measure_command": "go\r",
        "reply": "ok",
        "every_s": 1,
    }
    config = Config.model_validate(
        config_for(scenario).model_dump(exclude={"power"})
        | {"amplifier": table | (between if in_air else {})}
    )
    machine, commands, harness = VirtualMachine(scenario, 0), [], Harness(config)
    pipeline, messages, stream = harness.pipeline, harness.messages, TimedStream("machine", machine.stream)
    harness.process([StreamOpened(stream)])
    with (
        amplifier(tmp_path / "port", "ok", lambda text: commands.append((pipeline.now_s, text))),
        ThreadPoolExecutor(1) as port,
    ):
        zeroing = Zeroing(config.amplifier, port)
        for block in machine.blocks(250):
            time.sleep(0.05)
            resets = sum("zero" in text for _, text in commands)
            # In reset it gives nothing, and after each one it has another zero.
            block.values[:3] = (
                0 if commands and "zero" in commands[-1][1] else block.values[:3] + 150 * (-1) ** resets
            )
            harness.process([Samples(stream, block)])
            for result in zeroing.step(pipeline.fast, signals_are_fresh=True):
                assert not isinstance(result, Notice)
                harness.process([result])
    assert resets
    assert [text for _, text in commands] == [
        r"amplifier: got 'go\r'",
        *[r"amplifier: got 'zero \r'", r"amplifier: got 'go\r'"] * resets,
    ]
    assert not any(
        machine.truth.at(time_s).phase in ("entry", "steady", "exit") for time_s, _ in commands[1:]
    )
    assert not [each for each in messages if isinstance(each, Alert | Notice)]
    last = [each for each in messages if isinstance(each, Coefficients) and each.fits_engagement][-1]
    assert last.run_time_s > commands[2][0]
    assert last.kt_eff_n_mm2 == pytest.approx(machine.truth.at(last.run_time_s).kt_eff_n_mm2, rel=0.06)


@pytest.mark.parametrize(
    ("main", "sub", "feed", "resets"), [(0, 0, 0, True), (0, 900, 0, False), (0, 0, 200, False)]
)
def test_the_amplifier_is_reset_only_while_no_spindle_turns_and_nothing_feeds(
    tmp_path, main, sub, feed, resets
):
    table = {
        "port": str(tmp_path / "port"),
        "reset_command": "zero\r",
        "measure_command": "go\r",
        "reply": "ok",
    }
    spindles = [{"id": name, "rpm": name} for name in ("main", "sub")]
    log = Log(force={"x": "Fx"}, amplifier=table, spindles=spindles, tool_defaults={"spindle": "main"})
    log.run(columns_of([(1, {"main": main, "sub": sub, "feed_mm_min": feed})]))
    with amplifier(tmp_path / "port", "ok", lambda text: None), ThreadPoolExecutor(1) as port:
        zeroing, results = Zeroing(AmplifierConfig(**table), port), []
        for _ in range(10):
            time.sleep(0.08)
            results += zeroing.step(log.pipeline.fast, signals_are_fresh=True)
    assert (ForceMuted() in results) == resets


@pytest.mark.parametrize(
    ("line", "watts"),
    [
        ("230.1,INF,50.0", math.nan),
        ("230.1,NAN,50.0", math.nan),
        ("-inf 1500 50.0", 1500),
        ("OL;1500;50.0", 1500),
        ("----- 1500 50.0", 1500),
        ("230.1,9.91E+37,50.0", math.nan),
        ("INFO nan=230.1 VOL 1500 Hz=50.0", 1500),
    ],
)
def test_a_missing_reading_keeps_its_column(driver, latest, tmp_path, line, watts):
    device = driver(driver="serial", port=str(tmp_path / "port"), fields={"P": {"place": 2}}).device("run")
    with line_instrument(tmp_path / "port", lambda: line), device.connect() as source:
        assert latest(source, source.blocks(100))["P"] == pytest.approx(watts, nan_ok=True)


@pytest.mark.parametrize(
    ("cause", "remedy"), [("FileNotFoundError(2,", "plug it in"), ("PermissionError(13,", "has it open")]
)
def test_the_errors_of_windows_have_remedies(cause, remedy):
    assert remedy in str(
        SerialPort("COM3").explain(OSError(f"could not open port 'COM3': {cause} '…', None, 5)"))
    )
