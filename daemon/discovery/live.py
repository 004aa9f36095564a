"""Listens to an MTConnect agent or an OPC UA server for a moment, and finds the source's table."""

from collections.abc import Mapping
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from daemon.core.validation import explain
from daemon.discovery.excerpt import Excerpt, promising
from daemon.inputs.sources.controls import MtConnectDriver, OpcUaDriver
from drivers.devices.device import DeviceError, connected
from drivers.devices.mtconnect import MtConnect
from drivers.devices.opcua.client import OpcUa
from drivers.errors import InputError
from drivers.samples import SpindleSignals, Stream

LISTEN_S = 1.0
MOST_NODES = 40

Table = dict[str, Any]
Driver = TypeVar("Driver", bound=BaseModel)


def listen_to_agent(url: str, device: str | None) -> tuple[Table, Excerpt, str]:
    """Returns the machine's name too. Several spindles are read under the names of their items."""
    for request in ("/probe", "/current", "/sample"):
        url = url.rstrip("/").removesuffix(request)
    table: Table = {"driver": "mtconnect", "url": url} | ({"device": device} if device else {})
    agent = _driver(MtConnectDriver, table, Path()).device("init")
    excerpt = _listen(agent)
    spindles = agent.spindles
    if len(spindles) > 1:
        table["items"] = {name: name for each in spindles for name in each[:3] if name}
        excerpt = _listen(agent := _driver(MtConnectDriver, table, Path()).device("init"))
    elif spindles:
        spindles = [SpindleSignals("spindle_rpm", "spindle_load", "spindle_power_w", spindles[0].doubt)]
    excerpt.origins, excerpt.spindles = agent.origins, spindles
    return table, excerpt, agent.name


def listen_to_server(url: str, login: Mapping[str, str], folder: Path) -> tuple[Table, Excerpt]:
    """Tries each preset, and then the names of the server's own variables."""
    table: Table = {"driver": "opcua", "url": url, **login}
    servers = {
        preset: _driver(OpcUaDriver, table | {"preset": preset}, folder).device("init")
        for preset in ("sinumerik", "umati")
    }
    variables = servers["umati"].variables()  # a server that is away or refuses us is reported from here
    reasons = []
    for preset, server in servers.items():
        try:
            return table | {"preset": preset}, _listen(server)
        except DeviceError as error:
            reasons.append(str(error))
    if not (names := promising(dict.fromkeys(variables, ""))[:MOST_NODES]):
        raise InputError(f"no variable is named like a speed, a feed or a tool, and {reasons[0]}")
    table["nodes"] = {name: variables[name] for name in names}
    optional = {name: {"id": node, "optional": True} for name, node in table["nodes"].items()}
    return table, _listen(_driver(OpcUaDriver, table | {"nodes": optional}, folder).device("init"))


def _driver(kind: type[Driver], table: Table, folder: Path) -> Driver:
    try:
        return kind.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, kind, table, "the source")) from None


def _listen(device: MtConnect | OpcUa) -> Excerpt:
    with connected(device) as source:
        samples = round(LISTEN_S * source.stream.rate_hz)
        whole = Excerpt.of(
            source.stream, takewhile(lambda block: block.first_sample < samples, source.blocks(samples))
        )
    kept = {name: unit for name, unit in whole.units.items() if name not in device.lacking}
    labels = {name: texts for name, texts in whole.stream.labels.items() if name in kept}
    stream = Stream(tuple(kept), tuple(kept.values()), whole.stream.rate_hz, labels)
    return Excerpt(stream, np.array([whole[name] for name in kept]), available=tuple(kept))
