"""Parses many stored JSON texts in one call, which is several times faster than one by one."""

import json
from collections.abc import Sequence
from typing import Any


def parse_all(texts: Sequence[str]) -> list[Any]:
    values: list[Any] = json.loads(f"[{','.join(texts)}]")
    if len(values) != len(texts):
        raise ValueError("a stored text is not one JSON value")
    return values
