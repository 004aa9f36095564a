"""Readings, changes and verdicts, as operators give them."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from daemon.assets.tools.trainer import Trainer
from daemon.config.outputs import StoreConfig
from daemon.config.resolve import resolve_cut
from daemon.core.commands import CommandError, ToolChanged, parse_command
from daemon.core.messages import AlertClosed, EntryLog, Life, Notice, ToolGone, Wear
from daemon.core.results import Indicator, PartsMade
from daemon.store.placing import placed
from daemon.store.tables import Store
from tests.daemon.entries.shop import Shop, mill
from tests.daemon.test_store import restore
from tests.machine_log import Log, columns_of


@pytest.fixture
def shop():
    started = Shop(for_dashboards=True)
    started.cut(900)
    return started


def test_a_second_reading_replaces_the_first_and_undo_brings_that_back(shop):
    shop.measure(19)
    shop.cut(5)
    assert "replaces entry 1" in shop.measure(190).message
    assert shop.wear().vb_um.p50 == pytest.approx(190, abs=10)
    assert [each.vb_um for each in shop.of(Life)[-1].inspections] == [190]
    assert {wear["inspected_vb_um"] for _, wear in shop.store.history("T1", 1, "wear")} == {None, 190}
    assert "19 µm, stands again" in shop.undo().message
    shop.cut(100)
    shop.measure(40)
    assert shop.readings() == {"T1-1": [19, 40]}
    published = [each.status for each in shop.of(EntryLog)[-1].entries if each.kind == "reading"]
    assert published == ["stands", "withdrawn", "stands"]


@pytest.mark.parametrize(("source", "standing"), [("readings table", 12), (None, 3)])
def test_close_readings_do_not_replace_each_other_without_end(shop, source, standing):
    for number in range(12):
        shop.cut(3)
        shop.measure(100 + number, source=source)
    assert len(shop.readings()["T1-1"]) == standing


@pytest.mark.parametrize(
    ("earlier_um", "typed_um", "meant_um"),
    [(None, 0.28, 280), (None, 1, 1000), (None, 1100, 110), (60, 590, 59), (150, 16, 160), (250, 110, None)],
)
def test_an_unlikely_reading_counts_only_once_it_is_confirmed(shop, earlier_um, typed_um, meant_um):
    if earlier_um:
        shop.measure(earlier_um)
        shop.cut(60)
    before = shop.outcome()
    reply = shop.measure(typed_um)
    assert (reply.entry in reply.pending, reply.meant_um, "doubtful" in reply.message) == (
        True,
        meant_um,
        True,
    )
    shop.start()
    assert shop.outcome() == before
    shop.send("tool_confirm", tool="T1", entry=reply.entry)
    assert shop.readings()["T1-1"][-1] == typed_um
    assert "offered" not in shop.statuses("change")
    shop.send("tool_confirm", tool="T1", ok=False)


@pytest.mark.parametrize("vb_um", [0, 30, 110, 299, 301, 450])
def test_a_reading_that_may_be_true_is_believed(shop, vb_um):
    assert "doubtful" not in shop.measure(vb_um).message
    assert shop.readings() == {"T1-1": [vb_um]}


@pytest.mark.parametrize("field", ["vb_um", "edge", "inserted_vb_um", "cutting_time_s"])
def test_true_is_no_number_but_a_number_in_quotes_still_is(field):
    command = {"id": "a", "command": "tool_changed", "tool": "T1"}
    assert getattr(parse_command(json.dumps(command | {field: "140"}).encode()), field) == 140
    with pytest.raises(CommandError, match=f"{field}: true is no number"):
        parse_command(json.dumps(command | {field: True}).encode())


def test_a_command_for_an_edge_that_has_gone_touches_nothing(shop):
    shop.change(edge=1)
    shop.cut(100)
    shop.fault()
    assert "edge 2 is in" in shop.change(edge=1, ok=False).message
    shop.measure(100, edge=1, ok=False)
    assert (shop.wear().edge, shop.wear().state, shop.open_alerts()) == (2, "broken", [("T1", "breakage")])


def test_a_refused_change_gives_the_fast_tier_its_alert_back(shop):
    shop.change()
    shop.fault()
    assert "fresh already" in shop.change(source="control").message
    assert (shop.open_alerts(), shop.pipeline.fast.commands.broken_tools) == ([("T1", "breakage")], {"T1"})


def test_an_id_is_good_for_one_content(shop):
    first = shop.measure(100, id="a")
    for _ in range(2):
        assert "another command" in shop.measure(120, id="a", ok=False).message
        shop.change(id="a", ok=False)
        assert shop.measure(100.0, id="a", time="2030-01-01T00:00:00", source="other") == first
        shop.start()
    assert shop.readings() == {"T1-1": [100]}


def test_a_withdrawn_change_brings_back_the_parts_and_the_alert(shop):
    shop.apply(PartsMade(0.0, 0, 3, "counter"))
    shop.fault("overload")
    shop.change()
    shop.cut(100)
    shop.apply(PartsMade(0.0, 1, 1, "counter"))
    assert "edge 1 is in again" in shop.undo().message
    assert (shop.wear().cutting_time_s, shop.wear().parts) == (1000, 4)
    assert ("T1", "overload") in shop.open_alerts()
    assert "already" in shop.undo(1, ok=False).message
    shop.undo(ok=False)


def test_any_earlier_edge_can_be_read_however_old(shop):
    for _ in range(45):
        shop.change()
        shop.cut(900)
    shop.start()
    models = shop.outcome()["models"]
    shop.measure(290, removed=True, edge=2)
    assert (shop.readings()["T1-2"], shop.outcome()["models"] != models) == ([290], True)
    shop.measure(290, removed=True, edge=46, ok=False)
    shop.undo(1)
    assert (shop.wear().edge, next(shop.store.edges()).cutting_time_s) == (45, 1800)


def test_a_used_edge_starts_at_its_wear_and_teaches_nothing(shop):
    shop.change(inserted_vb_um=200, reason="planned")
    fresh_s, used = Shop().wear().rul_s.p50, shop.wear()
    assert (used.inserted, used.vb_um.p50) == ("used", pytest.approx(200, abs=15))
    assert 0.1 * fresh_s < used.rul_s.p50 < 0.6 * fresh_s
    shop.cut(300)
    model = shop.outcome()["models"]
    shop.change(300, inserted="reground")
    assert (shop.outcome()["models"], shop.wear().inserted) == (model, "reground")


def test_a_change_is_placed_by_its_time_of_day(tmp_path):
    config = mill().model_copy(update={"store": StoreConfig(path=tmp_path / "tools.db")})
    with Store(tmp_path / "tools.db") as store:
        shop = Shop(config, store)
        shop.cut(600)
        at = datetime.now(UTC)
        shop.cut(200)
        shop.fault("overload")

        def change(time, **fields):
            command = placed(ToolChanged(id="a", tool="1", at=time), config)
            return shop.change(at=time, cutting_time_s=command.cutting_time_s, **fields)

        for hours in (-1, 1):
            assert "not within the life" in change(at + timedelta(hours=hours), ok=False).message
        change(at)
        assert [edge.cutting_time_s for edge in store.edges()] == [600, 200]
        assert shop.open_alerts() == [("T1", "overload")]


def test_an_acknowledged_tool_stays_broken_and_unlearned_until_the_alarm_is_called_false(shop):
    alert_id = shop.fault()
    shop.send("alert_acknowledged", alert_id=alert_id)
    shop.cut(600, loads=[900] * 3)
    shop.start()
    assert (shop.wear().state, shop.pipeline.fast.commands.broken_tools) == ("broken", {"T1"})
    assert shop.outcome()["edges"]["T1-1"][2][-1].time_s == 900
    shop.measure(150)
    taught = shop.outcome()["edges"]["T1-1"][2]
    assert (taught[-1].vb_um, any(row.indicators for row in taught)) == (150, False)
    shop.send("alert_acknowledged", alert_id=alert_id, false_alarm=True)
    assert (shop.of(Wear)[-1].state != "broken", shop.pipeline.fast.commands.broken_tools) == (True, set())
    assert shop.outcome()["edges"]["T1-1"][2][-1].time_s == 1500
    ((alert, _),) = [each for each in shop.store.alert_log() if each[0].id == alert_id]
    assert (alert.closed_by, alert.closed_at) == ("false_alarm", shop.of(AlertClosed)[0].time)
    shop.fault()
    assert shop.wear().state == "broken"


def test_a_verdict_finds_the_edge_that_had_the_alert(shop):
    alert_id = shop.fault()
    shop.change()
    shop.fault()
    shop.send("alert_acknowledged", alert_id=alert_id, false_alarm=True)
    assert [edge.broken_at_s for edge in shop.store.edges()] == [None, 0]


def test_a_worn_tool_that_is_called_good_is_raised_again_later(shop):
    shop.cut(2700)
    shop.send("alert_acknowledged", alert_id=shop.alert_id("wear_limit"))
    assert shop.wear().state == "worn"
    shop.send("alert_acknowledged", alert_id=shop.alert_id("wear_limit"), false_alarm=True)
    shop.cut(600)
    shop.start()
    assert shop.wear().state == "warning"
    shop.cut(600)
    assert (shop.wear().state, ("T1", "wear_limit") in shop.open_alerts()) == ("worn", True)


def test_a_reading_of_a_young_edge_suggests_the_change_that_was_forgotten(shop):
    shop.measure(200)
    shop.cut(900, loads=[None] * 20)
    reading, offer = shop.measure(60).pending
    assert shop.of(Notice)[-1].code == "change_suspected"
    shop.send("tool_confirm", tool="T1", ok=False)
    shop.send("tool_confirm", tool="T1", entry=offer)
    assert (shop.readings(), shop.of(Notice)[-1].cleared) == ({"T1-1": [200], "T1-2": [60]}, True)
    assert 0 < shop.wear().cutting_time_s < 450
    shop.undo()
    assert [each.id for each in shop.store.entries() if each.status == "doubtful"] == [reading]


PART = np.repeat([600.0, 1000, 1400, 800], 5)
RISE = np.linspace(1, 1.4, 120)


@pytest.mark.parametrize(
    ("shares", "is_offered"),
    [
        (np.r_[RISE, RISE[:40]], True),
        (np.r_[RISE, np.full(40, 1.4)], False),
        (np.r_[RISE, np.full(40, 0.5)], False),
        (np.r_[np.ones(80), np.full(40, 1.4), np.ones(40)], False),
    ],
    ids=["changed", "worn on", "lighter work", "two hard parts"],
)
def test_a_load_that_falls_back_to_sharp_is_offered_once(shares, is_offered):
    shop, noise = Shop(), np.random.default_rng(0).normal(1, 0.02, 160)
    shop.cut(320, loads=np.tile(PART, 8) * shares * noise)
    offers = [each.cutting_time_s for each in shop.store.entries()]
    assert offers == [pytest.approx(240, abs=30)] * is_offered
    if is_offered:
        shop.undo(1)
        shop.cut(40, loads=PART * RISE[40:60])
        assert shop.statuses("change") == ["withdrawn"]


@pytest.mark.parametrize(
    ("signal", "counts", "edges"),
    [
        ("tool_life_used", [50, 51, 0, 1], 2),
        ("tool_life_used", [50, 51, 45, 46], 1),
        ("tool_life_left", [30, 1, 80, 79], 2),
        ("tool_life_left", [80, 1, 9, 8], 1),
    ],
)
def test_the_reset_of_a_controls_counter_reports_a_change(signal, counts, edges):
    steps = []
    for count in counts:  # the counter of the next tool comes a second before its number
        steps += [(1, {signal: count}), (20, {"tool": 1}), (1, {signal: 7}), (8, {"tool": 2})]
    log = Log().run(columns_of([(1, {"tool": 2, "cutting": 1, signal: 7}), *steps], 5), 5)
    assert (log.wear["1"].edge, log.wear["2"].edge) == (edges, 1)


def test_a_renamed_tool_keeps_its_history_model_and_alerts(shop):
    shop.change(200)
    shop.cut(1800)
    shop.fault("overload")
    before = shop.outcome()
    assert "Change its id" in shop.send("tool_rename", tool="T1", to="T9").message
    assert (shop.of(ToolGone)[-1].tool, list(shop.outcome()["wear"])) == ("T1", ["T9"])
    shop.start(mill("T9"))
    assert shop.wear("T9").model_dump(exclude={"time"}) == before["wear"]["T1"] | {"tool": "T9"}
    assert shop.open_alerts() == [("T9", kind) for _, kind in before["alerts"]]
    assert shop.readings() == {"T9-1": [200], "T9-2": []}


def test_a_tool_that_has_cut_under_its_new_id_is_joined_to_its_past(shop):
    shop.change(200)
    shop.cut(100)
    shop.start(mill("T9"))
    shop.cut(50, "T9")
    shop.change(tool="T9")
    shop.cut(20, "T9")
    shop.send("tool_rename", tool="T1", to="9")
    outcome = shop.outcome()
    times_s = {edge.name: (edge.cutting_time_s, edge.closed) for edge in shop.store.edges()}
    assert times_s == {"T9-1": (900, True), "T9-2": (150, True), "T9-3": (20, False)}
    shop.start()
    assert shop.outcome() == outcome


def test_a_retired_tool_stays_away_until_it_cuts_or_that_is_undone(shop):
    shop.fault()
    before = shop.outcome()
    shop.send("tool_retire", tool="T1")
    shop.start()
    assert (shop.outcome()["wear"], shop.open_alerts(), len(shop.of(ToolGone))) == ({}, [], 2)
    shop.change(ok=False)
    shop.undo()
    assert shop.outcome() == before
    shop.send("tool_retire", tool="T1")
    shop.cut(10)
    shop.start()
    assert (shop.wear().edge, shop.wear().cutting_time_s) == (2, 10)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_the_entries_of_an_old_store_can_be_withdrawn(version, tmp_path):
    with Store(restore(version, tmp_path)) as store:
        assert [(each.edge, each.kind) for each in store.entries()] == [
            (1, "reading"),
            (1, "change"),
            (2, "reading"),
        ]
        total_s = sum(edge.cutting_time_s for edge in store.edges())
        shop = Shop(store=store)
        shop.undo()
        shop.undo()
        assert (shop.wear().edge, shop.wear().cutting_time_s) == (1, pytest.approx(total_s))
        assert 400 not in shop.readings()["T1-1"]


@pytest.mark.long
def test_only_an_indicator_that_learning_has_never_had_is_noticed_as_unused():
    shop = Shop(trainer=Trainer)
    shop.cut(900, loads=[800] * 10)  # which is constant, and so of no use
    shop.change(200)
    shop.cut(100, loads=[800] * 2)
    assert not shop.of(Notice)
    shop.apply(Indicator("force", resolve_cut(shop.config, {}), {"kt_eff_n_mm2": [900, 900]}))
    shop.cut(50)
    assert [(each.code, "net_power" in each.message) for each in shop.of(Notice)] == [
        ("indicator_unused", False)
    ]
