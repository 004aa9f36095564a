"""Checks a model as it is read from its file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from estimators.errors import ModelError


@contextmanager
def checked(content: Any, name: str, version: int, command: str) -> Iterator[None]:
    """Whatever goes wrong while the content is taken in means that it is damaged."""
    remedy = f"give a file written by `flankwatch {command}`"
    if not isinstance(content, dict) or content.get("format") != name:
        raise ModelError(f"it is no {name}; {remedy}")
    if isinstance(content.get("version"), int) and content["version"] > version:
        raise ModelError("it was written by a newer flankwatch; upgrade this one")
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ModelError(f"it is damaged ({type(error).__name__}: {error!s:.80}); {remedy}") from None
