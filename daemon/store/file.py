"""Opens, locks, migrates and writes the store's file."""

import sqlite3
import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Self

from daemon.core.errors import RunError
from daemon.store.damage import CORRUPTION, error_code, find_damage, set_aside
from daemon.store.migrations import APPLICATION_ID, MIGRATIONS
from drivers.errors import InputError

MEMORY = Path(":memory:")
_NO_SPACE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_REMEDIES = {
    **dict.fromkeys(_NO_SPACE, "free some space"),
    **dict.fromkeys(CORRUPTION, "restart, which sets it aside"),
    **dict.fromkeys(
        (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY), "check the permissions of the file and its folder"
    ),
    sqlite3.SQLITE_BUSY: "another program, such as a database browser, has locked it; close that",
}


class StoreInUseError(InputError):
    pass


class StoreWriteError(RunError):
    pass


class StoreFile:
    """One writing process at a time, and any number of readers. A writer sets a damaged file aside."""

    def __init__(self, path: Path, *, read_only: bool) -> None:
        self.path = path if path is MEMORY else path.resolve()  # so that a link takes the same lock
        self._read_only = read_only
        self._lock: sqlite3.Connection | None = None
        self._turn = threading.RLock()
        if read_only and not path.is_file():
            raise InputError(
                f"the store {path} does not exist yet; run or replay with this configuration first"
            )
        try:
            if not read_only and path is not MEMORY:
                self._take_lock()
                if damage := find_damage(self.path):
                    set_aside(self.path, damage)
            self._connect()
        except BaseException as error:
            if self._lock:
                self._lock.close()
            if isinstance(error, sqlite3.Error | OSError):
                raise self._unreadable(error) from None
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        with self._turn:
            self._db.close()
        if self._lock:
            self._lock.close()
        if self._read_only and isinstance(error, sqlite3.DatabaseError):
            raise self._unreadable(error) from None

    def transact(self, write: Callable[[Self], None], *, durable: bool = False) -> None:
        """Any transaction outlives a kill. A durable one, and all before it, outlive a power cut."""
        with self._turn:
            try:
                self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                with self._db:
                    write(self)
            except sqlite3.Error as error:
                if not (remedy := _REMEDIES.get(error_code(error))):
                    raise
                raise StoreWriteError(
                    f"the store {self.path} cannot be written ({error}); {remedy}"
                ) from None

    def _unreadable(self, error: Exception) -> InputError:
        if error_code(error) in CORRUPTION:
            return InputError(f"the store {self.path} is damaged ({error}); restore it from a backup")
        if error_code(error) == sqlite3.SQLITE_BUSY:
            return InputError(f"the store {self.path} cannot be opened; {_REMEDIES[sqlite3.SQLITE_BUSY]}")
        return InputError(
            f"the store {self.path} cannot be opened ({error}); check its folder, permissions and free space, "
            "or set another store.path (an installed service writes only in /var/lib/flankwatch)"
        )

    def _take_lock(self) -> None:
        # SQLite's own file lock works on every system, and ends with the process however that ends.
        self._lock = sqlite3.connect(f"{self.path}-lock", timeout=0.5, check_same_thread=False)
        try:
            self._lock.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error_code(error) != sqlite3.SQLITE_BUSY:
                raise
            raise StoreInUseError(
                f"another flankwatch is using the store {self.path}; stop it, or set another store.path"
            ) from None

    def _connect(self) -> None:
        # Shared access needs a file of its own, for which a full disk has no room.
        for locking in ("NORMAL", "EXCLUSIVE"):
            self._db = sqlite3.connect(self.path, check_same_thread=False)
            try:
                self._db.execute(f"PRAGMA locking_mode = {locking}")
                self._migrate()
                return
            except Exception as error:
                self._db.close()
                if error_code(error) not in _NO_SPACE or locking == "EXCLUSIVE":
                    raise

    def _migrate(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        (application,) = self._db.execute("PRAGMA application_id").fetchone()
        if application != APPLICATION_ID and self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{self.path} is another program's database; set another store.path")
        if version > len(MIGRATIONS):
            raise InputError(f"the store {self.path} is from a newer flankwatch; upgrade to open it")
        if not self._read_only:
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 8000000")
        elif version < len(MIGRATIONS):
            # The service that writes it may be an older one, so a reader migrates a temporary copy.
            with closing(self._db) as original:
                self._db = sqlite3.connect("", check_same_thread=False)
                original.backup(self._db)
        for reached, script in enumerate(MIGRATIONS[version:], version + 1):
            marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {reached};"
            self._db.executescript(f"BEGIN; {script} {marks} COMMIT;")
