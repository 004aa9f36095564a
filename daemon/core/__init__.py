"""What the stages pass to each other. This package imports nothing else of `daemon`."""
