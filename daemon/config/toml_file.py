"""Reads a TOML file into a pydantic model, and forgives the letter case of keys and choices."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from daemon.core.validation import explain, valid_keys
from drivers.errors import InputError
from drivers.text.decoding import read_text
from drivers.text.names import name_key

Model = TypeVar("Model", bound=BaseModel)


def load_toml(path: Path, model: type[Model]) -> Model:
    # Lines copied from a web page have no-break spaces.
    text = re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\xa0", " "), read_text(path))
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; put text in straight quotes, write decimals with a point, "
            "and write paths with forward slashes"
        ) from None
    except RecursionError:
        raise InputError(f"{path} has brackets nested too deeply; check that it is the right file") from None
    while True:
        try:
            return model.model_validate(
                document, context={"folder": path.parent, "store": _store(path, document)}
            )
        except ValidationError as error:
            if not any(_mend_letter_case(details, model, document) for details in error.errors()):
                raise InputError(f"{path}: {explain(error, model, document, 'the file')}") from None


def _store(path: Path, document: Mapping[str, Any]) -> Path | None:
    store = table.get("path") if isinstance(table := document.get("store"), dict) else None
    return path.parent / Path(store).expanduser() if isinstance(store, str) else None


def _mend_letter_case(details: Mapping[str, Any], model: Any, document: Any) -> bool:
    """Respells the key or the choice that an error is about, if only its case or spacing is wrong."""
    location, context = details["loc"], details.get("ctx", {})
    owner, key, value = None, None, document
    for step in location:
        if step in (
            value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
        ):
            owner, key, value = value, step, value[step]
    if details["type"].startswith("union_tag") and isinstance(value, dict):
        owner, key = value, context["discriminator"].strip("'")
        if key not in owner:
            return any(_rename(owner, written, [key]) for written in list(owner))
    if owner is None:
        return False
    if details["type"] == "extra_forbidden":
        return _rename(owner, key, valid_keys(model, location[:-1]))
    choices = re.findall(r"'([^']*)'", context.get("expected") or context.get("expected_tags") or "")
    if meant := _respelled(owner[key], choices):
        owner[key] = meant
    return meant is not None


def _rename(table: dict[str, Any], key: Any, valid: Sequence[str]) -> bool:
    if (meant := _respelled(key, valid)) is None or meant in table:
        return False
    table[meant] = table.pop(key)
    return True


def _respelled(text: Any, choices: Sequence[str]) -> str | None:
    found = {choice for choice in choices if isinstance(text, str) and name_key(choice) == name_key(text)}
    return found.pop() if len(found) == 1 and text not in choices else None
