"""The files that a store has been fed, known by their content, so that none counts twice unnoticed."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from daemon.config import Config
from daemon.core.records import FactsSet
from daemon.store.tables import REPLAYED_FACT, Store
from drivers.errors import InputError
from drivers.text.decoding import open_binary

REMEMBERED_FILES = 5000
SAMPLES, SAMPLE_BYTES = 16, 65_536


def already_stored(config: Config, paths: Iterable[Path]) -> list[Path]:
    if not (config.store and config.store.path.is_file()):
        return []
    known = set[str]()
    # A damaged store is for its writer to report, and to set aside.
    with suppress(InputError), Store(config.store.path, read_only=True) as store:
        known = set(store.fact(REPLAYED_FACT) or ())
    return [path for path in paths if known and path.is_file() and _digest(path) in known]


def with_files(store: Store, paths: Iterable[Path]) -> FactsSet:
    digests = dict.fromkeys([*(store.fact(REPLAYED_FACT) or ()), *map(_digest, paths)])
    return FactsSet({REPLAYED_FACT: list(digests)[-REMEMBERED_FILES:]})


def _digest(path: Path) -> str:
    """Samples spread over the file tell recordings apart, without reading gigabytes twice."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with open_binary(path) as file:
        for sample in range(SAMPLES):
            file.seek(max(0, size - SAMPLE_BYTES) * sample // (SAMPLES - 1))
            digest.update(file.read(SAMPLE_BYTES))
    return digest.hexdigest()[:16]
