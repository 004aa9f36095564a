"""Numbers in, numbers out: no I/O, threads, clocks or configuration."""
