"""The envelope of a saved wear model: a dataclass as plain data, under a format name and a version."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Protocol, TypeVar

from pydantic import TypeAdapter, ValidationError

from estimators.errors import ModelError

FORMAT, VERSION = "flankwatch wear model", 2
# Version 2 only adds fields, so the same classes read both.
_READABLE_VERSIONS = (1, 2)


class Checked(Protocol):
    def faults(self) -> Iterator[str]:
        """Yield, in words, whatever makes the content unusable."""
        ...


Model = TypeVar("Model", bound=Checked)


def to_versioned(model: Checked) -> dict[str, Any]:
    kind: type = type(model)
    return {"format": FORMAT, "version": VERSION, **_adapter(kind).dump_python(model, mode="json")}


def from_versioned(kind: type[Model], content: Mapping[str, Any]) -> Model:
    """Raises ModelError, with cause and remedy, for content of another format or version or with a fault."""
    if not isinstance(content, Mapping) or content.get("format") != FORMAT:
        raise ModelError("this is not a wear model; make one with `flankwatch learn`")
    if content.get("version") not in _READABLE_VERSIONS:
        raise ModelError(
            f"the wear model has version {content.get('version')!r}, and this flankwatch reads versions "
            f"1 to {VERSION}; learn it again, or upgrade flankwatch"
        )
    key: type = kind
    try:
        model: Model = _adapter(key).validate_python(dict(content))
        finite = _is_finite(_adapter(key).dump_python(model))
        fault = next(model.faults(), None) if finite else "a number is not finite"
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg'].lower()}"
    if fault:
        raise ModelError(f"the wear model is damaged ({fault}); correct it, or learn it again")
    return model


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _is_finite(value: Any) -> bool:
    if isinstance(value, dict):
        value = tuple(value.values())
    if isinstance(value, tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)
