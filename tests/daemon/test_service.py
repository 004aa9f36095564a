"""`init`, `check` and `run`, as a process that speaks MQTT."""

import json
import signal

import pytest


@pytest.fixture
def config(flankwatch, tmp_path):
    flankwatch("init", cwd=tmp_path)
    path = tmp_path / "flankwatch.toml"
    path.write_text(path.read_text("utf-8").replace("speed = 1", "speed = 5"), "utf-8")
    return path


def add(config, text):
    config.write_text(config.read_text("utf-8") + text, "utf-8")


@pytest.mark.long
def test_check_prints_what_the_sources_read(flankwatch, config):
    assert "spindle_rpm" in flankwatch("check", config).stdout


def test_init_overwrites_nothing(flankwatch, config):
    before = config.read_bytes()
    flankwatch("init", cwd=config.parent, status=2)
    assert config.read_bytes() == before


@pytest.mark.long
def test_without_a_broker_the_embedded_one_serves(start, config, free_port, subscribe):
    service = start("flankwatch", "run", config, "--mqtt-port", free_port)
    subscriber = subscribe(free_port)
    window = subscriber.wait_for("flankwatch/mill-1/coefficients")
    assert window.keys() >= {"schema", "time", "run_time_s", "tool", "kt_eff_n_mm2", "kt_eff_sd_n_mm2", "r2"}
    assert subscriber.wait_for("flankwatch/mill-1/status")["simulated"]
    service.send_signal(signal.SIGINT)
    assert service.wait(30) == 0


@pytest.mark.long
def test_retained_state_and_last_will(start, config, mosquitto, subscribe):
    add(config, f"\n[mqtt]\nport = {mosquitto}\n")
    service = start("flankwatch", "run", config)
    subscribe(mosquitto).wait_for("wear", lambda wear: wear["cutting_time_s"] > 0)
    late = subscribe(mosquitto)
    assert late.wait_for("status")["online"]
    late.wait_for("wear")
    retained = {message.topic for message in late.messages if message.retain}
    assert retained >= {"flankwatch/mill-1/status", "flankwatch/mill-1/tools/T1/wear"}
    assert {name.split("/")[-1] for name in retained} <= {
        "status",
        "wear",
        "life",
        "outlook",
        "alert_log",
        "entries",
        "edges",
        "signature",
    }
    service.kill()
    late.wait_for("status", lambda status: not status["online"])


@pytest.mark.long
def test_inspection_change_and_relearning_over_mqtt(start, flankwatch, config, mosquitto, subscribe):
    add(config, f'\n[mqtt]\nport = {mosquitto}\n[store]\npath = "mill.db"\n')
    subscriber, service = subscribe(mosquitto), start("flankwatch", "run", config)

    def command(**fields):
        subscriber.client.publish("flankwatch/mill-1/commands", json.dumps(fields), qos=1)
        return subscriber.wait_for("replies", lambda reply: reply["id"] == fields["id"])

    assert not subscriber.wait_for("wear", lambda wear: wear["cutting_time_s"] > 10)["calibrated"]
    flankwatch("tool", "measure", config, "T1", "--vb-um", 150)
    inspected = subscriber.wait_for("wear", lambda wear: wear["inspected_vb_um"] == 150)
    assert inspected["vb_um"]["p05"] < 150 < inspected["vb_um"]["p95"] < 190

    assert not command(id="a", command="wear_measured", tool="T9", vb_um=10)["ok"]
    for _ in range(2):
        assert command(id="b", command="tool_changed", tool="T1", vb_um=160)["ok"]
    subscriber.wait_for("wear", lambda wear: wear["edge"] == 2 and wear["calibrated"])
    last = subscriber.wait_for("wear", lambda wear: wear["edge"] == 2 and wear["cutting_time_s"] > 5)
    service.terminate()
    assert service.wait(30) == 0
    assert max(wear["edge"] for wear in subscriber.payloads("wear")) == 2

    subscriber.wait_for("status", lambda status: not status["online"])
    subscriber.messages.clear()
    start("flankwatch", "run", config)
    resumed = subscriber.wait_for("wear")
    assert (resumed["edge"], resumed["calibrated"]) == (2, True)
    assert resumed["cutting_time_s"] >= last["cutting_time_s"]
    assert ",160" in flankwatch("tool", "history", config).stdout
