"""Lists the variables of an OPC UA server that follows no known layout."""

from collections import deque
from typing import Any

MOST_NODES = 2000  # a control answers some hundred requests a second


async def list_variables(client: Any) -> dict[str, str]:
    """A variable is named with its parent, as in Spindle.Speed. Its id names the namespace by URI."""
    from asyncua import ua

    namespaces = await client.get_namespace_array()
    waiting, seen, found = deque([(client.nodes.objects, "")]), set[Any](), dict[str, str]()
    while waiting and len(seen) < MOST_NODES:
        parent, prefix = waiting.popleft()
        for child in await parent.get_children_descriptions():
            index, name = child.NodeId.NamespaceIndex, child.BrowseName.Name
            node = client.get_node(ua.NodeId(child.NodeId.Identifier, index, child.NodeId.NodeIdType))
            if not 0 < index < len(namespaces) or node.nodeid in seen:
                continue
            seen.add(node.nodeid)
            if child.NodeClass == ua.NodeClass.Variable:
                identifier = node.nodeid.to_string().partition(";")[2]
                found.setdefault(prefix + name, f"nsu={namespaces[index]};{identifier}")
            elif child.NodeClass == ua.NodeClass.Object:
                waiting.append((node, f"{name}."))
    return found
