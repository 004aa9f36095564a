"""The OPC UA nodes in which SINUMERIK and umati controls publish the standard signals."""

from dataclasses import dataclass
from typing import Any

from drivers.devices.device import DeviceError

SINUMERIK_URI = "SinumerikVarProvider"
# The paths are under /Channel; {0} is the channel and {1} the spindle. Positions assume a metric machine.
SINUMERIK = {
    "spindle_rpm": ("Spindle/actSpeed[u{0},{1}]", "rpm"),
    "feed_mm_min": ("State/actFeedRateIpo[u{0}]", "mm/min"),
    "tool": ("State/actTNumber[u{0}]", ""),
    "tool_name": ("State/actToolIdent[u{0}]", ""),
    "sister": ("State/actDuploNumber[u{0}]", ""),
    "spindle_load": ("Spindle/driveLoad[u{0},{1}]", "%"),
    "program": ("ProgramInfo/progName[u{0}]", ""),
    "execution": ("State/progStatus[u{0}]", ""),
    "rapid": ("State/G0Mode[u{0}]", ""),
    "part": ("State/actParts[u{0}]", ""),
    "line": ("ProgramInfo/actLineNumber[u{0}]", ""),
    **{f"{x}_mm": (f"MachineAxis/actToolBasePos[u{{0}},{n}]", "mm") for n, x in enumerate("xyz", 1)},
    **{f"{x}_load": (f"MachineAxis/aaLoad[u{{0}},{n}]", "%") for n, x in enumerate("xyz", 1)},
}
FEED_UNIT = "feed unit"  # read in order to convert the feed, and not delivered
UNREMARKED = (*tuple(SINUMERIK)[7:], FEED_UNIT)  # many controls lack these, which is worth no warning
# Each entry is (marker, path, unit). Vendors name components freely, so one is found by its marker child.
UMATI = {
    "spindle_turning": ("IsRotating", "IsRotating", ""),
    "speed_override_percent": ("IsRotating", "Override", "%"),
    "feed_override_percent": ("FeedOverride", "FeedOverride", "%"),
    "program": ("ActiveProgram", "ActiveProgram/Name", ""),
    "execution": ("ActiveProgram", "ActiveProgram/State/CurrentState", ""),
}
PRESET_SIGNALS = {"sinumerik": tuple(SINUMERIK), "umati": tuple(UMATI)}
_TEXTS = ("tool_name", "program")


@dataclass(frozen=True)
class Node:
    """A signal's node, which is the first of `ids` that the server has.

    An id may name its namespace by URI, as in nsu=urn:a;s=b.
    """

    ids: tuple[str, ...]
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    optional: bool = False
    is_text: bool = False


def sinumerik_nodes(channel: int, spindle: int) -> dict[str, Node]:
    nodes = {}
    for signal, (path, unit) in (SINUMERIK | {FEED_UNIT: ("State/feedRateIpoUnit[u{0}]", "")}).items():
        paths = [path.format(channel, spindle)]
        if "MachineAxis/actToolBasePos" in path:  # the geometry axes are X, Y and Z on any machine
            paths.insert(0, paths[0].replace("MachineAxis", "GeometricAxis"))
        if paths[-1].endswith(("[u1]", "[u1,1]")):  # a path without an index addresses the first of each
            paths.append(path.partition("[")[0])
        ids = tuple(f"nsu={SINUMERIK_URI};s=/Channel/{each}" for each in paths)
        nodes[signal] = Node(ids, unit=unit, optional=signal != "spindle_rpm", is_text=signal in _TEXTS)
    return nodes


async def umati_nodes(client: Any, machine: str | None) -> dict[str, Node]:
    top = await _children(client.nodes.objects)
    candidates = await _children(top["Machines"]) if "Machines" in top else top
    machines = {
        name: parts for name, node in candidates.items() if "Monitoring" in (parts := await _children(node))
    }
    chosen = [parts for name, parts in machines.items() if machine in (None, name)]
    if len(chosen) != 1:
        raise DeviceError(
            f"the server has the umati machines {', '.join(machines) or 'none'}; set machine to one, or drop the preset"
        )
    owners = [*(await _children(chosen[0]["Monitoring"])).values(), chosen[0].get("Production")]
    components = [await _children(owner) for owner in owners if owner]
    nodes = {}
    for signal, (mark, path, unit) in UMATI.items():
        parts = next((each for each in components if mark in each), {})
        first, *further = path.split("/")
        node = parts.get(first)
        for name in further:
            node = node and (await _children(node)).get(name)
        nodes[signal] = Node(
            (node.nodeid.to_string(),) if node else (),
            unit=unit,
            optional=True,
            is_text=signal in ("program", "execution"),
        )
    return nodes


async def _children(node: Any) -> dict[str, Any]:
    from asyncua import Node as Remote

    return {
        each.BrowseName.Name: Remote(node.session, each.NodeId)
        for each in await node.get_children_descriptions()
    }
