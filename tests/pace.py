"""What keeps the suite quick: kernels and bytecode are compiled once, and the longest files start first."""

import os
import subprocess
import sys

from daemon.core.memory import collect_garbage_rarely

# As the command does: idle BLAS threads spin on the cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # those of torch and scikit-learn
collect_garbage_rarely()
# The tests start the command some hundred times.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

THE_SERVICE = "import sys; from daemon.cli import main; sys.argv[1:] = ['compile']; main()"
THE_REST = """
from daemon.core.memory import collect_garbage_rarely; collect_garbage_rarely()
import pytest; pytest.main(["-k", "test_engine"])
"""
COMPILERS = [["-c", THE_SERVICE], ["-c", THE_REST]]
LONGEST = [
    "test_installation.py",
    "test_real_machines.py",
    "test_simulated.py",
    "test_learning.py",
    "test_install.py",
    "test_reliability.py",
    "test_fast_tier.py",
    "test_bad_input.py",
]


def pytest_xdist_setupnodes(config):
    """Otherwise each worker compiles the same kernels. What fails here fails again in a test."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": config.rootpath}
    for process in [subprocess.Popen([sys.executable, *words], **quiet) for words in COMPILERS]:
        process.wait()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)
