"""One-line errors for a description of the virtual machine that cannot be run."""

import math
from collections.abc import Collection

from drivers.errors import InputError


def require_positive(owner: object, *names: str) -> None:
    """Each named attribute is None or finite and above zero."""
    for name in names:
        value = getattr(owner, name)
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{type(owner).__name__}: {name} is {value}; give a number above zero")


def require_not_negative(owner: object, *names: str) -> None:
    for name in names:
        value = getattr(owner, name)
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{type(owner).__name__}: {name} is {value}; give zero or more")


def require_one_of(what: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{what} {value!r} is unknown; use one of {', '.join(choices)}")
