"""A host's points on an OPC UA server."""

import asyncio
import hmac
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.address_space import AddressSpace, AttributeService
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from loopwright.comms.addresses import NetworkAddress
from loopwright.comms.background import background_loop, run_in
from loopwright.comms.certificates import Identity
from loopwright.comms.connection import cannot_listen
from loopwright.comms.hosts import Host
from loopwright.comms.opcua_space import TYPES, QuickStart, add_points, variant
from loopwright.comms.options import Security
from loopwright.errors import InputError, LoopwrightError

_ENCRYPTED = [
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
]
_SERVER_ITSELF = User(UserRole.Admin)


class _Door(UserManager):
    """Every condition that was asked for must be met. Nobody becomes an administrator."""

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


class _Values(AttributeService):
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
        """Going through the address space tells the subscribers too."""
        before, self._shown, now = self._shown, self._host.read(), ua.DateTime.now(UTC)
        for name, value in self._shown.items():
            if value is not before[name]:
                shown = ua.DataValue(variant(self._host.points[name], value), SourceTimestamp=now, ServerTimestamp=now)
                await self._space.write_attribute_value(self._nodes[name], AttributeIds.Value, shown)

    def _fault(self, item: ua.WriteValue) -> int:
        name, given = self._names.get(item.NodeId), _variant_of(item)
        if name is None and item.NodeId not in self._space:
            return StatusCodes.BadNodeIdUnknown
        if name is None or item.AttributeId != AttributeIds.Value or not self._host.points[name].writable:
            return StatusCodes.BadNotWritable
        if given.VariantType != TYPES[self._host.points[name].type] or not isinstance(given.Value, int | float):
            return StatusCodes.BadTypeMismatch
        if item.IndexRange or (item.Value.StatusCode and item.Value.StatusCode.value >> 30):
            return StatusCodes.BadWriteNotSupported
        return 0 if self._host.accepts(name, given.Value) else StatusCodes.BadOutOfRange


@contextmanager
def serve_opcua(host: Host, address: NetworkAddress, security: Security) -> Iterator[NetworkAddress]:
    """Yields the address with the port that it got."""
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
) -> tuple[Server, _Values]:
    server = Server(QuickStart(_Door(security, identity)))
    server.name, server.manufacturer_name = f"Loopwright {host.law.name}", "Loopwright"
    server.application_type = ua.ApplicationType.Server
    await server.init()
    await server.set_application_uri(identity.application_uri if identity else "urn:loopwright:server")
    server.set_endpoint(str(address))
    server.set_security_policy(_ENCRYPTED if identity else [ua.SecurityPolicyType.NoSecurity])
    server.set_identity_tokens([ua.UserNameIdentityToken if security.user else ua.AnonymousIdentityToken])
    if identity:
        server.iserver.certificate, server.iserver.private_key = identity.certificate, identity.key
    values = server.iserver.attribute_service = _Values(server.iserver.aspace, host, await add_points(server, host))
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
