"""`flankwatch simulate --write`, read back with npTDMS."""

from dataclasses import replace

import numpy as np
import pytest
from nptdms import TdmsFile
from typer.testing import CliRunner

from daemon.cli import app
from drivers.errors import InputError
from simulators.machine import ADAPTIVE, Chatter, VirtualMachine


def simulate(*words):
    return CliRunner().invoke(app, ["simulate", *map(str, words)], catch_exceptions=False).stdout


@pytest.mark.long
def test_a_scenario_is_written_with_its_faults(tmp_path):
    path = tmp_path / "part.tdms"
    printed = simulate(
        "--write", path, "--scenario", "adaptive", "--fault", "chatter@13", "--fault", "overload@99"
    )
    expected = VirtualMachine(replace(ADAPTIVE, faults=[Chatter(13.0)])).record()
    channels = TdmsFile.read(path)["signals"]
    assert all(np.array_equal(channels[name][:], values) for name, values in expected.items())
    assert (
        "simulated" in printed
        and "ends before the overload" in printed
        and "before the chatter" not in printed
    )
    with pytest.raises(InputError, match="exists"):
        simulate("--write", path)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "nothing to simulate"),
        ("--parts 2", "add --write"),
        ("mill.toml --write a.csv", "serves no devices"),
        ("--write a.wav", "end its name in"),
        ("--write a.csv --scenario pockets", "use one of .*pocket, adaptive"),
        ("--write a.csv --fault snap@3", "one of missing_tool"),
        ("--write a.csv --fault breakage", "like chatter@12.5"),
        ("--write a.csv --fault breakage@nan", "zero or more"),
        ("--write a.csv --scenario turning --fault chatter@3", "with a toolpath"),
        ("--write a.csv --scenario lathe --fault overload@3", "takes no --fault"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        simulate(*words.split())
    assert not list(tmp_path.iterdir())
