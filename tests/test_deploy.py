"""The files in deploy/, as far as they can be tried without changing this computer."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from daemon.config.outputs import MetricsConfig
from daemon.core.messages import SourceHealth, Status
from daemon.outputs.metrics import Metrics
from daemon.outputs.output import BrokerState

DEPLOY = Path(__file__).parent.parent / "deploy"


def test_the_unit_is_valid_and_hardened(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    unit = shutil.copy(DEPLOY / "systemd/flankwatch@.service", tmp_path / "flankwatch@mill.service")
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verified.returncode == 0
    assert "flankwatch" not in verified.stdout + verified.stderr
    exposure = ["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]  # of 100
    assert subprocess.run(exposure, capture_output=True).returncode == 0


def test_grafana_asks_for_metrics_that_exist():
    metrics = Metrics("mill", MetricsConfig(), BrokerState(connected=True))
    metrics.write([Status(run_time_s=0, online=True, sources={"a": SourceHealth()})])
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text("utf-8"))
    asked = set(re.findall(r"flankwatch_\w+", json.dumps(dashboard)))
    assert asked
    assert asked <= {metric.name for metric in metrics.collect()}


def test_a_command_as_the_service_gets_what_the_unit_gives(tmp_path):
    (tmp_path / "systemd-run").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    (tmp_path / "systemd-run").chmod(0o755)
    words = [DEPLOY / "as-service.sh", "mill-1", "check", "a b.toml"]
    asked = subprocess.check_output(words, env={"PATH": str(tmp_path)}, text=True).splitlines()
    given = {word.removeprefix("--property=") for word in asked if word.startswith("--property=")}
    unit = (DEPLOY / "systemd/flankwatch@.service").read_text().replace("%i", "mill-1").splitlines()
    assert given <= set(unit)
    assert {line for line in unit if line.startswith(("User", "Suppl", "EnvironmentFile", "State"))} <= given
    assert asked[-2:] == ["check", "a b.toml"]
