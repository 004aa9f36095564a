"""The manual's channel, analyzer and output work as they are printed, each with one registration."""

import json
import re
import sys
from types import ModuleType

from daemon import analyzers, channels
from daemon.config import load_config
from daemon.outputs import registry
from daemon.replay.session import Replay

CONFIG = """
machine.id = "mill"
tools = [{id = "T1"}]
power.signal = "power_w"
"""


def test_the_examples_raise_and_write_an_alert(pytestconfig, monkeypatch, write, tmp_path):
    manual, examples = (pytestconfig.rootpath / "docs/development.md").read_text("utf-8"), {}
    for path, code in re.findall(r"```python\n# (\S+)\.py\n(.*?)```", manual, re.DOTALL):
        module = ModuleType(path.replace("/", "."))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(code, vars(module))
        examples |= vars(module)
    rows = (f"{row / 10},{500 + row % 7},{20 if row < 75 else 1}\n" for row in range(150))
    signals = write("signals.csv", "time_s,power_w,coolant_bar\n" + "".join(rows))
    monkeypatch.chdir(tmp_path)
    lists = {
        "CoolantChannel": channels.CHANNELS,
        "DryCut": analyzers.ANALYZERS,
        "AlertFile": registry.REPLAY_OUTPUTS,
    }
    try:
        for name, kinds in lists.items():
            kinds.append(examples[name])
        Replay(load_config(write("mill.toml", CONFIG))).play([signals])
    finally:
        for name, kinds in lists.items():
            kinds[:] = [kind for kind in kinds if kind.__name__ != name]
    (alert,) = map(json.loads, (tmp_path / "alerts.jsonl").read_text().splitlines())
    assert (alert["run_time_s"], alert["tool"]) == (8, "T1")
    assert "runs dry" in alert["message"]
