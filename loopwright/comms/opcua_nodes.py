"""Finding the nodes of named values on an OPC UA server."""

from collections import defaultdict
from collections.abc import Mapping

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaError

from loopwright.comms.connection import LinkError
from loopwright.comms.maps import MappedNode
from loopwright.errors import InputError

NAMESPACE = "urn:loopwright"
"""Of the nodes that `serve` hosts."""

_NODES_PER_BROWSE = 20


def parse_node(name: str, text: str) -> tuple[str | None, ua.NodeId]:
    """The URI of the node's namespace, if it is given as `nsu=`, and the id."""
    uri, _, rest = text.removeprefix("nsu=").partition(";") if text.startswith("nsu=") else (None, "", text)
    try:
        return uri, ua.NodeId.from_string(rest)
    except (UaError, ValueError):
        raise InputError(
            f"the node of {name} is {text!r}. Write it like ns=3;s=Tank.Level, ns=2;i=1001 or nsu=URI;s=Tank.Level."
        ) from None


def mapped_nodes(nodes: Mapping[str, MappedNode], namespaces: list[str], place: object) -> dict[str, list[ua.NodeId]]:
    found = {}
    for name, mapped in nodes.items():
        uri, node = parse_node(name, mapped.node)
        if uri is not None and uri not in namespaces:
            raise LinkError(f"{place}: the server has no namespace {uri}. Choose one of {', '.join(namespaces)}.")
        found[name] = [node if uri is None else ua.NodeId(node.Identifier, ua.Int16(namespaces.index(uri)))]
    return found


async def browsed_nodes(client: Client, *, within_variables: bool) -> dict[str, list[ua.NodeId]]:
    """Every variable below Objects that is not the standard's own, by its browse name."""
    found: dict[str, list[ua.NodeId]] = defaultdict(list)
    waiting, seen = [ua.NodeId(ua.Int32(ObjectIds.ObjectsFolder))], set()
    while waiting:
        batch, waiting = waiting[:_NODES_PER_BROWSE], waiting[_NODES_PER_BROWSE:]
        for child in await _children(client, batch):
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            if node.NamespaceIndex == 0 or node in seen:
                continue
            seen.add(node)
            variable = child.NodeClass == ua.NodeClass.Variable
            if variable:
                found[child.BrowseName.Name].append(node)
            # A PLC shows a structure or a block's instance as a variable with children.
            if within_variables or not variable:
                waiting.append(node)
    return dict(found)


async def _children(client: Client, parents: list[ua.NodeId]) -> list[ua.ReferenceDescription]:
    wanted = [
        ua.BrowseDescription(
            NodeId=parent,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
            ResultMask=ua.UInt32(ua.BrowseResultMask.All),
        )
        for parent in parents
    ]
    results, children = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=wanted)), []
    while results:
        children += [child for result in results for child in result.References or ()]
        rest = [result.ContinuationPoint for result in results if result.ContinuationPoint]
        results = await client.uaclient.browse_next(ua.BrowseNextParameters(ContinuationPoints=rest)) if rest else []
    return children
