"""How one of flankwatch's modules is run in a process of its own."""

import os
import sys


def child_command(module: str, *arguments: str) -> list[str]:
    """With -P, a file in the working folder cannot stand in for a module."""
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
