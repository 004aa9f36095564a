"""The LabAmp's driver against its emulator, and against frames that are written out here."""

import io
import struct
from contextlib import ExitStack

import numpy as np
import pytest

from drivers.devices.device import DeviceError
from drivers.devices.labamp.frames import read_scans
from simulators.devices.labamp import MOST_CLIENTS, EmulatedLabAmp

CHANNELS = {"Fx": 4, "Fz": {"channel": 2, "scale": -1}}


@pytest.fixture
def amplifier(driver, waves, free_port):
    def make(unit="N", **table):
        source = driver(driver="labamp", url=f"http://127.0.0.1:{free_port}", channels=CHANNELS, **table)
        return EmulatedLabAmp(waves, source.inputs(), unit), source.device("run")

    return make


def assert_on_one_ramp(blocks, rate_hz):
    """Fx rises by 10 N a second, so it shows whether each sample has its right number."""
    samples = np.concatenate([np.arange(block.first_sample, block.end_sample) for block in blocks])
    assert np.ptp(np.hstack([block.values[0] for block in blocks]) - 10 * samples / rate_hz) < 1e-4


@pytest.mark.parametrize(("unit", "rate_hz"), [("N", None), ("kN", 25_000)])
def test_forces_arrive_in_newtons_and_nothing_stays_registered(amplifier, free_port, unit, rate_hz):
    emulator, device = amplifier(unit, rate_hz=rate_hz)
    emulator.parameters["/measChannel/1/daq/enabled"] = "1"  # someone else's, which shifts ours
    with emulator.serve(free_port):
        for _ in range(MOST_CLIENTS + 1):
            with device.connect() as source:
                blocks = [block for block, _ in zip(source.blocks(50), range(10), strict=False)]
        assert not emulator.clients
    assert (source.stream.rate_hz, source.stream.units[:2]) == (rate_hz or 6250, ("N", "N"))
    assert blocks[-1].values[1] == pytest.approx(-300)
    assert_on_one_ramp(blocks, source.stream.rate_hz)


def test_an_overrun_is_a_gap_a_set_clock_is_none_and_over_range_shows(amplifier, free_port):
    emulator, device = amplifier()
    with emulator.serve(free_port), device.connect() as source:
        blocks = []
        for block in source.blocks(1000):
            blocks.append(block)
            if len(blocks) == 3:
                emulator.frames_to_lose = 7
            if block.gap_before:
                emulator.clock_s, emulator.over_range = 1_800_000_000, {2}
            if block.values[3].any():
                break
    assert sum(block.gap_before for block in blocks) == 1
    assert not block.values[2].any()
    assert_on_one_ramp(blocks, 6250)


def test_after_an_outage_its_client_is_used_again_unless_it_was_switched_off(amplifier, free_port):
    (emulator, device), clients = amplifier(), []
    for each in (emulator, emulator, amplifier()[0]):
        with (
            ExitStack() as connection,
            each.serve(free_port),
        ):  # it vanishes before the driver can take its leave
            source = connection.enter_context(device.connect())
            assert next(source.blocks(1000)).values[1, -1] == -300
            clients.append(list(each.clients))
    assert clients[0] == clients[1] != clients[2]
    assert len(clients[2]) == 1


def test_refusals_say_what_to_do(amplifier, free_port):
    emulator, device = amplifier(rate_hz=5000)
    with pytest.raises(DeviceError, match="does not answer"), device.connect():
        pass
    with emulator.serve(free_port):
        with pytest.raises(DeviceError, match="set rate_hz to one of"), device.connect():
            pass
        emulator.clients = {str(number): {} for number in range(MOST_CLIENTS)}
        with pytest.raises(DeviceError, match="too many clients"), amplifier()[1].connect():
            pass


def test_frames_byte_by_byte():
    data = bytes.fromhex("0100 0100 2c000000 07000000 0100 0100  0500000000000000 00000000") + struct.pack(
        "<4f", 1, 2, 3, 4
    )
    stopped = bytes.fromhex("0100 0000 14000000 08000000 0100 0000  01 00 0400")
    scans = read_scans(io.BytesIO(data + stopped), 2, 100.0, "it")
    assert next(scans).values.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(DeviceError, match="has stopped measuring"):
        next(scans)
    for damaged, cause in ((data[:-1], "dropped"), (data[:4] + b"\xff" * 40, "unknown form")):
        with pytest.raises(DeviceError, match=cause):
            next(read_scans(io.BytesIO(damaged), 2, 100.0, "it"))
