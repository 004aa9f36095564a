"""The error for a failure while running."""


class RunError(RuntimeError):
    """Not the input's fault. The message is one line that names the cause and the remedy."""
