"""Named values over OPC UA."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from loopwright.comms.addresses import NetworkAddress
from loopwright.comms.background import background_loop, run_in
from loopwright.comms.certificates import Identity
from loopwright.comms.connection import LinkError, TransientError, dropped, persist, reason, unreachable
from loopwright.comms.maps import missing_from, read_node_map
from loopwright.comms.opcua_session import browsed_nodes, log_in, mapped_nodes, new_client, parse_node
from loopwright.comms.options import PASSWORD, LinkOptions
from loopwright.comms.points import NAMESPACE
from loopwright.comms.values import LinearScale
from loopwright.errors import InputError, LoopwrightError, located

Result = TypeVar("Result")

_FORMATS = {ua.VariantType(number): format_ for number, format_ in enumerate("BbBhHiIqQfd", 1)}
"""The struct format of each type from Boolean to Double."""
_LOG_IN = f"Check --user and {PASSWORD}, that the server trusts your certificate, and what it allows you."
_LASTING = {
    "BadNodeId": "Check the node id in the map.",
    "BadAttributeId": "Check that the node is a variable.",
    "BadTypeMismatch": "Check that the node holds a single number.",
    "BadOutOfRange": "Check the value, and the node's range.",
    "BadNotWritable": "Make the node writable on the server.",
    "BadNotReadable": "Make the node readable on the server.",
    "BadUserAccessDenied": _LOG_IN,
    "BadIdentityToken": _LOG_IN,
    "BadCertificate": _LOG_IN,
    "BadSecurity": _LOG_IN,
}
"""The remedies for statuses that asking again would not change, by how their names begin."""


class OpcUaConnection:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, address: NetworkAddress, options: LinkOptions, *, retry: bool
    ) -> None:
        self._loop, self._address, self._options, self._retry = loop, address, options, retry
        self._identity = Identity.load(options.security)
        if self._identity and not self._identity.trusted:
            raise InputError("--certificate needs --trust, with the server's certificate. Export that from the server.")
        self._map = read_node_map(options.map) if options.map else {}
        with located(options.map):
            for name, mapped in self._map.items():
                parse_node(name, mapped.node)
        self._client: Client | None = None
        self._nodes: dict[str, list[ua.NodeId]] = {}
        self._types: dict[str, ua.VariantType] = {}
        self._writes_whole = False

    def connect(self) -> None:
        self._call("connecting", lambda _: asyncio.sleep(0))

    def close(self) -> None:
        run_in(self._loop, self._log_out())

    def has(self, name: str) -> bool:
        return name in self._nodes

    def can_write(self, name: str) -> bool:
        if not self.has(name):
            return False
        action = f"reading the access level of {name}"
        (level,) = self._call(action, lambda client: self._fetch(client, [name], AttributeIds.UserAccessLevel))
        return bool(level.Value & 1 << ua.AccessLevel.CurrentWrite)

    def read(self, names: Sequence[str]) -> dict[str, float]:
        if not names:
            return {}
        variants = self._call(f"reading {_listed(names)}", lambda client: self._fetch(client, names))
        for name, variant in zip(names, variants, strict=True):
            self._check_number(name, variant)
        stored = (each.Value if isinstance(each.Value, float) else int(each.Value) for each in variants)
        return {name: self._scaling(name).value(value) for name, value in zip(names, stored, strict=True)}

    def write(self, values: Mapping[str, float]) -> None:
        if values:
            self._call(f"writing {_listed(list(values))}", lambda client: self._write(client, values))

    async def _write(self, client: Client, values: Mapping[str, float]) -> None:
        await self._learn_types(client, [name for name in values if name not in self._types])
        items = {
            name: ua.WriteValue(self._node(name), AttributeIds.Value, Value=ua.DataValue(self._variant(name, value)))
            for name, value in values.items()
        }
        # Other servers keep no order within a request, and apply the rest of it when one value is refused.
        last = [] if self._writes_whole or "scan_request" not in items else ["scan_request"]
        for names in filter(None, ([name for name in items if name not in last], last)):
            statuses = await client.uaclient.write(ua.WriteParameters([items[name] for name in names]))
            outcomes = zip(names, statuses, strict=True)
            for name, status in sorted(outcomes, key=lambda each: each[1].value == StatusCodes.BadOperationAbandoned):
                self._check_status(name, status)

    async def _fetch(
        self, client: Client, names: Sequence[str], attribute: AttributeIds = AttributeIds.Value
    ) -> list[ua.Variant]:
        wanted = [ua.ReadValueId(self._node(name), attribute) for name in names]
        request = ua.ReadParameters(TimestampsToReturn=ua.TimestampsToReturn.Neither, NodesToRead=wanted)
        results = await client.uaclient.read(request)
        for name, result in zip(names, results, strict=True):
            self._check_status(name, result.StatusCode)
        return [result.Value or ua.Variant() for result in results]

    async def _learn_types(self, client: Client, names: Sequence[str]) -> None:
        declared = await self._fetch(client, names, AttributeIds.DataType) if names else []
        for name, data_type in zip(names, (each.Value for each in declared), strict=True):
            if data_type.NamespaceIndex == 0 and data_type.Identifier in range(1, len(_FORMATS) + 1):
                self._types[name] = ua.VariantType(data_type.Identifier)
            else:
                # A vendor's own type, such as WORD, travels as one of the standard's.
                (present,) = await self._fetch(client, [name])
                self._check_number(name, present)
                self._types[name] = present.VariantType

    def _variant(self, name: str, value: float) -> ua.Variant:
        type_ = self._types[name]
        try:
            stored = self._scaling(name).stored(value, _FORMATS[type_])
        except ValueError:
            raise LinkError(
                f"{self._address}: {name} = {value:g} does not fit its {type_.name}, and nothing was written. "
                "Check its node, `scale` and `offset` in the map."
            ) from None
        return ua.Variant(bool(stored) if type_ == ua.VariantType.Boolean else stored, type_)

    def _scaling(self, name: str) -> LinearScale:
        return self._map[name].scaling if self._map else LinearScale()

    def _node(self, name: str) -> ua.NodeId:
        nodes = self._nodes.get(name, [])
        if len(nodes) == 1:
            return nodes[0]
        fault = f"the {'map' if self._map else 'server'} {missing_from(self._nodes, name)}"
        if nodes:
            fault = f"{len(nodes)} nodes are named {name}, such as {nodes[0].to_string()} and {nodes[1].to_string()}"
        raise LinkError(f"{self._address}: {fault}. Give its node id in a --map with the columns name and node.")

    def _check_number(self, name: str, variant: ua.Variant) -> None:
        if variant.VariantType not in _FORMATS or not isinstance(variant.Value, int | float):
            held = "an array" if variant.is_array else f"a {variant.VariantType.name}"
            raise LinkError(f"{self._address}: {name} holds {held}. Map it to a node with a single number.")

    def _check_status(self, name: str, status: ua.StatusCode | None) -> None:
        # Uncertain values are refused like bad ones.
        if status is not None and status.value >> 30:
            raise self._failure(f"{name} has the status", status, "Check that signal, and its source, on the server.")

    def _failure(self, subject: str, status: ua.StatusCode, otherwise: str) -> Exception:
        # The low half holds flags, which have no part in the name.
        name = ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name
        remedy = next((remedy for start, remedy in _LASTING.items() if name.startswith(start)), None)
        cause = f"{subject} {name}"
        return LinkError(f"{self._address}: {cause}. {remedy}") if remedy else TransientError(cause, otherwise)

    def _call(self, action: str, work: Callable[[Client], Awaitable[Result]]) -> Result:
        def attempt(deadline: float) -> Result:
            return run_in(self._loop, self._attempt(work, deadline))

        return persist(f"{self._address}, {action}", self._options.timeout, attempt, retry=self._retry)

    async def _attempt(self, work: Callable[[Client], Awaitable[Result]], deadline: float) -> Result:
        """Try once, and wait for a late reply. A request is not repeated on a new connection while the old stands."""
        connected = self._client is not None
        try:
            async with asyncio.timeout(deadline - time.monotonic()):
                return await work(self._client or await self._open())
        except (TransientError, LoopwrightError):
            raise
        # asyncua answers a broken stream with many kinds of error.
        except Exception as error:
            self._hang_up()
            if isinstance(error, TimeoutError):
                browsing = "" if connected or self._map else ", give a --map if the server is large"
                raise TransientError(
                    "no reply came", f"Check that this is an OPC UA port{browsing}, or raise --timeout."
                ) from None
            if isinstance(error, UaStatusCodeError):
                status = ua.StatusCode(error.code)
                raise self._failure("the server answered", status, "Look at the server's own diagnostics.") from None
            if isinstance(error, OSError):
                raise dropped() if connected else unreachable(error) from None
            raise TransientError(
                f"the exchange failed ({reason(error)})", "Check that this is an OPC UA port."
            ) from None

    async def _open(self) -> Client:
        client = new_client(self._address, 2 * self._options.timeout)
        try:
            await log_in(client, self._address, self._options.security, self._identity)
            # A server that has restarted may number its namespaces and nodes anew.
            namespaces = await client.get_namespace_array()
            self._writes_whole, self._types = NAMESPACE in namespaces, {}
            if self._map:
                self._nodes = mapped_nodes(self._map, namespaces, self._address)
            else:
                self._nodes = await browsed_nodes(client, within_variables=not self._writes_whole)
        except BaseException:
            client.disconnect_socket()
            raise
        self._client = client
        return client

    def _hang_up(self) -> None:
        if self._client:
            self._client.disconnect_socket()
        self._client = None

    async def _log_out(self) -> None:
        if self._client:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._client.disconnect(), min(self._options.timeout, 1.0))
        self._hang_up()


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


@contextmanager
def opcua_connection(address: NetworkAddress, options: LinkOptions, *, retry: bool = True) -> Iterator[OpcUaConnection]:
    with background_loop() as loop:
        connection = OpcUaConnection(loop, address, options, retry=retry)
        try:
            connection.connect()
            yield connection
        finally:
            connection.close()
