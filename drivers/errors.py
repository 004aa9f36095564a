"""The error for anything that a user gave us and can put right."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""
