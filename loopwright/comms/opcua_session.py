"""Opening a session on an OPC UA server, as securely as the user asks, and finding the nodes of named values."""

from collections import defaultdict
from collections.abc import Mapping

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies as policies
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaError

from loopwright.comms.addresses import NetworkAddress
from loopwright.comms.certificates import Identity
from loopwright.comms.connection import LinkError
from loopwright.comms.maps import MappedNode
from loopwright.comms.options import Security
from loopwright.errors import InputError

_POLICIES = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyBasic256Sha256,
    policies.SecurityPolicyAes128Sha256RsaOaep,
)
_SESSION_MILLISECONDS = 60_000
"""A PLC has few sessions, and keeps that of a lost connection for this long."""
_KEEP_ALIVE_SECONDS = 20.0
_NODES_PER_BROWSE = 20


def new_client(address: NetworkAddress, timeout: float) -> Client:
    client = Client(str(address), timeout, watchdog_intervall=_KEEP_ALIVE_SECONDS)
    client.name = client.description = "Loopwright"
    client.session_timeout = _SESSION_MILLISECONDS
    return client


async def log_in(client: Client, address: NetworkAddress, security: Security, identity: Identity | None) -> None:
    endpoints = await client.connect_and_get_server_endpoints()
    if identity:
        await _encrypt(client, endpoints, identity, address)
    else:
        unsecured = [each for each in endpoints if each.SecurityMode == ua.MessageSecurityMode.None_]
        if not unsecured:
            raise LinkError(
                f"{address}: the server takes only secured connections. Pass --certificate, --private-key and --trust."
            )
        if security.user and not address.is_loopback and not _hides_passwords(unsecured[0]):
            raise LinkError(
                f"{address}: the password would cross the network as plain text, and was not sent. "
                "Pass --certificate, --private-key and --trust."
            )
    if security.user:
        client.set_user(security.user)
        client.set_password(security.password)
    await client.connect()


async def _encrypt(
    client: Client, endpoints: list[ua.EndpointDescription], identity: Identity, address: NetworkAddress
) -> None:
    offered = [
        (policy, endpoint)
        for policy in _POLICIES
        for endpoint in endpoints
        if (endpoint.SecurityPolicyUri, endpoint.SecurityMode) == (policy.URI, ua.MessageSecurityMode.SignAndEncrypt)
    ]
    if not offered:
        raise LinkError(
            f"{address}: the server offers no signed and encrypted connection. Enable Basic256Sha256 with "
            "Sign & Encrypt on it, or leave out --certificate."
        )
    policy, endpoint = offered[0]
    peer = identity.trusted_peer(endpoint.ServerCertificate or b"")
    if not peer:
        raise LinkError(
            f"{address}: the server's certificate is not among those of --trust, or is out of date. "
            "Export it from the server, and pass that file as --trust."
        )
    client.application_uri = identity.application_uri
    await client.set_security(policy, identity.certificate_der, identity.key_der, server_certificate=peer)


def _hides_passwords(endpoint: ua.EndpointDescription) -> bool:
    tokens = (each for each in endpoint.UserIdentityTokens if each.TokenType == ua.UserTokenType.UserName)
    uri = next((token.SecurityPolicyUri for token in tokens), None)
    return bool(uri) and uri != policies.SecurityPolicyNone.URI


def parse_node(name: str, text: str) -> tuple[str | None, ua.NodeId]:
    """Return the URI of the node's namespace, if it is given as `nsu=`, and the id."""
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
    """Return every variable below Objects that is not the standard's own, by its browse name."""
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
