"""JSON Schemas of the payloads, the commands and the configuration."""

from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from daemon.config import Config
from daemon.core import edge_messages, force_messages, signature_messages, unit_messages  # noqa: F401 (found as subclasses)
from daemon.core.commands import Command
from daemon.core.messages import Payload
from daemon.core.queries import Query


class _AsPublished(GenerateJsonSchema):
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
        "commands": TypeAdapter(Command).json_schema(),
        "queries": Query.model_json_schema(),
        "config": Config.model_json_schema(),
    }
    return {name: {"$schema": GenerateJsonSchema.schema_dialect, **schemas[name]} for name in sorted(schemas)}
