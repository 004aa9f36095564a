"""Compiles groups of kernels into numba's cache, each in a process of its own, as many at once as there are cores."""

import logging
import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import cache
from importlib.resources import files
from pathlib import Path

import numba

from daemon.core.child import child_command, child_environment
from daemon.core.memory import collect_garbage_rarely
from daemon.runtime.kernel_groups import GROUPS
from estimators.kernel import cache_folder
from estimators.wear.learning.likelihood import log_density

log = logging.getLogger(__name__)

MOST_PROCESSES = 4  # each holds numba and LLVM in memory

# Is told the progress in words, and None once all is compiled.
Progress = Callable[[str | None], None]


def compile_groups(names: Iterable[str], progress: Progress = lambda words: None) -> None:
    """A group that fails here is compiled by whoever first needs it."""
    if not (missing := [name for name in names if not _mark(name).exists()]):
        return

    def tell(done: int) -> None:
        words = f"compiling the numerical code, once after an install: {done} of {len(missing)} steps done"
        log.info("%s", words)
        progress(words)

    pool = ThreadPoolExecutor(min(_cores(), MOST_PROCESSES), "compiling")
    try:
        tell(0)
        for done, _ in enumerate(as_completed(pool.submit(_compile_apart, name) for name in missing), 1):
            tell(done)
    finally:
        pool.shutdown(cancel_futures=True)
        progress(None)


def _compile_apart(name: str) -> None:
    try:
        ended = subprocess.run(
            child_command(__name__, name),
            capture_output=True,
            env=child_environment(),
            text=True,
            errors="replace",
        )
    except OSError as error:
        log.warning("no process could be started to compile the code for %s: %s", name, error.strerror)
        return
    if ended.returncode > 0:  # else it was stopped, as by Ctrl-C
        log.warning("the code for %s will be compiled when it is first needed: %s", name, ended.stderr[-500:])


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@cache
def _build() -> str:
    sources = sorted(
        source
        for package in ("estimators", "simulators")
        for source in Path(str(files(package))).rglob("*.py")
    )
    facts = sys.version, numba.__version__, [source.stat().st_mtime for source in sources]
    return f"{zlib.crc32(repr(facts).encode()):x}"


def _mark(name: str) -> Path:
    """To ask numba whether a group is compiled would take as long as to load it."""
    return Path(cache_folder(log_density), f"{name}-{_build()}.compiled")


def _compile_here(name: str) -> None:
    collect_garbage_rarely()
    GROUPS[name]()
    for outdated in _mark(name).parent.glob(f"{name}-*.compiled"):
        outdated.unlink(missing_ok=True)
    _mark(name).touch()


if __name__ == "__main__":
    _compile_here(sys.argv[1])
