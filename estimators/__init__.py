"""Numbers in, numbers out: no I/O, threads, clocks or configuration."""

__all__: list[str] = []
