"""Fixtures for all tests: the real data, the installed command, and the rule that CI skips nothing."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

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
        pytest.skip(f"the real data is not in {folder}; set FLANKWATCH_DATA (see docs/data.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def flankwatch():
    """Runs the installed command and checks its exit status."""

    def run(*words, status=0, cwd=None):
        done = subprocess.run(
            [COMMAND, *map(str, words)], capture_output=True, encoding="utf-8", cwd=cwd, timeout=400
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
