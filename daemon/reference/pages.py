"""The manual's pages of keys and of topics, in Markdown."""

import json
import re
from collections.abc import Iterable, Iterator

from pydantic.json_schema import JsonSchemaValue

from daemon.core.messages import Payload
from daemon.reference.json_schemas import described_models
from daemon.reference.meanings import Model, declaring_class, meaning, page_words, words_of

_TYPES = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "true or false",
    "object": "object",
}
_FORMATS = {"path": "path", "date-time": "time", "time": "time of day"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def page(name: str) -> str:
    models = described_models()
    sections = [
        "\n\n".join(_section(*next(each for each in models.items() if words_of(each[0]) is words), name))
        for words in page_words(name).values()
        if "_heading" in words
    ]
    if name == "topics":
        sections[0] += "\n\n" + _index(models)
    source = f"<!-- `make docs` writes this page from the schemas and daemon/reference/{name}.toml. -->"
    return f"{source}\n# " + "\n\n## ".join(sections) + "\n"


def anchor(heading: str) -> str:
    """As GitHub makes it."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _link(model: type) -> str:
    heading = words_of(model)["_heading"]
    return f"[{heading[0].lower()}{heading[1:]}](#{anchor(heading)})"


def _section(model: Model, schema: JsonSchemaValue, page_name: str) -> Iterator[str]:
    words, is_written = words_of(model), page_name == "configuration"
    yield words["_heading"]
    if issubclass(model, Payload) and "SUBTOPIC" in vars(model):
        yield f"The topic is `{_topic(model)}`."
    bases = [base for base in model.__mro__[1:] if "_heading" in words_of(base)]
    # That every payload and command has an envelope is said once, at its top.
    shared = [base for base in bases[:1] if base.__name__ not in ("Payload", "_Command")]
    noun = "Key" if is_written else "Field"
    about = [
        words.get("_about", "").strip(),
        *(f"It also has the {noun.lower()}s of {_link(each)}." for each in shared),
    ]
    yield from filter(None, [" ".join(filter(None, about))])
    rows = [
        [
            f"`{key}`",
            _values(field, schema, has_bounds=is_written),
            _default(key, schema),
            meaning(model, key) or "",
        ]
        for key, field in schema["properties"].items()
        if not any(issubclass(base, declaring_class(model, key)) for base in bases)
        and "const" not in field
        and meaning(model, key)
    ]
    has_defaults = is_written or any(base.__name__ in ("_Command", "Query") for base in model.__mro__)
    table = [[noun, "Values", "Default", "Meaning"], ["---"] * 4, *rows]
    if rows:
        yield "\n".join(f"| {' | '.join(row if has_defaults else [*row[:2], row[3]])} |" for row in table)
    yield from filter(None, [words.get("_after", "").strip()])


def _topic(model: type[Payload]) -> str:
    return model.model_construct(tool="<tool>", unit="<unit>", channel="<name>").subtopic()


def _index(models: Iterable[Model]) -> str:
    rows = sorted(
        f"| `{_topic(model)}` | {model.QOS} | {'yes' if model.RETAINED else 'no'} | {_link(model)} |"
        for model in models
        if issubclass(model, Payload) and "SUBTOPIC" in vars(model)
    )
    return "\n".join(["| Topic | QoS | Retained | Holds |", "| --- | --- | --- | --- |", *rows])


def _default(key: str, schema: JsonSchemaValue) -> str:
    if key in schema.get("required", ()):
        return "required"
    default = schema["properties"][key].get("default")
    if default in (None, "", []) or isinstance(default, dict):
        return ""
    return f"{default:g}" if type(default) in (int, float) else f"`{json.dumps(default)}`"


def _values(field: JsonSchemaValue, schema: JsonSchemaValue, *, has_bounds: bool) -> str:
    def values(inner: JsonSchemaValue) -> str:
        return _values(inner, schema, has_bounds=has_bounds)

    if "$ref" in field:
        return _link(schema["$defs"][field["$ref"].rpartition("/")[2]]["model"])
    if choices := field.get("anyOf") or field.get("oneOf"):
        found = list(dict.fromkeys(values(each) for each in choices if each.get("type") != "null"))
        # A name may be written as a number.
        return "text" if found == ["text", "whole number"] else " or ".join(found)
    if "enum" in field:
        return ", ".join(f"`{each}`" for each in field["enum"])
    if field.get("type") == "array":
        return (
            f"list of {values(field['items'])}"
            if "items" in field
            else f"list of {len(field['prefixItems'])} numbers"
        )
    if isinstance(each := field.get("additionalProperties"), dict):
        return f"by name: {values(each)}"
    bounds = [f"{sign} {field[key]:,.10g}" for key, sign in _BOUNDS.items() if key in field and has_bounds]
    kind = _FORMATS.get(field.get("format", "")) or _TYPES[field["type"]]
    return f"{kind} ({', '.join(bounds)})" if bounds else kind
