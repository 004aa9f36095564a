"""The SQLite file in which the service keeps what it must not forget."""

from daemon.store.file import StoreInUseError, StoreWriteError
from daemon.store.tables import EdgeRecord, Store

__all__ = ["EdgeRecord", "Store", "StoreInUseError", "StoreWriteError"]
