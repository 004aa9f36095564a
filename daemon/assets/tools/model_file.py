"""A wear model on disk: versioned JSON that a person can read."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from daemon.core.output_file import write_whole
from drivers.errors import InputError
from drivers.text.decoding import decode, read_bytes
from estimators.errors import ModelError
from estimators.wear import WearModel

_LIST_OF_NUMBERS = re.compile(r"\[\n[-+.,e\d\s]+\]")


def load_model(path: str | Path) -> WearModel:
    path = Path(path)
    try:
        return WearModel.from_dict(json.loads(decode(read_bytes(path), path)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not JSON ({error.msg}); give a file written by `flankwatch learn`"
        ) from None
    except RecursionError:
        raise InputError(
            f"{path} is nested too deeply for a model; give a file written by `flankwatch learn`"
        ) from None
    except ModelError as error:
        raise InputError(f"{path}: {error}") from None


def save_model(path: str | Path, model: WearModel, report: Mapping[str, Any] | None = None) -> None:
    """`report`, on how the model was learned, is kept in the file for people; loading passes over it."""
    path = Path(path)
    content = model.to_dict() | ({"report": report} if report else {})
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    text = _LIST_OF_NUMBERS.sub(lambda found: json.dumps(json.loads(found[0])), text)
    write_whole(path, text + "\n")
