"""JSON Schemas of the payloads, the commands and the configuration."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from daemon.config import Config
from daemon.core import edge_messages, force_messages, signature_messages, unit_messages  # noqa: F401 (found as subclasses)
from daemon.core.commands import Command
from daemon.core.messages import Payload
from daemon.core.queries import Query
from daemon.reference.meanings import Model, meaning, words_of

_PUBLIC_PACKAGES = ("daemon.core", "daemon.config", "daemon.inputs")


class _Described(GenerateJsonSchema):
    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        found = super().model_schema(schema)
        for key, field in found["properties"].items():
            if words := meaning(schema["cls"], key):
                # The manual's links mean nothing in a schema.
                field["description"] = re.sub(r"\[(.*?)\]\(\S+?\)", r"\1", words)
        return found


class _AsPublished(_Described):
    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        """A number that is not finite goes out as null."""
        return super().float_schema(schema) | {"type": ["number", "null"]}

    def field_is_required(self, *_: Any, **__: Any) -> bool:
        return True


def _payload_types(base: type[Payload]) -> Iterator[type[Payload]]:
    for kind in base.__subclasses__():
        yield from [kind] if hasattr(kind, "SUBTOPIC") else _payload_types(kind)


def json_schemas() -> dict[str, JsonSchemaValue]:
    """By the last level of the topic, and "config"."""
    schemas = {
        kind.SUBTOPIC: kind.model_json_schema(mode="serialization", schema_generator=_AsPublished)
        for kind in _payload_types(Payload)
    }
    schemas |= {
        "commands": TypeAdapter(Command).json_schema(schema_generator=_Described),
        "queries": Query.model_json_schema(schema_generator=_Described),
        "config": Config.model_json_schema(schema_generator=_Described),
    }
    return {name: {"$schema": GenerateJsonSchema.schema_dialect, **schemas[name]} for name in sorted(schemas)}


def _models(base: Model) -> Iterator[Model]:
    for model in base.__subclasses__():
        yield model
        yield from _models(model)


class _Tagged(GenerateJsonSchema):
    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        return super().model_schema(schema) | {"model": schema["cls"]}


def described_models() -> dict[Model, JsonSchemaValue]:
    """Returns the schema of each model that has a section in the manual. Each definition names its `model`."""
    return {
        model: model.model_json_schema(schema_generator=_Tagged)
        for model in _models(BaseModel)
        if model.__module__.startswith(_PUBLIC_PACKAGES) and "_heading" in words_of(model)
    }
