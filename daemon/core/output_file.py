"""Writes a file that the user asked for."""

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from drivers.errors import InputError


def write_whole(path: Path, text: str) -> None:
    """Whoever reads `path` meanwhile, or after a power cut, finds the old text or the new one, whole."""
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise InputError(
            f"cannot write {path}: {error.strerror}; name a file in a folder you can write to"
        ) from None


def refuse_overwriting(out: Path, inputs: Iterable[Path]) -> None:
    if out.exists() and any(each.exists() and out.samefile(each) for each in inputs):
        raise InputError(f"{out} is an input, and would be overwritten; name another file to write")
