"""Wear and life through the whole service: late controls, readings, materials, limits and a long history."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.virtual import Harness
from daemon.assets.alerts import AlertBook
from daemon.assets.tools.registry import ToolRegistry
from daemon.assets.tools.trainer import Trainer
from daemon.config import Config
from daemon.config.resolve import resolve_cut
from daemon.core.commands import AlertAcknowledged, ToolChanged, WearMeasured
from daemon.core.messages import Alert, Notice, Reply, Wear
from daemon.core.results import Detail, FalseAlarm, Finding, Tick, Usage
from daemon.outputs.store_writer import StoreWriter
from daemon.store.tables import Store
from drivers.samples import Block, Stream

RATE_HZ = 10
STATED = {"spindle_rpm": 6000, "feed_mm_min": 1800}


def mill(tool=(), **tables):
    tools = [{"id": "T1", "diameter_mm": 12, "teeth": 3, "expected_life_min": 30, **dict(tool)}]
    return Config.model_validate(
        {"machine": {"id": "m"}, "tools": tools, "power": {"signal": "power_w"}} | tables
    )


def wear_of_passes(config, *, slow_pass=None, feed_late_s=-1.0, rapid_after_s=1.0):
    """Ten passes of 6 s. The feed is reported `feed_late_s` after each entry, and a rapid follows each exit."""
    time_s = np.arange(0, 125, 1 / RATE_HZ)
    number, since_entry_s = np.divmod(time_s - 1, 12)
    since_entry_s -= 4
    scale = np.where(number == slow_pass, 0.5, 1.0)
    load = np.clip(since_entry_s / 0.3, 0, 1) * np.clip((6.6 - since_entry_s) / 0.6, 0, 1) * (number >= 0)
    feeding = (since_entry_s >= feed_late_s) & (since_entry_s < 6 + rapid_after_s)
    power_w = 500 + 800 * scale * load + np.random.default_rng(0).normal(0, 3, time_s.size)
    harness = Harness(config)
    values = np.array([power_w, 6000 * scale, np.where(feeding, 1800 * scale, 30_000)])
    harness.play(
        Stream(("power_w", "spindle_rpm", "feed_mm_min"), ("W", "", ""), RATE_HZ), [Block(0, values)]
    )
    return harness.of(Wear)


@pytest.mark.parametrize("tables", [{}, {"cut": STATED}], ids=["typical cut", "stated cut"])
@pytest.mark.parametrize(
    "fault", [{"feed_late_s": 1.0}, {"rapid_after_s": 0.3}, {"slow_pass": 0}, {"slow_pass": 1}], ids=str
)
@pytest.mark.long
def test_a_late_feed_a_rapid_or_an_odd_pass_does_not_set_the_life(tables, fault):
    plain, odd = wear_of_passes(mill(**tables))[-1], wear_of_passes(mill(**tables), **fault)[-1]
    assert plain.rul_s.p50 == pytest.approx(29 * 60, rel=0.15)
    assert odd.rul_s.p50 == pytest.approx(plain.rul_s.p50, rel=0.15)


class Shop:
    """The tools of a service on a real store, which can be started again with another configuration."""

    def __init__(self, store, config):
        self.store, self.messages = store, []
        self.start(config)

    def start(self, config):
        self.config, stored = config, self.store.load()
        self.tools = ToolRegistry(config, stored, AlertBook(stored.open_alerts), Trainer(), Detail())
        self._keep(self.tools.announce(0.0))

    def _keep(self, changes):
        StoreWriter(self.store).submit(changes.records, durable=True)
        self.messages += changes.messages

    def apply(self, *events):
        for event in events:
            self._keep(self.tools.apply(event, float(len(self.messages))))

    def cut(self, seconds, rows=1, **signals):
        usage = Usage("power", resolve_cut(self.config, signals), round(seconds / rows), 1.0)
        self.apply(*[usage, Tick(True)] * rows)

    def measure(self, vb_um):
        self.apply(WearMeasured(id="m", command="wear_measured", tool="T1", vb_um=vb_um))

    def change(self, vb_um=None):
        self.apply(ToolChanged(id="c", command="tool_changed", tool="T1", vb_um=vb_um))

    def of(self, kind):
        return [each for each in self.messages if isinstance(each, kind)]

    @property
    def open_kinds(self):
        return sorted(alert.kind for alert in self.store.open_alerts())


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "tools.db") as opened:
        yield opened


@pytest.mark.parametrize("limit_probability", [0.5, 0.95])
@pytest.mark.parametrize("earlier_um", [[], [40, 50], [700, 720]], ids=str)
def test_a_reading_over_the_limit_raises_the_limit_alert(store, earlier_um, limit_probability):
    shop = Shop(store, mill(wear={"limit_probability": limit_probability}))
    for reading_um in (*earlier_um, 301):
        shop.cut(60)
        shop.measure(reading_um)
    assert "wear_limit" in shop.open_kinds


def test_the_reply_names_a_reading_that_is_set_aside(store):
    shop = Shop(store, mill())
    for reading_um in (60, 85, 105, 12):
        shop.cut(150)
        shop.measure(reading_um)
    assert ["12 µm contradicts" in reply.message for reply in shop.of(Reply)] == [False, False, False, True]


def test_wear_alerts_follow_a_changed_limit(store):
    shop = Shop(store, mill())
    shop.cut(900)
    shop.measure(320)
    both = ["wear_limit", "wear_warning"]
    for limit_um, kinds in ((300, both), (360, both[1:]), (600, []), (600, []), (250, both)):
        shop.start(mill({"wear_limit_um": limit_um}))
        assert shop.open_kinds == kinds
    assert len(shop.of(Alert)) == 4


def test_another_material_is_uncalibrated_and_a_notice_says_why(store):
    shop = Shop(store, mill(cut={"material": "GG25"}))
    shop.cut(1800, rows=10)
    shop.change(280)
    shop.cut(60, material="gg25")
    assert shop.of(Wear)[-1].calibrated
    assert not shop.of(Notice)
    shop.change()
    shop.cut(60, material="1.4571")
    assert not shop.of(Wear)[-1].calibrated
    assert "material is 1.4571, and the history has only gg25" in shop.of(Notice)[-1].message


def test_a_model_file_outranks_a_life_that_was_learned_without_readings(store):
    shop = Shop(store, mill())
    shop.cut(1500)
    shop.change()
    assert store.load().models["T1"][1]["tools"] == 0
    shop.start(mill({"model": Path(__file__).parent / "formats/wear-model-1.json"}))
    assert shop.of(Wear)[-1].calibrated


def test_measured_edges_outlast_any_number_of_unmeasured_changes(store):
    shop = Shop(store, mill(wear={"relearn": False}))
    for number in range(73):
        shop.cut(1500, rows=50 if number < 3 else 1)
        shop.change(250 + 10 * number if number < 3 else None)
    assert [len(edge.rows) for edge in store.load().edges] == [51] * 3 + [1] * 30 + [0]
    shop.start(mill())
    assert store.load().models["T1"][1]["tools"] == 3


@pytest.mark.parametrize(("cut_on_s", "counts"), [(2, True), (200, True), (200, False)])
def test_edges_that_break_shorten_the_life_unless_the_alarm_was_false(store, cut_on_s, counts):
    shop = Shop(store, mill(wear={"relearn": False}))
    fresh_s = shop.of(Wear)[-1].rul_s.p50
    for _ in range(4):
        shop.cut(1000 - cut_on_s)
        shop.apply(Finding(0.0, "breakage", "critical", "T1", "broken", {}))
        shop.cut(cut_on_s)
        if not counts:
            alert = Alert(run_time_s=0, id="b", kind="breakage", severity="critical", tool="T1", message="")
            shop.apply(FalseAlarm(AlertAcknowledged(id="f", alert_id="b", false_alarm=True), alert))
        shop.change()
    shop.start(mill())
    assert (shop.of(Wear)[-1].rul_s.p50 < 0.8 * fresh_s) == counts
