"""A signature as plain data for JSON. Its arrays are little-endian 32-bit floats, deflated, in base 64."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from estimators.errors import ModelError
from estimators.kernel import Floats
from estimators.signature.records import BIN, Along
from estimators.signature.signature import Signature

VERSION = 1
_NUMBERS = ("step_s", "interval_s", "gains", "lowest_gain", "scatter", "parts", "armed")


def to_dict(signature: Signature) -> dict[str, Any]:
    return {
        "version": VERSION,
        "along": signature.along.name.lower(),
        **{name: getattr(signature, name) for name in _NUMBERS},
        "count": len(signature.bins),
        "bins": _packed(structured_to_unstructured(signature.bins).T),
        "recent": _packed(signature.recent),
        "last": _packed(signature.last),
    }


def from_dict(content: Mapping[str, Any]) -> Signature:
    if content.get("version") != VERSION:
        raise ModelError(f"a signature has the version {content.get('version')}, and only {VERSION} is known")
    try:
        bins, recent, last = (
            _unpacked(content[name], content["count"]) for name in ("bins", "recent", "last")
        )
        return Signature(
            along=Along[content["along"].upper()],
            bins=np.ascontiguousarray(unstructured_to_structured(bins.T, BIN)),
            recent=recent,
            last=last[0],
            **{name: content[name] for name in _NUMBERS},
        )
    except (KeyError, ValueError, zlib.error) as error:
        raise ModelError(f"a signature is damaged ({error!r})") from None


def _packed(rows: Floats) -> str:
    return base64.b64encode(zlib.compress(rows.astype("<f4").tobytes(), level=1)).decode()


def _unpacked(text: str, count: int) -> Floats:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<f4").reshape(-1, count).astype(np.float64)
