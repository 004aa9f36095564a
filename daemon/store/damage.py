"""Finds damage in a store without writing to it, and moves such a store out of the way."""

import glob
import logging
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from itertools import count
from pathlib import Path, PurePath

from daemon.store.json_columns import parse_all
from daemon.store.migrations import APPLICATION_ID, MIGRATIONS

log = logging.getLogger(__name__)

CORRUPTION = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_COMPANIONS = ("-wal", "-shm", "-journal")
# SQLite checks its own structure, but not what a row holds.
_JSON_COLUMNS = {
    "edges": "raised",
    "observations": "conditions, indicators",
    "models": "model",
    "alerts": "payload",
    "replies": "payload",
    "facts": "value",
    "outbox": "payload",
}


def error_code(error: Exception) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def read_only_uri(path: PurePath) -> str:
    """SQLite refuses a host in the usual place, so that of a Windows share goes into the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else f'//{rest}'}?mode=ro"


def find_damage(path: Path) -> str | None:
    if not path.is_file():
        return None
    if not path.stat().st_size:
        recent = Path(f"{path}-wal")
        return "it is empty, but has a log of changes" if recent.is_file() and recent.stat().st_size else None
    try:
        with closing(sqlite3.connect(read_only_uri(path), uri=True)) as db:
            return _inspect(db)
    except sqlite3.Error as error:
        return str(error) if error_code(error) in CORRUPTION else None  # opening it will tell of any other
    except (ValueError, TypeError):
        return "a row is garbled"


def _inspect(db: sqlite3.Connection) -> str | None:
    db.text_factory = bytes
    (application,), (version,) = (
        db.execute(f"PRAGMA {name}").fetchone() for name in ("application_id", "user_version")
    )
    if application != APPLICATION_ID or version > len(MIGRATIONS):
        return None
    if db.execute("PRAGMA integrity_check(1)").fetchone() != (b"ok",):
        return "it fails SQLite's integrity check"
    tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    for table, columns in _JSON_COLUMNS.items():
        if table.encode() in tables:
            found = db.execute(f"SELECT {columns} FROM {table}")
            while rows := found.fetchmany(200):
                parse_all([bytes.decode(text) for row in rows for text in row])
    return None


def set_aside(path: Path, damage: str) -> None:
    stem = f"{path}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (f"{stem}.{number}" if number else stem for number in count())
    aside = next(name for name in names if not Path(name).exists())
    # The store goes last: its log must never meet a new store, wherever a kill falls.
    for ending in (*_COMPANIONS, ""):
        if (file := Path(f"{path}{ending}")).exists():
            file.rename(f"{aside}{ending}")
    log.error("the store %s is damaged (%s); it is kept as %s, and a new one begins", path, damage, aside)


def stores_set_aside(path: Path) -> list[Path]:
    found = path.parent.glob(f"{glob.escape(path.name)}.damaged-*") if path.is_file() else ()
    return sorted(file for file in found if not file.name.endswith(_COMPANIONS))
