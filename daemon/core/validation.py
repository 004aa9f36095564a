"""The base of every table and command that users write, and errors that name the key and the remedy."""

import difflib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    ValidationInfo,
)

from daemon.core.folders import folder_for


class Section(BaseModel):
    """A table of a TOML file. Unknown keys are errors, because a mistyped one would be ignored silently."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, defer_build=True
    )


# Text for a device, whose spaces and line endings count.
Verbatim = Annotated[str, StringConstraints(strip_whitespace=False)]


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


# A relative path means the same whichever folder the command runs in.
FilePath = Annotated[Path, AfterValidator(_beside_the_file)]


def own_folder(name: str) -> BeforeValidator:
    """For a folder that we write, and whose default is `name`: see `folder_for`."""

    def choose(value: Any, info: ValidationInfo) -> Any:
        context = info.context or {}
        if value != Path(name) or "folder" not in context:  # what the user has written is text
            return value
        return folder_for(name, context["folder"], context.get("store")).absolute()

    return BeforeValidator(choose)


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Name = Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(_as_text, str | int)]


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


# A material number is often typed without its quotes.
Material = Annotated[str, Field(min_length=1, max_length=100), BeforeValidator(_number_as_text, str | float)]


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


# A list of one may be written without its brackets.
OneOrMore = BeforeValidator(_as_list)
# A program and its arguments. One text is the program's name, and is never split.
Words = Annotated[list[Verbatim], Field(min_length=1), OneOrMore]


def explain(error: ValidationError, model: Any, document: Any, whole: str) -> str:
    """The first thing to put right, in the words of the document. `model` may be a union of models."""
    # A mistyped key also shows as a missing one; the typing error is the cause.
    details = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
    location, kind = details["loc"], details["type"]
    key = _key_as_written(location, document, last_is_missing=kind == "missing")
    if kind == "extra_forbidden":
        valid = valid_keys(model, location[:-1])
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


def valid_keys(model: Any, location: tuple[int | str, ...]) -> list[str]:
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
