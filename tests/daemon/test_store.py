"""The store's file: old formats, damage, and its size."""

import random
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path, PureWindowsPath

import pytest

from daemon.core.force_messages import Charts
from daemon.core.thinning import kept_indices
from daemon.store import thinning
from daemon.store.damage import read_only_uri, stores_set_aside
from daemon.store.file import StoreInUseError, StoreWriteError
from daemon.store.migrations import MIGRATIONS
from daemon.store.tables import Store
from estimators.wear import Observation

FORMATS = Path(__file__).parent / "formats"
CONFIG = FORMATS / "mill.toml"


def restore(version, folder):
    with closing(sqlite3.connect(folder / "tools.db")) as db:
        db.executescript((FORMATS / f"store-{version}.sql").read_text("utf-8"))
    (folder / "mill.toml").write_bytes(CONFIG.read_bytes())
    return folder / "tools.db"


def tables(path):
    with closing(sqlite3.connect(path)) as db:
        db.row_factory = sqlite3.Row
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: [dict(row) for row in db.execute(f"SELECT * FROM {name}")] for name in names}


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_every_format_opens_whole(version, tmp_path, flankwatch):
    path = restore(version, tmp_path)
    before = tables(path)
    with Store(path) as store:
        assert [alert.kind for alert in store.open_alerts()] == ["wear_warning", "wear_limit"]
        assert len(store.outbox()) == len(before.get("outbox", ()))
        assert len(store.waiting_notifications()) == len(before.get("notifications", ()))
        assert len(store.actions()) == len(before.get("actions", ()))
    after = tables(path)
    for name, rows in before.items():
        assert all(
            old.items() <= new.items() for old, new in zip(rows, after[name][: len(rows)], strict=True)
        )
    listed = flankwatch("tool", "list", tmp_path / "mill.toml").stdout
    assert "edge 2" in listed
    assert "uncalibrated" not in listed


def test_a_recording_of_the_first_format_replays(tmp_path, replay):
    restore(1, tmp_path).unlink()
    config = tmp_path / "mill.toml"
    config.write_text(config.read_text().replace('store.path = "tools.db"', ""))
    found = replay([FORMATS / "recording-1.tdms"], config)
    assert [reply["ok"] for reply in found["replies"]] == [True]
    assert [alert["kind"] for alert in found["alerts"]] == ["wear_warning", "wear_limit"]
    assert found["wear"][-1]["edge"] == 2


DAMAGES = {
    "header": lambda data: b"\0" * 100 + data[100:],
    "cut short": lambda data: data[: len(data) // 2],
    "a page": lambda data: data[:8192] + b"\xa5" * 4096 + data[12288:],
    "a row": lambda data: data.replace(b'{"net_power"', b'\xff"net_power"', 1),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_store_is_set_aside_untouched(damage, tmp_path):
    kept = []
    for version in (1, 2):  # and the second does not take the place of the first
        path = restore(version, tmp_path)
        kept.append(DAMAGES[damage](path.read_bytes()))
        path.write_bytes(kept[-1])
        with Store(path) as store:
            assert list(store.edges()) == []
        path.unlink()
    path.touch()
    assert [file.read_bytes() for file in stores_set_aside(path)] == kept


@pytest.mark.long
def test_the_service_reports_a_damaged_store_and_a_reader_leaves_it(rig, flankwatch):
    rig.store.write_bytes(b"not a store " * 1000)
    assert "is damaged" in flankwatch("tool", "list", rig.config, status=2).stderr
    rig.start_service()
    (aside,) = rig.wait_for("status", lambda status: status["online"])["store"]["set_aside"]
    assert aside in rig.wait_for("notices", lambda notice: notice["code"] == "store_damaged")["message"]
    assert Path(aside).read_bytes() == b"not a store " * 1000


def test_a_second_writer_is_refused_under_any_name(tmp_path):
    (tmp_path / "link.db").symlink_to(tmp_path / "tools.db")
    with Store(tmp_path / "tools.db"), pytest.raises(StoreInUseError):
        Store(tmp_path / "link.db")


@pytest.mark.long
def test_old_edges_keep_their_inspections_and_the_file_stops_growing(tmp_path, monkeypatch):
    monkeypatch.setattr(
        thinning, "STAGES", (*thinning.STAGES[:2], thinning.STAGES[2]._replace(after_edges=40))
    )
    monkeypatch.setattr(thinning, "MOST_EDGES", 60)
    chart, sizes = Charts(run_time_s=0, tool="T", levels={"a": 0.5}), {}

    def live(number, store):
        store.open_edge("T", number, "T")
        for time_s in range(1, 301):
            store.add_row(
                "T", number, Observation(time_s, {"feed": 1}, {"x": 1}, 90 if time_s == 77 else None)
            )
        store.add_history("T", number, [(time_s, chart) for time_s in range(300)])

    for last in range(20, 161, 20):  # each opening checks the whole file, which is slow
        with Store(tmp_path / "tools.db") as store:
            for number in range(last - 19, last + 1):
                store.transact(partial(live, number))
            edges = list(store.edges()) if last == 160 else ()
        sizes[last] = (tmp_path / "tools.db").stat().st_size
    assert sizes[160] < 1.1 * sizes[80]
    assert [edge.number for edge in edges] == list(range(100, 161))
    assert {len(edge.rows) for edge in edges[-31:]} == {300}
    assert all(edge.rows[-1].time_s == 300 for edge in edges)
    assert all([row.time_s for row in edge.rows if row.vb_um] == [77] for edge in edges)


def test_thinning_keeps_each_conditions_share_of_the_time():
    chance, times_s = random.Random(0), [0.0]
    for index in range(20_000):  # heavy rows are as many as light ones, and last four times as long
        times_s.append(times_s[-1] + chance.uniform(0.5, 1.5) * (1 if index % 2 else 4))
    kept = kept_indices(times_s, [False] * len(times_s), 2000)
    heavy_s = sum(
        times_s[end] - times_s[start] for start, end in zip([0, *kept], kept, strict=False) if end % 2
    )
    assert heavy_s / times_s[-1] == pytest.approx(0.8, abs=0.03)


@pytest.mark.long
def test_an_edge_that_is_never_changed_stays_bounded_and_resumes(rig, replay):
    time_s = [row / 50 for row in range(50 * 2200)]
    rows = (f"{at},{1000 + row % 7},{600 + 20 * (row // 25 % 2)}\n" for row, at in enumerate(time_s))
    (signals := rig.folder / "signals.csv").write_text("time_s,power_w,feed_mm_min\n" + "".join(rows))
    rig.config.write_text(rig.config.read_text().replace("mqtt.port", "# "))
    first = [wear for wear in replay([signals], rig.config)["wear"] if wear["tool"] == "T1"]
    with Store(rig.store) as store:
        assert len(next(store.edges()).rows) < 4000 < len(first)
    resumed = replay([rig.write_signals(["T1"], 1)], rig.config)["wear"][0]
    assert resumed["cutting_time_s"] == first[-1]["cutting_time_s"]
    assert resumed["vb_um"] == pytest.approx(first[-1]["vb_um"], rel=0.15)


def test_a_reader_leaves_an_older_store_as_it_is(tmp_path):
    path = tmp_path / "old.db"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((Path(__file__).parent / "formats/store-2.sql").read_text("utf-8"))
    before = path.read_bytes()
    with Store(path, read_only=True) as store:
        read = list(store.edges())
    assert path.read_bytes() == before
    with Store(path) as store:
        assert len(list(store.edges())) == len(read) > 0


def test_a_locked_store_is_not_called_a_full_disk(tmp_path):
    with Store(tmp_path / "a.db") as store, closing(sqlite3.connect(tmp_path / "a.db")) as browser:
        store._db.execute("PRAGMA busy_timeout = 10")
        browser.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreWriteError, match="has locked it"):
            store.transact(lambda store: store._db.execute("DELETE FROM facts"))


def test_a_store_on_a_windows_share_can_be_checked(tmp_path):
    assert (
        read_only_uri(PureWindowsPath(r"\\server\share\a b.db")) == "file:////server/share/a%20b.db?mode=ro"
    )
    assert read_only_uri(PureWindowsPath(r"C:\a.db")) == "file:///C:/a.db?mode=ro"
