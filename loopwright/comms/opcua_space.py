"""The address space of a served block or plant: a typed node for each point, with its unit and range."""

from functools import cache
from pathlib import Path

from asyncua import ua
from asyncua.server.address_space import AddressSpace, AttributeValue, NodeData, NodeManagementService
from asyncua.server.internal_server import InternalServer
from asyncua.server.server import Server
from asyncua.server.standard_address_space.standard_address_space import fill_address_space
from asyncua.ua.object_ids import ObjectIds

from loopwright.comms.hosts import Host
from loopwright.comms.opcua_nodes import NAMESPACE
from loopwright.comms.points import Point

TYPES = {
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


class QuickStart(InternalServer):
    """Building the standard's 6,000 nodes takes seconds, so each server of a process copies them."""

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


def variant(point: Point, value: float) -> ua.Variant:
    kind = {"bool": bool, "uint16": int, "uint64": int}.get(point.type, float)
    return ua.Variant(kind(value), TYPES[point.type])


async def add_points(server: Server, host: Host) -> dict[str, ua.NodeId]:
    """Below one object, each point has its name as its id and as its browse name."""
    index = ua.Int16(await server.register_namespace(NAMESPACE))

    def node(name: str) -> ua.NodeId:
        return ua.NodeId(ua.String(name), index)

    # No point has a slash in its name, so the object's id cannot be one of theirs.
    owner = await server.nodes.objects.add_object(node(f"/{host.law.name}"), ua.QualifiedName(host.law.name, index))
    values = host.read()
    for name, point in host.points.items():
        properties = _properties(point)
        analog = ObjectIds.AnalogItemType if point.limits else ObjectIds.BaseAnalogType
        access = ua.Byte(ua.AccessLevel.CurrentRead.mask | point.writable * ua.AccessLevel.CurrentWrite.mask)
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
                Value=variant(point, values[name]),
                DataType=_standard(TYPES[point.type].value),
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


def _properties(point: Point) -> dict[str, tuple[object, int]]:
    properties: dict[str, tuple[object, int]] = {}
    if point.unit:
        code, text = _UNIT_CODES.get(point.unit), ua.LocalizedText(point.unit)
        unit = ua.Int32(int.from_bytes(code.encode()) if code else -1)
        information = ua.EUInformation("http://www.opcfoundation.org/UA/units/un/cefact", unit, text, text)
        properties["EngineeringUnits"] = information, ObjectIds.EUInformation
    if point.limits:
        properties["EURange"] = ua.Range(*map(float, point.limits)), ObjectIds.Range
    return properties
