"""`init --from` and `inspect`, on made-up files and on servers."""

import tomllib
from contextlib import nullcontext
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from benchmarks.rig import find_free_port
from daemon.config import load_config
from daemon.discovery.proposal import propose
from drivers.errors import InputError
from drivers.mtconnect_items import data_items, name_of, spindles, with_standard
from simulators.devices.live import LiveSignals
from simulators.devices.mtconnect import EmulatedAgent
from simulators.devices.sinumerik import serve_sinumerik
from simulators.production import JOBS, ProductionMachine
from simulators.recording import write_recording
from tests.machine_log import columns_of, write_csv


def component(tag, name, *items):
    """Each item is its name, its type, and then its units or further attributes."""
    lines = (
        f'<DataItem id="i{item}" name="{item}" type="{kind}" '
        + (f'category="SAMPLE" units="{rest[0]}" {" ".join(rest[1:])}/>' if rest else 'category="EVENT"/>')
        for item, kind, *rest in map(str.split, items)
    )
    return f'<{tag} id="c{name}" name="{name}"><DataItems>{"".join(lines)}</DataItems></{tag}>'


COMPONENTS = [
    component("Linear", "X", "Xforce LOAD NEWTON", "Xload LOAD PERCENT", "Xpos POSITION INCH"),
    component("Rotary", "B", "Bload LOAD PERCENT", "Bspeed ROTARY_VELOCITY DEGREE/SECOND"),
    component(
        "Rotary", "C", "Cload LOAD PERCENT", "Sload LOAD PERCENT", "Srpm ROTARY_VELOCITY REVOLUTION/MINUTE"
    ),
    component("Rotary", "C2", "S2rpm ROTARY_VELOCITY REVOLUTION/MINUTE", "S2load LOAD PERCENT"),
    component(
        "Path",
        "path",
        "Fovr PATH_FEEDRATE PERCENT",
        'Fset PATH_FEEDRATE MILLIMETER/SECOND subType="PROGRAMMED"',
        "Fact PATH_FEEDRATE MILLIMETER/SECOND",
        "T TOOL_NUMBER",
        "state EXECUTION",
        "N LINE_NUMBER",
    ),
]
PROBE = (
    '<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:1.7"><Devices><Device name="Turn 7">'
    f"<Components>{''.join(COMPONENTS)}</Components></Device></Devices></MTConnectDevices>"
)


def tables(origin, folder):
    (folder / "m.toml").write_text(propose(str(origin), folder, None, None, {}).toml(), "utf-8")
    load_config(folder / "m.toml")
    return tomllib.loads((folder / "m.toml").read_text("utf-8"))


def test_items_are_chosen_by_component_type_and_unit():
    owners = data_items(ElementTree.fromstring(PROBE))
    assert {signal: name_of(item) for signal, item in with_standard(owners, {}).items()} == {
        "spindle_rpm": "Srpm",
        "spindle_load": "Sload",
        "feed_mm_min": "Fact",
        "tool": "T",
        "execution": "state",
        "line": "N",
        "x_mm": "Xpos",
        "x_load": "Xload",
    }
    first, second = spindles(owners)
    assert "Sload and Cload" in first.doubt
    assert (name_of(second.load), second.doubt) == ("S2load", None)


@pytest.mark.parametrize("suffix", [".csv", ".tdms"])
@pytest.mark.long
def test_a_recording_of_the_virtual_lathe_replays_as_it_stands(tmp_path, flankwatch, suffix):
    path, machine = tmp_path / f"lathe{suffix}", ProductionMachine(replace(JOBS["lathe"], parts=2))
    write_recording(machine, path)
    said = flankwatch("init", "--from", path, cwd=tmp_path).stdout
    assert "spindle sub power" in said
    lines = flankwatch("replay", path, "--config", tmp_path / "flankwatch.toml").stdout.splitlines()
    assert sorted(line.split("  ")[0:3:2] for line in lines) == [[tool, "2 parts"] for tool in "1234"]
    assert "exists already" in flankwatch("init", "--from", path, cwd=tmp_path, status=2).stderr
    listed = flankwatch("inspect", path).stdout.splitlines()[-4:]
    assert {int(line.split()[0]): float(line.split()[3]) for line in listed} == pytest.approx(
        machine.feeding_s, abs=0.3
    )


def test_signals_are_told_by_their_names_and_text_stays_text(tmp_path):
    odd = 'T"1\n[x]'
    values = {"ToolLife": 7, "Tool No": odd, "SpindleSpeedCmd": 9, "SpindleSpeed": 900, "FeedOverride": 100}
    values |= {'Feed "act"': 0.2, "SpindleLoad": 4, "XLoad": 9, "CutTime": 1}
    written = tables(write_csv(tmp_path / "Mühle 3.csv", columns_of([(3, values)])), tmp_path)
    assert written == {
        "machine": {"id": "Mühle-3"},
        "cut": {"signals": {"tool": "Tool No", "feed_mm_rev": 'Feed "act"', "spindle_rpm": "SpindleSpeed"}},
        "power": {"signal": "SpindleLoad", "kind": "percent"},
    }


def test_a_file_without_a_known_signal_is_refused_with_those_that_it_has(tmp_path):
    with pytest.raises(InputError, match="It has ch1"):
        tables(write_csv(tmp_path / "a.csv", columns_of([(3, {"ch1": 1})])), tmp_path)


@pytest.mark.long
def test_an_agent_with_two_spindles(tmp_path, flankwatch):
    agent = EmulatedAgent(probe=PROBE)
    for item, text in {
        "Srpm": "0",
        "S2rpm": "900",
        "Sload": "0",
        "S2load": "4",
        "Fact": "3",
        "T": "12",
    }.items():
        agent.observe(f"i{item}", text)
    with agent.serve(0) as url:
        said = flankwatch("init", "--from", f"{url}/current", cwd=tmp_path).stdout
        assert "S2load 4 %" in flankwatch("check", tmp_path / "flankwatch.toml").stdout
    assert "12 is in the spindle" in said
    config = load_config(tmp_path / "flankwatch.toml")
    assert [(each.rpm, each.power.signal) for each in config.spindles] == [
        ("Srpm", "Sload"),
        ("S2rpm", "S2load"),
    ]
    assert config.machine.id == "Turn-7"


@pytest.mark.long
def test_a_sinumerik(tmp_path, flankwatch):
    signals = LiveSignals(lambda: nullcontext(ProductionMachine(JOBS["drilling"])))
    with serve_sinumerik(signals, find_free_port()) as url:
        written = tables(url, tmp_path)
        assert "x_mm" in flankwatch("check", tmp_path / "m.toml").stdout
    assert written["sources"]["control"]["preset"] == "sinumerik"
    assert written["power"] == {"signal": "spindle_load", "kind": "percent"}


@pytest.mark.long
def test_a_server_of_no_known_layout(tmp_path, flankwatch):
    from asyncua.sync import Server

    server, url = Server(), f"opc.tcp://127.0.0.1:{find_free_port()}"
    server.set_endpoint(url)
    index = server.register_namespace("urn:plc")
    cnc = server.nodes.objects.add_object(index, "Cnc")
    for name, value in {"SpindleSpeed": 900.0, "FeedRate": 250.0, "ToolNumber": 4, "DoorOpen": False}.items():
        cnc.add_variable(index, name, value)
    with server:
        written = tables(url, tmp_path)
        assert "Cnc.FeedRate 250" in flankwatch("check", tmp_path / "m.toml").stdout
    assert set(written["cut"]["signals"]) == {"tool", "feed_mm_min", "spindle_rpm"}
    assert len(written["sources"]["control"]["nodes"]) == 3
    assert "check the url" in flankwatch("init", "--from", url, cwd=tmp_path, status=1).stderr
