"""Groups of kernels are compiled in processes of their own, once."""

import logging
import shutil
import subprocess
import sys

import pytest

from daemon.runtime import compiling


@pytest.fixture
def marks(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "_mark", lambda name: tmp_path / name)
    return tmp_path


def test_only_what_is_missing_is_compiled_and_its_progress_is_told(marks, monkeypatch):
    (marks / "wear").touch()
    monkeypatch.setattr(compiling, "_compile_apart", lambda name: (marks / name).touch())
    told = []
    for _ in range(2):
        compiling.compile_groups(["wear", "chatter", "forces"], told.append)
    assert [words and words.rpartition(": ")[2] for words in told] == [
        *(f"{done} of 2 steps done" for done in range(3)),
        None,
    ]


def test_a_group_that_fails_is_reported_and_stops_nothing(marks, caplog):
    with caplog.at_level(logging.WARNING):
        compiling.compile_groups(["unknown"])
    assert "the code for unknown will be compiled when it is first needed" in caplog.text


def test_every_group_compiles(flankwatch):
    assert "when it is first needed" not in flankwatch("compile").stderr
    assert all(compiling._mark(name).exists() for name in compiling.GROUPS)


@pytest.mark.long
@pytest.mark.parametrize(
    ("package", "decorator"),
    [
        ("estimators", "kernel import kernel"),
        ("simulators.machine", "physics.state import compiled as kernel"),
    ],
)
def test_an_upgrade_renews_a_kernel_whose_own_file_is_unchanged(tmp_path, pytestconfig, package, decorator):
    top, folder = package.partition(".")[0], tmp_path.joinpath(*package.split("."))
    shutil.copytree(pytestconfig.rootpath / top, tmp_path / top, ignore=shutil.ignore_patterns("__pycache__"))
    head = f"from {package}.{decorator}\n"
    caller = f"from {package}.inner import inner\n@kernel\ndef outer(): return inner()"
    (folder / "outer.py").write_text(head + caller)
    code = f"from {package}.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    printed = []
    for value in (1, 22, 22):
        (folder / "inner.py").write_text(f"{head}@kernel\ndef inner(): return {value}")
        printed.append(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split())
    assert printed == [["1", "0"], ["22", "0"], ["22", "1"]]
