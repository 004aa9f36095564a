"""Tools that appear by themselves, their parts, and the shop's own rule."""

import numpy as np
import pytest

from daemon.core.commands import ToolChanged, WearMeasured
from daemon.core.messages import Alert, Part, Wear
from daemon.core.tool import MOST_TOOLS
from daemon.outputs.console import wear_line
from tests.machine_log import Log, columns_of, with_noise, write_csv

CONFIG = 'machine.id = "m"\nstore.path = "m.db"\n'


def parts(count, first=0, step=1):
    """Tool 1 cuts for 6 s of each part, and tool 2 for 3 s."""
    cuts = [
        (6, {"cutting": 1}),
        (1, {"cutting": 0}),
        (1, {"tool": 2}),
        (3, {"cutting": 1}),
        (1, {"cutting": 0}),
    ]
    one = [(1, {"tool": 1, "cutting": 0}), *cuts]
    counts = range(first + step, first + step * (count + 1), step)
    return [(0, {"part": first}), *(each for n in counts for each in (*one, (1, {"part": n})))]


@pytest.mark.parametrize(("listed", "name"), [([], "T01"), ([{"id": "mill", "number": 1}], "mill")])
def test_all_spellings_are_one_tool_and_zero_is_none(listed, name):
    names = ["T01", "t1", "1.0", "1", "1.00013", "0", "T0"]
    log = Log(tools=listed).run(columns_of([(2, {"tool": each, "cutting": 1}) for each in names]))
    assert log.times_s == {name: 10}
    assert log.command(ToolChanged(id="a", tool="t001")).ok


@pytest.mark.parametrize("noise", [1e-4, 0.08])
def test_an_analogue_number_that_slews_names_only_the_tools_on_which_it_rests(noise):
    number = np.concatenate((np.full(4000, 1.0), np.linspace(1, 12, 100), np.full(4000, 12.0)))
    noisy = number + np.random.default_rng(0).normal(0, noise, len(number))
    times_s = Log().run({"tool": noisy, "cutting": np.ones(len(number))}, 1000).times_s
    assert times_s == pytest.approx({"1": 4.05, "12": 4.05}, abs=0.2)


def test_an_indexed_tool_is_one_of_its_own():
    log = Log().run(columns_of([(5, {"tool": each, "cutting": 1}) for each in (12, 12.1)]))
    assert list(log.times_s) == ["12", "12.1"]


@pytest.mark.long
def test_the_number_of_tools_has_a_limit():
    log = Log(wear={"particles": 100}).run({"tool": np.arange(1.0, 700), "cutting": np.ones(699)}, 1)
    assert len(log.times_s) == MOST_TOOLS
    assert log.notices == [("too_many_tools", None)]


@pytest.mark.parametrize(
    ("rule", "warning_s", "limit_s"),
    [({"life_parts": 10}, 8 * 14, 10 * 14), ({"life_min": 0.5}, 3 * 14 + 7, 4 * 14 + 7)],
)
def test_the_warning_and_the_limit_come_on_the_count(rule, warning_s, limit_s):
    log = Log(tools=[{"id": "T1", **rule}]).run(columns_of(parts(12)))
    assert log.alerts == [("wear_warning", "T1"), ("wear_limit", "T1")]
    assert [alert.run_time_s for alert in log.of(Alert)] == pytest.approx(
        [warning_s + 1.5, limit_s + 1.5], abs=2
    )
    mine = [wear for wear in log.of(Wear) if wear.tool == "T1"]
    assert list(dict.fromkeys(wear.state for wear in mine)) == ["ok", "warning", "worn"]
    third = next(wear for wear in mine if wear.parts == 3)
    left = 7 if "life_parts" in rule else 2
    assert (third.basis, third.rul_parts.p05, third.rul_parts.p95, third.rul_s.p50) == (
        "count",
        left,
        left,
        6 * left,
    )
    assert [part.cutting_time_s for part in log.of(Part)] == [{"T1": 6, "2": 3}] * 12


def test_defaults_are_for_the_tools_that_are_not_listed_and_a_change_starts_the_count_again():
    log = Log(tools=[{"id": "T1"}], tool_defaults={"life_parts": 2}).run(columns_of(parts(2)))
    assert log.alerts == [("wear_warning", "2"), ("wear_limit", "2")]
    log.command(ToolChanged(id="a", tool="T2"))
    assert (log.wear["2"].state, log.wear["2"].parts, log.wear["2"].rul_parts.p50) == ("ok", 0, 2)


def test_a_reading_over_the_limit_comes_before_the_count():
    log = Log(tool_defaults={"life_parts": 80}).run(columns_of(parts(2)))
    log.command(WearMeasured(id="a", tool="1", vb_um=400))
    assert ("wear_limit", "1") in log.alerts


@pytest.mark.parametrize(("rule", "basis"), [({"life_parts": 80}, "count"), ({}, "none")])
def test_the_different_cuts_of_a_program_are_not_taken_for_wear(rule, basis):
    cuts = [(5, {"power_w": each, "cutting": 1}) for each in (700, 1200, 2500, 6000)]
    steps = [each for n in range(12) for each in ((3, {"power_w": 500, "cutting": 0, "part": n}), *cuts)]
    log = Log(power={"signal": "power_w"}, tool_defaults=rule).run(with_noise(columns_of(steps)))
    assert not log.alerts
    assert {wear.basis for wear in log.of(Wear)} == {basis}
    assert "µm" not in wear_line(log.wear["T1"])
    assert "left" not in wear_line(log.wear["T1"])


@pytest.mark.long
def test_calibrated_sensors_end_a_life_before_its_count():
    def run(log, powers_w):
        steps = [each for w in powers_w for each in ((3, {"power_w": 500}), (20, {"power_w": w}))]
        log.run(with_noise(columns_of(steps)))

    log = Log(power={"signal": "power_w"}, tool_defaults={"life_min": 6})
    for edge in range(3):
        run(log, np.linspace(1500, 2000, 7))
        log.command(WearMeasured(id=f"m{edge}", tool="T1", vb_um=130))
        run(log, np.linspace(2000, 2500, 7))
        log.command(ToolChanged(id=f"c{edge}", tool="T1", vb_um=240))
    before = len(log.alerts)
    run(log, np.linspace(1500, 3600, 14))
    assert log.alerts[before:] == [("wear_warning", "T1"), ("wear_limit", "T1")]
    assert (log.wear["T1"].basis, log.wear["T1"].rul_s.p50) == ("sensors", 0)


def test_a_power_that_rises_from_part_to_part_shows_wear():
    steps = [each for n in range(12) for each in ((3, {"power_w": 500}), (20, {"power_w": 1500 + 40 * n}))]
    log = Log(power={"signal": "power_w"}).run(with_noise(columns_of(steps)))
    assert list(dict.fromkeys(wear.basis for wear in log.of(Wear))) == ["none", "sensors"]


@pytest.mark.parametrize(
    ("name", "values", "count"),
    [
        ("part", [7, 11, 15], 8),
        ("part", [7, 8, 0, 1], 2),
        ("part", [7, 5000, 5001], 2),
        ("part", ["A-17", "A-18", "B-02"], 2),
        ("execution", ["ACTIVE", "STOPPED", "ACTIVE", "READY", "READY", "ACTIVE", "READY"], 2),
        ("execution", ["ACTIVE", "PROGRAM_COMPLETED", "ACTIVE", "READY", "ACTIVE", "PROGRAM_COMPLETED"], 2),
        ("execution", [3, 2, 3, 5, 3, 5], 2),
    ],
)
def test_how_parts_are_found(name, values, count):
    steps = [each for value in values for each in ((5, {name: value, "cutting": 0}), (2, {"cutting": 1}))]
    assert Log().run(columns_of(steps)).wear["T1"].parts == count


@pytest.mark.parametrize("order", [1, -1])
def test_a_counter_and_a_program_end_are_one_part(order):
    ends = [[(1, {"part": n}), (1, {"execution": "READY"})][::order] for n in range(1, 5)]
    cut = [(3, {"execution": "ACTIVE", "cutting": 1}), (1, {"cutting": 0})]
    log = Log().run(columns_of([(1, {"part": 0}), *(each for end in ends for each in (*cut, *end))]))
    assert [part.part for part in log.of(Part)] == [1, 2, 3, 4]


@pytest.mark.long
def test_counts_outlive_a_restart_in_mid_part_and_the_listing_of_the_tool(
    tmp_path, write, replay, flankwatch
):
    steps, config = parts(4), write("m.toml", CONFIG)
    replay([write_csv(tmp_path / "a.csv", columns_of(steps[:-1]))], config)
    assert "1  cut 0.4 min  3 parts  life unknown" in flankwatch("tool", "list", config).stdout
    write("m.toml", CONFIG + 'tools = [{id = "T1", life_parts = 5}]')
    found = replay([write_csv(tmp_path / "b.csv", columns_of(parts(1, first=4)))], config)
    assert [(alert["kind"], alert["details"]["parts"]) for alert in found["alerts"]] == [
        ("wear_warning", 4),
        ("wear_limit", 5),
    ]
    assert [part["part"] for part in found["parts"]] == [4, 5]
    write("m.toml", CONFIG + 'tools = [{id = "T1", life_parts = 50}]')
    assert flankwatch("tool", "list", config).stdout.splitlines() == [
        "T1  cut 0.5 min  5 of 50 parts  timed by control  edge 1",
        "2  cut 0.2 min  5 parts  life unknown  timed by control  edge 1",
    ]


@pytest.mark.long
def test_each_file_is_one_part_whatever_its_counter_says(tmp_path, write, flankwatch):
    path, out = write_csv(tmp_path / "a.csv", columns_of(parts(2))), tmp_path / "report.html"
    config = write("m.toml", 'machine.id = "m"\ntools = [{id = "T1", life_parts = 9}]')
    done = flankwatch(
        "report", path, path, path, "--config", config, "--part-per-file", "--out", out, "--csv", tmp_path
    )
    assert "T1  cut 0.6 min  3 of 9 parts" in done.stdout
    assert "3 of 9 parts" in out.read_text("utf-8")
    assert "Flank wear (" not in out.read_text("utf-8")
    assert ",count," in (tmp_path / "wear.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('tool_defaults.spindle = "main"', "add [[spindles]]"),
        ("tool_defaults.life_part = 3", "the nearest valid one is life_parts"),
        ("tool_defaults.life_parts = 0", "greater than 0"),
        ('spindles = [{id = "a", rpm = "x"}, {id = "a", rpm = "y"}]', "two spindles"),
        ('power.signal = "p"\nspindles = [{id = "a", rpm = "x"}]', "move it into its spindle"),
        ('spindles = [{id = "a", rpm = "x"}]', "in [spindles], name one that it has"),
        ("", "nothing to monitor"),
    ],
)
@pytest.mark.long
def test_mistakes_are_explained(tmp_path, write, flankwatch, text, said):
    path = write_csv(tmp_path / "a.csv", columns_of([(2, {"tool": 1})]))
    config = write("m.toml", f'machine.id = "m"\n{text}')
    assert said in flankwatch("replay", path, "--config", config, status=2).stderr
