"""The fields of Sparkplug B's protobuf payload that this node uses. A reader skips the others."""

import math
import time
from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

REBIRTH = "Node Control/Rebirth"


class DataType(IntEnum):
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12


class Metric(NamedTuple):
    type: DataType
    value: bool | int | float | str | None


Metrics = Mapping[str, Metric]

_VALUE_FIELDS = {
    DataType.INT64: "long_value",
    DataType.DOUBLE: "double_value",
    DataType.BOOLEAN: "boolean_value",
    DataType.STRING: "string_value",
}
# Each field's name, number and type, as the specification gives them.
_MESSAGES = {
    "Metric": [
        ("name", 1, "STRING"),
        ("timestamp", 3, "UINT64"),
        ("datatype", 4, "UINT32"),
        ("is_null", 7, "BOOL"),
        ("long_value", 11, "UINT64"),
        ("double_value", 13, "DOUBLE"),
        ("boolean_value", 14, "BOOL"),
        ("string_value", 15, "STRING"),
    ],
    "Payload": [("timestamp", 1, "UINT64"), ("metrics", 2, "MESSAGE"), ("seq", 3, "UINT64")],
}


@cache
def _payload_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file, pool = descriptor_pb2.FileDescriptorProto(name="sparkplug_b"), descriptor_pool.DescriptorPool()
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in fields:
            field = message.field.add(name=name, number=number, type=f"TYPE_{kind}", label="LABEL_OPTIONAL")
            if kind == "MESSAGE":
                field.type_name, field.label = ".Metric", field.LABEL_REPEATED
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def encode(metrics: Metrics, seq: int | None) -> bytes:
    now_ms = time.time_ns() // 1_000_000
    payload = _payload_class()(timestamp=now_ms, seq=seq)
    for name, (kind, value) in metrics.items():
        metric = payload.metrics.add(name=name, timestamp=now_ms, datatype=kind)
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            metric.is_null = True
        else:
            setattr(metric, _VALUE_FIELDS[kind], value)
    return bytes(payload.SerializeToString())


def asks_for_rebirth(command: bytes) -> bool:
    from google.protobuf.message import DecodeError

    try:
        metrics = _payload_class().FromString(command).metrics
    except DecodeError:
        return False
    return any(metric.name == REBIRTH and metric.boolean_value for metric in metrics)
