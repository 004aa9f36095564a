"""What the service really says and reads, against its JSON Schemas."""

import json
import math
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from daemon.core.messages import ActionTaken, AlertClosed, Notice, Power, Reply, ToolGone
from daemon.core.queries import Answer
from daemon.core.signature_messages import ChannelLoad, LiveSignature
from daemon.core.unit_messages import UnitHealth
from simulators.machine import SCENARIOS, Breakage, VirtualMachine
from simulators.recording import write_recording

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "daemon/config/sample.toml"


@pytest.fixture(scope="module")
def validators(flankwatch):
    schemas = json.loads(flankwatch("schema").stdout)
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
    return {name: Draft202012Validator(schema) for name, schema in schemas.items()}


def test_every_payload_fits_its_schema(validators, replay, tmp_path, mosquitto, subscribe, write):
    write_recording(
        VirtualMachine(replace(SCENARIOS["aluminium"], parts=4, faults=[Breakage(24.0)])), tmp_path / "a.tdms"
    )
    subscriber, config = subscribe(mosquitto), f"{SAMPLE.read_text('utf-8')}[mqtt]\nport = {mosquitto}"
    found = replay([tmp_path / "a.tdms"], write("mill.toml", config))
    subscriber.wait_for("/alert_log", lambda log: log["alerts"])
    found |= {name: subscriber.payloads(f"/{name}") for name in ("life", "alert_log", "edges")}
    for payload in (
        Notice(run_time_s=0, code="a", tool=None, message="b"),
        AlertClosed(run_time_s=0, id="a", closed_by="refuted"),
        ActionTaken(
            run_time_s=0,
            action="a",
            step="set",
            result="done",
            alert_id="b",
            kind="breakage",
            tool="T",
            value=7,
            delay_ms=1.5,
            message="c",
        ),
        Answer(run_time_s=0, id="a"),
        UnitHealth(run_time_s=0, unit="a", cycles=0, problem=None, components=[], repairs=[]),
        LiveSignature(**found["signature"][0]),
        ToolGone(run_time_s=0, tool="T"),
        Reply(run_time_s=0, id=None, ok=False, message="b"),
        ChannelLoad(run_time_s=0, channel="a", tool="T", in_cut=True, load=1.0, lines=[]),
        Power(run_time_s=0, tool="T", phase="air", idle=None, net=math.nan),
    ):
        found[payload.SUBTOPIC].append(json.loads(payload.model_dump_json()))
    assert found.keys() == validators.keys() - {"commands", "queries", "config"}
    for name, payloads in found.items():
        for payload in payloads[:: 1 + len(payloads) // 20]:
            validators[name].validate(payload)
    assert not validators["alerts"].is_valid(found["alerts"][0] | {"kind": "other"})


def test_the_documented_commands_fit(validators):
    lines = [
        line for line in (ROOT / "docs/topics.md").read_text("utf-8").splitlines() if line.startswith('{"id"')
    ]
    assert len(lines) >= 4
    assert all(validators["commands"].is_valid(json.loads(line)) for line in lines)
    assert not validators["commands"].is_valid({"id": "a", "command": "wear_measured", "tool": "T1"})


@pytest.mark.parametrize("path", [SAMPLE, ROOT / "deploy/machine.toml", ROOT / "examples/rehearsal.toml"])
def test_the_shipped_configurations_fit(validators, path):
    config = tomllib.loads(path.read_text("utf-8"))
    validators["config"].validate(config)
    assert not validators["config"].is_valid(config | {"mqqt": {}})
