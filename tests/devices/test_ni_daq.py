"""The real nidaqmx package against the emulated gRPC device."""

import socket
import threading
import time
from itertools import islice

import grpc
import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.config import Config
from daemon.core.messages import Alert, Power
from drivers.devices.clock import ArrivalClock
from drivers.devices.device import DeviceError, Reconnecting
from drivers.samples import Block, Stream
from simulators.devices.ni_daq import OVERFLOW, EmulatedDaq
from tests.certificates import make_certificates

KISTLER = {"input": ["Mod1/ai0:3", "Mod2/ai0:3"], "scale": [100, 200, 100, 50, 400, 400, 300, 300]}


@pytest.fixture
def chassis(waves, driver, free_port):
    table = {"driver": "nidaq", "server": f"127.0.0.1:{free_port}", "rate_hz": 3000, "kistler": KISTLER}
    table["channels"] = {"power_w": {"input": "Mod3/ai0", "scale": 500, "offset": -100, "unit": "W"}}
    daq = EmulatedDaq(waves, driver(**table).all_channels(), drift=0)
    with daq.serve(free_port):
        yield daq, lambda owner="run", **changes: driver(**table | changes).device(owner)


def test_three_modules_are_summed_and_scaled_at_the_coerced_rate(chassis):
    with chassis[1]().connect() as source:
        fx, fy, fz, power_w, *flags = np.hstack([block.values for block in islice(source.blocks(10**6), 6)])
    assert source.stream.rate_hz == 80e6 / 26666
    assert np.diff(fx) == pytest.approx(10 / source.stream.rate_hz)
    assert fy == pytest.approx(200 * np.sin(2 * np.pi * 5 * fx), abs=0.1)
    assert (fz.mean(), power_w.mean(), np.sum(flags)) == pytest.approx((-300, 1234.5, 0))


def test_one_saturated_input_of_a_sum_is_flagged(waves, driver, free_port):
    table = driver(
        driver="nidaq",
        server=f"127.0.0.1:{free_port}",
        rate_hz=5000,
        kistler=KISTLER | {"scale": [100, 100, 100, 8, 99, 99, 99, 99]},
    )
    with EmulatedDaq(waves, table.all_channels()).serve(free_port), table.device("run").connect() as source:
        signals = dict(zip(source.stream.names, next(source.blocks(10**6)).values, strict=True))
    assert signals["Fy.saturated"].mean() == pytest.approx(2 / np.pi * np.arccos(159.2 / 200), abs=0.05)
    assert not signals["Fx.saturated"].any()


def test_an_overflow_and_an_unplugged_device_become_gaps_of_their_true_length(chassis):
    (daq, device), reports, blocks = chassis, [], []

    def report(error):
        reports.append(error and str(error))
        if error and (daq.fault == OVERFLOW or len(reports) > 5):
            daq.fault = None

    source = Reconnecting(device(), threading.Event(), report)
    assert source.wait()
    for block in islice(source.blocks(10**6), 15):
        blocks.append(block)
        daq.fault = {3: OVERFLOW, 8: -88709}.get(len(blocks))
    assert [index for index, block in enumerate(blocks) if block.gap_before] == [3, 8]
    assert "overflow" in reports[1]
    assert all("removed" in each for each in reports[3:6])
    true_s = np.array([block.values[0, 0] / 10 for block in blocks])
    assert true_s[8] - true_s[7] > 0.7
    assert [block.first_sample / source.stream.rate_hz for block in blocks] == pytest.approx(
        true_s - true_s[0], abs=0.25
    )


def test_a_task_left_on_the_server_is_taken_over_and_anothers_is_not(chassis):
    device = chassis[1]
    with device().connect():
        with pytest.raises(DeviceError, match="held by another") as refusal, device("check").connect():
            pass
        assert not refusal.value.permanent
        with device().connect() as source:
            assert next(source.blocks(100)).end_sample == 30  # 10 ms


@pytest.mark.parametrize(
    ("changes", "cause", "permanent"),
    [
        ({"rate_hz": 1e6}, "lower rate_hz", True),
        ({"channels": {"P": {"input": "Mod9/ai0"}}}, "NI MAX", False),
        ({"server": None}, "driver is not installed", True),
    ],
)
def test_failures_name_cause_and_remedy(chassis, changes, cause, permanent):
    with pytest.raises(DeviceError, match=cause) as failure, chassis[1](**changes).connect():
        pass
    assert failure.value.permanent is permanent


@pytest.mark.long
def test_a_silent_server_is_given_up(driver, free_port):
    with socket.create_server(("127.0.0.1", free_port)):
        started_s, device = (
            time.monotonic(),
            driver(driver="nidaq", server=f"127.0.0.1:{free_port}", rate_hz=1000, kistler=KISTLER).device(
                "run"
            ),
        )
        with pytest.raises(DeviceError, match="does not answer"), device.connect():
            pass
    assert time.monotonic() - started_s < 15


@pytest.mark.parametrize("drift", [-100e-6, 100e-6])
@pytest.mark.long
def test_a_day_of_drift_is_followed_through_late_arrivals(drift):
    clock, counted_s = ArrivalClock(), np.arange(1, 86_400) * 1.0
    true_s = 500 + counted_s * (1 + drift)
    placed_s = []
    for counted, arrived in zip(
        counted_s, true_s + np.random.default_rng(0).exponential(0.01, len(true_s)), strict=True
    ):
        clock.observe(counted, arrived + 0.6 * (counted % 600 == 1))
        placed_s.append(clock.origin_s + counted)
    assert np.abs(placed_s - true_s)[100:].max() < 0.02
    assert (np.diff(placed_s) > 0.98).all()


def run_power(names, values, power):
    config = Config.model_validate({"machine": {"id": "m"}, "tools": [{"id": "T1"}], "power": power})
    harness = Harness(config)
    harness.play(Stream(names, ("",) * len(names), 5000.0), [Block(0, values)])
    return harness.messages


def test_three_phases_give_the_active_power():
    time_s = np.arange(30_000) / 5000
    angles = 2 * np.pi * (50 * time_s + np.arange(3)[:, None] / 3)
    volts, amperes = (
        230 * 2**0.5 * np.sin(angles),
        np.where(time_s < 2, 1, 5) * 2**0.5 * np.sin(angles - np.arccos(0.8)),
    )
    names = ("U1", "U2", "U3", "I1", "I2", "I3")
    messages = run_power(
        names,
        np.vstack((volts, amperes)),
        {"kind": "three_phase", "voltages": names[:3], "currents": names[3:]},
    )
    last = [each for each in messages if isinstance(each, Power)][-1]
    assert (last.idle, last.net) == pytest.approx((3 * 230 * 0.8, 3 * 230 * 4 * 0.8), rel=0.001)
    assert not [each for each in messages if isinstance(each, Alert)]


def test_a_saturation_flag_raises_a_sensor_fault():
    values = np.array([np.random.default_rng(0).normal(500, 5, 20_000), np.arange(20_000) == 12_345])
    (alert,) = (
        each for each in run_power(("P", "P.saturated"), values, {"signal": "P"}) if isinstance(each, Alert)
    )
    assert (alert.run_time_s, alert.details) == (pytest.approx(2.5), {"signal": "P", "fault": "clipped"})


def test_a_server_with_tls(driver, waves, latest, tmp_path, free_port):
    make_certificates(tmp_path)
    key, certificate, authority = (
        (tmp_path / name).read_bytes() for name in ("broker.key", "broker.pem", "ca.pem")
    )
    credentials = grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)
    table = {"driver": "nidaq", "rate_hz": 1000, "server": f"127.0.0.1:{free_port}"}
    table["channels"] = {"Fz": {"input": "Mod1/ai0", "scale": 100}}
    own = {"cert_file": "mill.pem", "key_file": "mill.key"}
    with EmulatedDaq(waves, driver(**table).all_channels()).serve(free_port, credentials):
        with driver(**table, ca_file="ca.pem", **own).device("run").connect() as source:
            assert latest(source, source.blocks(100))["Fz"] == pytest.approx(-300, abs=0.1)
        for keys, remedy in (
            ({}, '"address".*ca_file'),
            ({"ca_file": "stranger.pem", **own}, "certificates"),
        ):
            with pytest.raises(DeviceError, match=remedy), driver(**table, **keys).device("run").connect():
                pass
