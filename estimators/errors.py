"""The error for numbers that no model can be built from."""


class ModelError(ValueError):
    """An impossible geometry, prior or data set. The message is one line: cause, then remedy."""
