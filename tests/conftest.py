"""Fixtures for all tests: the real data, the installed command, and the rule that CI skips nothing."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

pytest_plugins = ["tests.pace", "tests.browser", "tests.processes"]

ROOT = Path(__file__).parent.parent
COMMAND = Path(sys.executable).with_name("flankwatch")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("FLANKWATCH_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "recordings").is_dir():
        pytest.skip(f"the real data is not in {folder}; set FLANKWATCH_DATA (see docs/development.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def flankwatch():
    """Runs the installed command and checks its exit status."""

    def run(*words, status=0, cwd=None):
        done = subprocess.run(
            [COMMAND, *map(str, words)], capture_output=True, encoding="utf-8", cwd=cwd, timeout=900
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def replay(flankwatch):
    """Replays files, and returns the payloads by the last level of their topic."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(files, config, *words):
        found = defaultdict(list)
        for line in flankwatch("replay", *files, "--config", config, "--jsonl", *words).stdout.splitlines():
            message = json.loads(line, parse_constant=refuse)
            found[message["topic"].rpartition("/")[2]].append(message["payload"])
        return found

    return run


@pytest.fixture
def write(tmp_path):
    def write_text(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write_text
