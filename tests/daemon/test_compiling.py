"""Groups of kernels are compiled in processes of their own, once."""

import logging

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
