"""What a real control does that a friendly server does not."""

import logging
import math
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.crypto import uacrypto
from cryptography import x509

from drivers.devices.device import DeviceError
from drivers.devices.opcua import client, session
from drivers.devices.opcua.certificates import own_certificate, without_defaults
from tests.devices.opcua_control import FEED, SPEED, UNIT, Control, spelled_out_certificate
from tests.devices.relay import relay


@pytest.fixture
def control(free_port):
    control = Control(free_port)
    control.set(SPEED, -1000.0)
    yield control
    control.server.stop()


@pytest.fixture
def connected(driver, free_port):
    @contextmanager
    def connect(port=free_port, **table):
        device = driver(
            driver="opcua", url=f"opc.tcp://127.0.0.1:{port}", preset="sinumerik", **table
        ).device("run")
        with device.connect() as source:
            yield source, source.blocks(100)

    return connect


def test_the_feed_is_converted_from_the_unit_of_its_block(control, connected, latest, caplog):
    control.set(FEED, 0.2)
    control.server.start()
    with caplog.at_level(logging.WARNING), connected() as (source, blocks):
        latest(source, blocks)
    assert "for each revolution" in caplog.text
    control.set(UNIT, 1)
    with connected() as (source, blocks):
        assert latest(source, blocks)["feed_mm_min"] == 200
        for path, value, feed in (
            (SPEED, 500.0, 100),
            (UNIT, 3, 2540),
            (UNIT, 2, 5.08),
            (UNIT, 0, 0.2),
            (UNIT, 9, math.nan),
        ):
            control.set(path, value)
            latest(
                source,
                blocks,
                lambda values, feed=feed: values["feed_mm_min"] == pytest.approx(feed, nan_ok=True),
            )
        (subscription,) = control.inner.iserver.subscription_service.subscriptions.values()
        assert subscription.data.RevisedLifetimeCount * subscription.data.RevisedPublishingInterval <= 30_000
    with connected(nodes={"feed_mm_min": f"nsu=SinumerikVarProvider;s={FEED}"}) as (source, blocks):
        assert latest(source, blocks)["feed_mm_min"] == 0.2


@pytest.mark.long
def test_a_node_that_comes_later_is_found(control, connected, latest, monkeypatch):
    monkeypatch.setattr(client, "SEARCH_AGAIN_S", 0.2)
    control.server.start()
    with connected() as (source, blocks):
        assert math.isnan(latest(source, blocks)["tool"])
        control.set("/Channel/State/actTNumber[u1]", 7)
        assert latest(source, blocks, lambda values: values["tool"] > 0)["tool"] == 7


@pytest.mark.long
def test_a_pause_leaves_the_values_unknown_and_the_link_standing(control, connected, latest, free_port):
    control.server.start()
    with relay(free_port) as (port, flowing), connected(port) as (source, blocks):
        latest(source, blocks)
        flowing.clear()
        until_s = time.monotonic() + 4
        assert math.isnan(latest(source, blocks, lambda values: time.monotonic() > until_s)["spindle_rpm"])
        flowing.set()
        latest(source, blocks, lambda values: values["spindle_rpm"] == -1000)
        flowing.clear()
        with pytest.raises((OSError, ua.UaError)):
            latest(source, blocks, lambda values: False)


@pytest.mark.long
def test_a_wrong_password_is_tried_ever_more_seldom(control, connected, monkeypatch):
    monkeypatch.setenv("PASSWORD", "a guess")
    control.server.start()

    def refusal():
        with pytest.raises(DeviceError) as failure, connected(username="reader", password_env="PASSWORD"):
            pass
        return str(failure.value)

    assert all("waits 30 s" in refusal() for _ in range(5))
    assert control.logins == ["a guess"]
    for key, last in session._REFUSALS.items():
        session._REFUSALS[key] = last._replace(until_s=0.0)
    assert "waits 60 s" in refusal()


def test_a_url_without_a_port_gets_the_standards():
    urls = ("opc.tcp://cnc", "opc.tcp://cnc/a", "opc.tcp://[::1]", "opc.tcp://cnc:4841")
    assert [session.with_port(url).removeprefix("opc.tcp://") for url in urls] == [
        "cnc:4840",
        "cnc:4840/a",
        "[::1]:4840",
        "cnc:4841",
    ]


@pytest.mark.parametrize("security", ["Basic256Sha256", "none"])
@pytest.mark.long
def test_a_certificate_that_spells_out_its_defaults(
    control, connected, latest, monkeypatch, tmp_path, security
):
    key, parsed, der = spelled_out_certificate()
    with pytest.raises(ValueError, match="EncodedDefault"):
        x509.load_der_x509_certificate(der)
    assert x509.load_der_x509_certificate(without_defaults(der)).public_key() == key.public_key()
    assert own_certificate(der + der) == der
    # asyncua's server cannot load it either, so it holds the twin and sends these bytes.
    as_der = uacrypto.der_from_x509
    monkeypatch.setattr(uacrypto, "der_from_x509", lambda each: der if each is parsed else as_der(each))
    control.inner.iserver.certificate, control.inner.iserver.private_key = parsed, key
    control.server.start()
    monkeypatch.setenv("PASSWORD", "secret")
    with connected(security=security, username="reader", password_env="PASSWORD") as (source, blocks):
        assert latest(source, blocks)["spindle_rpm"] == -1000
    assert control.logins == ["secret"]
    if security != "none":
        assert next((tmp_path / "certificates").glob("server-*")).read_bytes() == der
        own = x509.load_der_x509_certificate((tmp_path / "certificates/client.der").read_bytes())
        own.verify_directly_issued_by(own)
        assert own.not_valid_before_utc < datetime(1994, 1, 1, tzinfo=UTC)


@pytest.mark.long
def test_no_policy_is_advised_that_the_configuration_refuses(control, connected):
    key, parsed, _ = spelled_out_certificate()
    control.inner.iserver.certificate, control.inner.iserver.private_key = parsed, key
    control.server.set_security_policy([ua.SecurityPolicyType.Basic128Rsa15_SignAndEncrypt])
    control.server.start()
    with (
        pytest.raises(DeviceError, match="on the control, allow Basic256Sha256"),
        connected(security="Basic256Sha256"),
    ):
        pass
