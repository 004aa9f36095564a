"""A learned model on disk: versioned JSON that a person can read."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from daemon.core.output_file import write_whole
from drivers.errors import InputError
from drivers.text.decoding import read_text
from estimators.errors import ModelError

Model = TypeVar("Model")

_LIST_OF_NUMBERS = re.compile(r"\[\n[-+.,e\d\s]+\]")


def read_model(path: Path, from_dict: Callable[[Any], Model], command: str) -> Model:
    """`command` is the one that writes such a file."""
    remedy = f"give a file written by `flankwatch {command}`"
    try:
        return from_dict(json.loads(read_text(path)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg}); {remedy}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply for a model; {remedy}") from None
    except ModelError as error:
        raise InputError(f"{path}: {error}") from None


def write_model(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(path, _LIST_OF_NUMBERS.sub(lambda found: json.dumps(json.loads(found[0])), text) + "\n")
