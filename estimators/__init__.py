"""Numbers in, numbers out: no I/O, threads, clocks or configuration."""

from estimators.errors import ModelError

__all__ = ["ModelError"]
