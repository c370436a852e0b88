"""A host's points on an OPC UA server: a typed node for each, with its unit and range."""

import asyncio
import hmac
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC
from functools import cache
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.address_space import AddressSpace, AttributeService, AttributeValue, NodeData, NodeManagementService
from asyncua.server.internal_server import InternalServer
from asyncua.server.server import Server
from asyncua.server.standard_address_space.standard_address_space import fill_address_space
from asyncua.server.user_managers import UserManager
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from loopwright.comms.addresses import NetworkAddress
from loopwright.comms.background import background_loop, run_in
from loopwright.comms.certificates import Identity
from loopwright.comms.connection import cannot_listen
from loopwright.comms.hosts import Host
from loopwright.comms.options import Security
from loopwright.comms.points import NAMESPACE, DataPoint
from loopwright.errors import InputError, LoopwrightError

_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
_SERVER_ITSELF = User(UserRole.Admin)
_TYPES = {
    "bool": ua.VariantType.Boolean,
    "uint16": ua.VariantType.UInt16,
    "uint64": ua.VariantType.UInt64,
    "float32": ua.VariantType.Float,
    "float64": ua.VariantType.Double,
}

_UNIT_CODES = {"%": "P1", "°C": "CEL", "°F": "FAH", "K": "KEL", "m": "MTR", "cm": "CMT", "mm": "MMT", "V": "VLT"}
_UNIT_CODES |= {"A": "AMP", "W": "WTT", "kW": "KWT", "Pa": "PAL", "kPa": "KPA", "bar": "BAR", "kg/s": "KGS"}
_UNIT_CODES |= {"l/min": "L2", "L/min": "L2", "m³/h": "MQH", "m3/h": "MQH", "m³/s": "MQS", "m3/s": "MQS"}
"""UN/CEFACT's common codes. Any other unit is given by its text alone."""


class _Authenticator(UserManager):
    """Admits a client that meets every condition that was asked for. Nobody becomes an administrator."""

    def __init__(self, security: Security, identity: Identity | None) -> None:
        self._security, self._identity = security, identity

    def get_user(
        self, iserver: object, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        identity, security = self._identity, self._security
        # asyncua keeps an unsecured channel open for discovery. A session on that has no certificate.
        if identity and not (certificate and (not identity.trusted or identity.trusted_peer(certificate))):
            return None
        known = username == security.user and hmac.compare_digest(_bytes(password or ""), _bytes(security.password))
        return User(UserRole.User) if known or not security.user else None


class _HostAttributes(AttributeService):
    """Hands each write request to the host as a whole, and shows the host's values in the address space."""

    def __init__(self, space: AddressSpace, host: Host, nodes: dict[str, ua.NodeId]) -> None:
        super().__init__(space)
        self._space, self._host, self._nodes = space, host, nodes
        self._names = {node: name for name, node in nodes.items()}
        self._shown = host.read()

    async def write(self, params: ua.WriteParameters, user: User = _SERVER_ITSELF) -> list[ua.StatusCode]:
        if user.role == UserRole.Admin:
            return await super().write(params, user)
        items = params.NodesToWrite
        faults = [self._fault(item) for item in items]
        if any(faults):
            return [ua.StatusCode(ua.UInt32(fault or StatusCodes.BadOperationAbandoned)) for fault in faults]
        try:
            self._host.write({self._names[item.NodeId]: _variant_of(item).Value for item in items})
            await self.show()
        except LoopwrightError:
            return [ua.StatusCode(ua.UInt32(StatusCodes.BadDeviceFailure))] * len(items)
        return [ua.StatusCode()] * len(items)

    async def show(self) -> None:
        """Put the host's new values into the address space, which tells the subscribers too."""
        before, self._shown, now = self._shown, self._host.read(), ua.DateTime.now(UTC)
        for name, value in self._shown.items():
            if value is not before[name]:
                shown = ua.DataValue(_variant(self._host.points[name], value), SourceTimestamp=now, ServerTimestamp=now)
                await self._space.write_attribute_value(self._nodes[name], AttributeIds.Value, shown)

    def _fault(self, item: ua.WriteValue) -> int:
        name, given = self._names.get(item.NodeId), _variant_of(item)
        if name is None and item.NodeId not in self._space:
            return StatusCodes.BadNodeIdUnknown
        if name is None or item.AttributeId != AttributeIds.Value or not self._host.points[name].writable:
            return StatusCodes.BadNotWritable
        if given.VariantType != _TYPES[self._host.points[name].type] or not isinstance(given.Value, int | float):
            return StatusCodes.BadTypeMismatch
        if item.IndexRange or (item.Value.StatusCode and item.Value.StatusCode.value >> 30):
            return StatusCodes.BadWriteNotSupported
        return 0 if self._host.accepts(name, given.Value) else StatusCodes.BadOutOfRange


@contextmanager
def serve_opcua(host: Host, address: NetworkAddress, security: Security) -> Iterator[NetworkAddress]:
    """Serve the host, and yield the address with the port that it got."""
    identity = Identity.load(security)
    if identity and not (identity.trusted or security.user):
        raise InputError("with --certificate alone, anyone could connect. Add --trust, --user or both.")
    if security.user and not (identity or address.is_loopback):
        raise InputError("the password would cross the network as plain text. Add --certificate and --private-key.")
    with background_loop() as loop:
        server, values = run_in(loop, _prepare(host, address, security, identity))
        try:
            run_in(loop, server.start())
        except (OSError, ValueError) as error:
            raise cannot_listen(address, error) from None
        assert server.bserver
        host.after_tick = lambda: run_in(loop, values.show())
        try:
            yield replace(address, port=server.bserver.port)
        finally:
            run_in(loop, _stop(server))


async def _prepare(
    host: Host, address: NetworkAddress, security: Security, identity: Identity | None
) -> tuple[Server, _HostAttributes]:
    server = Server(QuickStart(_Authenticator(security, identity)))
    server.name, server.manufacturer_name = f"Loopwright {host.spec.name}", "Loopwright"
    server.application_type = ua.ApplicationType.Server
    await server.init()
    await server.set_application_uri(identity.application_uri if identity else "urn:loopwright:server")
    server.set_endpoint(str(address))
    server.set_security_policy(_ENCRYPTED if identity else [ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.UserNameIdentityToken if security.user else ua.AnonymousIdentityToken])
    if identity:
        server.iserver.certificate, server.iserver.private_key = identity.certificate, identity.key
    values = server.iserver.attribute_service = _HostAttributes(
        server.iserver.aspace, host, await _add_points(server, host)
    )
    return server, values


async def _stop(server: Server) -> None:
    # The server would wait out the second that its clock sleeps.
    if clock := server.iserver.time_task:
        clock.cancel()
        server.iserver.time_task = None
    with suppress(TimeoutError):
        await asyncio.wait_for(server.stop(), 2)


def _variant_of(item: ua.WriteValue) -> ua.Variant:
    return item.Value.Value or ua.Variant()


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


class QuickStart(InternalServer):
    """A server that copies the standard's 6,000 nodes, because building them anew takes seconds."""

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        standard = _standard_space()
        for node in standard.keys():  # noqa: SIM118
            copy = self.aspace[node] = NodeData(node)
            copy.references = list(standard[node].references)
            attributes = standard[node].attributes.items()
            copy.attributes = {key: AttributeValue(each.value or ua.DataValue()) for key, each in attributes}


@cache
def _standard_space() -> AddressSpace:
    space = AddressSpace()
    fill_address_space(NodeManagementService(space))  # type: ignore[no-untyped-call]
    return space


def _variant(point: DataPoint, value: float) -> ua.Variant:
    kind = {"bool": bool, "uint16": int, "uint64": int}.get(point.type, float)
    return ua.Variant(kind(value), _TYPES[point.type])


async def _add_points(server: Server, host: Host) -> dict[str, ua.NodeId]:
    """Add the points below one object, each with its name as its id and as its browse name."""
    index = ua.Int16(await server.register_namespace(NAMESPACE))

    def node(name: str) -> ua.NodeId:
        return ua.NodeId(ua.String(name), index)

    # No point has a slash in its name, so the object's id cannot be one of theirs.
    owner = await server.nodes.objects.add_object(node(f"/{host.spec.name}"), ua.QualifiedName(host.spec.name, index))
    values = host.read()
    for name, point in host.points.items():
        properties = _properties(point)
        analog = ObjectIds.AnalogItemType if point.limits else ObjectIds.BaseAnalogType
        access = ua.Byte(ua.AccessLevel.CurrentRead.mask | (ua.AccessLevel.CurrentWrite.mask if point.writable else 0))
        item = ua.AddNodesItem(
            ParentNodeId=owner.nodeid,
            ReferenceTypeId=_standard(ObjectIds.HasComponent),
            RequestedNewNodeId=node(name),
            BrowseName=ua.QualifiedName(name, index),
            NodeClass=ua.NodeClass.Variable,
            TypeDefinition=_standard(analog if properties else ObjectIds.BaseDataVariableType),
            NodeAttributes=ua.VariableAttributes(
                DisplayName=ua.LocalizedText(name),
                Description=ua.LocalizedText(point.meaning),
                Value=_variant(point, values[name]),
                DataType=_standard(_TYPES[point.type].value),
                ValueRank=ua.Int32(ua.ValueRank.Scalar),
                AccessLevel=access,
                UserAccessLevel=access,
            ),
        )
        (added,) = await server.iserver.isession.add_nodes([item])
        added.StatusCode.check()
        for key, (value, data_type) in properties.items():
            await server.get_node(node(name)).add_property(
                node(f"{name}/{key}"), ua.QualifiedName(key, 0), value, datatype=_standard(data_type)
            )
    return {name: node(name) for name in host.points}


def _standard(number: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(number))


def _properties(point: DataPoint) -> dict[str, tuple[object, int]]:
    properties: dict[str, tuple[object, int]] = {}
    if point.unit:
        code, text = _UNIT_CODES.get(point.unit), ua.LocalizedText(point.unit)
        unit = ua.Int32(int.from_bytes(code.encode()) if code else -1)
        information = ua.EUInformation("http://www.opcfoundation.org/UA/units/un/cefact", unit, text, text)
        properties["EngineeringUnits"] = information, ObjectIds.EUInformation
    if point.limits:
        properties["EURange"] = ua.Range(*map(float, point.limits)), ObjectIds.Range
    return properties
