"""Reads a TOML file into a pydantic model, with errors that name the key and the remedy."""

import difflib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints, ValidationError, ValidationInfo

from drivers.errors import InputError
from drivers.text.decoding import read_text
from drivers.text.names import name_key


class Section(BaseModel):
    """A table of a TOML file. Unknown keys are errors, because a mistyped one would be ignored silently."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, defer_build=True
    )


# Text for a device, whose spaces and line endings count.
Verbatim = Annotated[str, StringConstraints(strip_whitespace=False)]

Model = TypeVar("Model", bound=BaseModel)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


# A relative path means the same whichever folder the command runs in.
FilePath = Annotated[Path, AfterValidator(_beside_the_file)]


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
    while True:
        try:
            return model.model_validate(document, context={"folder": path.parent})
        except ValidationError as error:
            if not any(_mend_letter_case(details, model, document) for details in error.errors()):
                raise InputError(f"{path}: {explain(error, model, document, 'the file')}") from None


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
        return _rename(owner, key, _valid_keys(model, location[:-1]))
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


def explain(error: ValidationError, model: Any, document: Any, whole: str) -> str:
    """The first thing to put right, in the words of the document. `model` may be a union of models."""
    # A mistyped key also shows as a missing one; the typing error is the cause.
    details = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    location, kind = details["loc"], details["type"]
    key = _key_as_written(location, document, last_is_missing=kind == "missing")
    if kind == "extra_forbidden":
        valid = _valid_keys(model, location[:-1])
        nearest = difflib.get_close_matches(str(location[-1]).lower(), valid, n=1, cutoff=0)
        return f"unknown key {key}; the nearest valid one is {''.join(nearest)}"
    if kind == "missing":
        return f"{key} is missing; add it"
    if kind == "union_tag_not_found":
        return f"{key or whole} has no {details['ctx']['discriminator']}; add it"
    if kind == "union_tag_invalid":
        field, given, known = (details["ctx"][part] for part in ("discriminator", "tag", "expected_tags"))
        return f"{key or whole} has an unknown {field} {given!r}; use one of {known}"
    if kind == "value_error":
        cause = str(details["ctx"]["error"])
        return f"{key}: {cause}" if key else cause
    demand = details["msg"].removeprefix("Input ")
    return f"{key or whole} is {details['input']!r:.60}, but {demand[0].lower()}{demand[1:]}; correct it"


def _key_as_written(location: tuple[int | str, ...], document: Any, last_is_missing: bool) -> str:
    """Pydantic's location without the names that it adds for the members of a union."""
    key = ""
    for step in location:
        if isinstance(step, int) and isinstance(document, list) and step < len(document):
            key, document = f"{key}[{step + 1}]", document[step]
        elif isinstance(document, dict) and step in document:
            key, document = f"{key}.{step}", document[step]
    return (f"{key}.{location[-1]}" if last_is_missing else key).lstrip(".")


def _valid_keys(model: Any, location: tuple[int | str, ...]) -> list[str]:
    models = list(_models_in(model))
    for step in location:
        fields = [each.model_fields[step] for each in models if step in each.model_fields]
        tagged = [each for each in models if _has_tag(each, step)]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or tagged or models
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _has_tag(model: type[BaseModel], tag: int | str) -> bool:
    return any(get_args(field.annotation) == (tag,) for field in model.model_fields.values())


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
