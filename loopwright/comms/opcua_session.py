"""Opening a session on an OPC UA server, as securely as the user asks."""

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies as policies

from loopwright.comms.addresses import NetworkAddress
from loopwright.comms.certificates import Identity
from loopwright.comms.connection import LinkError
from loopwright.comms.options import Security

_POLICIES = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyBasic256Sha256,
    policies.SecurityPolicyAes128Sha256RsaOaep,
)
_SESSION_MILLISECONDS = 60_000
"""A PLC has few sessions, and keeps that of a lost connection for this long."""
_KEEP_ALIVE_SECONDS = 20.0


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
    uris = [
        each.SecurityPolicyUri for each in endpoint.UserIdentityTokens if each.TokenType == ua.UserTokenType.UserName
    ]
    return bool(uris and uris[0] and uris[0] != policies.SecurityPolicyNone.URI)
