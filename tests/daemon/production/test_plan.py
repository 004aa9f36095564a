"""The rate of production, the notices that end by themselves, and `tool plan`."""

import json
from datetime import UTC, datetime, time

import pytest

from daemon.config.dashboard import DashboardConfig
from daemon.core.messages import Notice, Part, Wear
from daemon.core.plan import next_shift_end
from daemon.runtime.notices import NoticeBoard
from daemon.runtime.pace import PaceMeter
from tests.machine_log import columns_of, write_csv


def wear(cutting_time_s, edge=1, tool="T1"):
    return Wear.model_construct(tool=tool, edge=edge, cutting_time_s=cutting_time_s, part_time_s=None)


def test_a_break_does_not_slow_the_pace_and_another_program_starts_it_afresh():
    meter = PaceMeter(None, 0)

    def finish(at_s, program="A", **times_s):
        meter.take_wear(wear(at_s), at_s)
        facts = {"part": 1, "count": 2, "found_by": "counter", "counter": None}
        meter.take_part(Part(run_time_s=at_s, program=program, cutting_time_s=times_s, **facts), at_s)
        return meter.pace(at_s)

    assert finish(100, T1=30) is None
    for at_s in (200, 300, 2100):
        finish(at_s, T1=30)
    pace = finish(2200, T1=30, T2=20)  # which cuts in every fourth cycle
    assert (pace.cycle_s, pace.cutting_shares) == (50, {"T1": 0.3, "T2": 0.05})
    assert finish(2240, "B", T3=10).cutting_shares == {"T3": 0.25}
    assert meter.pace(9000).is_standing
    assert PaceMeter(meter.pace(9000).model_dump(), 0).pace(5).cutting_shares == {"T3": 0.25}


def test_without_parts_the_pace_is_the_recent_share_of_cutting_through_changes_and_a_night():
    meter = PaceMeter(None, 0)
    for second in range(1000):
        meter.take_wear(wear(second % 400 / 4, edge=second // 400), second)
        running = meter.pace(second)
    for second in range(1000, 40_000, 5):
        standing = meter.pace(second)
    assert running.cutting_shares == {"T1": pytest.approx(0.25, rel=0.02)}
    assert standing.is_standing
    assert standing.cutting_shares == {"T1": pytest.approx(0.25, rel=0.05)}


def test_a_misfit_ends_when_its_tool_has_cut_a_while_without_it():
    board = NoticeBoard()
    for message in (
        wear(0),
        *(
            Notice(run_time_s=0, code=code, tool="T1", message="m")
            for code in ("engagement_misfit", "unknown_tool")
        ),
        wear(50),
        Notice(run_time_s=50, code="engagement_misfit", tool="T1", message="again"),
        wear(100),
        wear(0, tool="T2"),
        wear(900, tool="T2"),
    ):
        board.follow(message)
    assert board.lapsed(0) == []
    board.follow(wear(120))
    (ended,) = board.lapsed(0)
    board.follow(ended)
    assert [(each["code"], each["cleared"]) for each in board.as_fact()] == [
        ("engagement_misfit", True),
        ("unknown_tool", False),
    ]


def test_the_night_shift_ends_tomorrow_however_its_time_is_written():
    ends = DashboardConfig(shift_ends=["6:00", "14.30", 22, time(3)]).shift_ends
    assert ends == (time(6), time(14, 30), time(22), time(3))
    assert next_shift_end(ends, datetime(2026, 3, 2, 23).astimezone()) == datetime(2026, 3, 3, 3).astimezone()


@pytest.mark.long
def test_tool_plan_gives_parts_and_times_of_day(flankwatch, write, tmp_path):
    config = write(
        "mill.toml",
        'machine.id = "m"\nstore.path = "m.db"\n'
        'tools = [{id = "T1", life_parts = 105}, {id = "T2", life_parts = 15}, {id = "T3", life_parts = 2}]',
    )
    steps = [
        step
        for part in range(5)
        for step in (
            (20, {"part": part, "tool": "T1", "spindle_rpm": 3000, "feed_mm_min": 500}),
            (10, {"tool": "T2"}),
            (30, {"spindle_rpm": 0, "feed_mm_min": 0}),
        )
    ]
    flankwatch(
        "replay", write_csv(tmp_path / "log.csv", columns_of([*steps, (5, {"part": 5})])), "--config", config
    )
    plan = json.loads(flankwatch("tool", "plan", config, "--json").stdout)
    now = datetime.fromisoformat(plan["time"])
    assert abs((now - datetime.now(UTC)).total_seconds()) < 60
    assert [(each["tool"], each["rul_parts"]["p05"]) for each in plan["changes"]] == [
        ("T2", 10),
        ("T1", 100),
        ("T3", 2),
    ]
    due_min = [
        (datetime.fromisoformat(each["due_at"]) - now).total_seconds() / 60 for each in plan["changes"][:2]
    ]
    assert due_min == pytest.approx([10, 100], rel=0.03)  # a part a minute
    end = datetime.fromtimestamp(now.timestamp() + 3600)
    lines = flankwatch("tool", "plan", config, "--shift-end", f"{end:%H:%M}").stdout.splitlines()
    for line, words in zip(lines[1:], ("T2", "end of the shift", "T1", "not in use now"), strict=False):
        assert words in line
    assert "14:00" in flankwatch("tool", "plan", config, "--shift-end", "2pm", status=2).stderr
    listed = json.loads(flankwatch("tool", "list", config, "--json").stdout)
    assert [(each["tool"], each["parts"]) for each in listed] == [("T1", 5), ("T2", 5), ("T3", 0)]
