"""The limits on a sheet, against those of the law."""

import math

from loopwright.errors import VerificationError
from loopwright.laws.law import Law
from loopwright.verify.fieldbus.circuit import Circuit
from loopwright.verify.fieldbus.controllers import Pid
from loopwright.verify.fieldbus.sheet import Sheet

_CLOSE = 1e-6


def check_limits(law: Law, sheet: Sheet, circuit: Circuit) -> None:
    """Where the law leaves an end open, any will do."""
    mains = set()
    for valve in law.inputs:
        if source := sheet.commands.get(f"{valve.name}_mv"):
            low, high, fastest = circuit.reach(source)
            _check_ends(f"{valve.name}_mv", (low, high), (valve.min, valve.max), valve.start)
            is_stated = any(each.name == "max_move" and each.input == valve.name for each in sheet.deviations)
            if not math.isclose(fastest, math.inf if is_stated else valve.max_move, rel_tol=_CLOSE):
                raise VerificationError(
                    f"{valve.name}_mv can move by {fastest:g} in a scan, but `max_move` is {valve.max_move:g}."
                )
            entry, block = circuit.blocks[source]
            mains |= {source} if isinstance(block, Pid) else set(entry.links.values())
    outputs = {f"{output.name}_pv": output for output in law.outputs}
    at_rest = circuit.signals_after(law.resting_scan())
    for name, (entry, block) in circuit.blocks.items():
        if not isinstance(block, Pid):
            continue
        if output := outputs.get(circuit.origin(entry.links[block.reading])):
            resting = min(max(output.nominal, output.valid[0]), output.valid[1])
            for limits in block.reading_limits:
                _check_ends(f"{output.name} in {entry.name}", limits, output.valid, resting)
        below, above = at_rest[name] - block.limits[0], block.limits[1] - at_rest[name]
        if name not in mains and not (math.isclose(below, above, rel_tol=_CLOSE) and math.isinf(block.fastest)):
            raise VerificationError(f"{entry.name} is a cross block, but cannot move freely and equally far both ways.")


def _check_ends(what: str, found: tuple[float, float], wanted: tuple[float, float], resting: float) -> None:
    sizes = [abs(each) for each in (1.0, resting, *wanted) if math.isfinite(each)]
    margin = _CLOSE * (wanted[1] - wanted[0] if math.isfinite(wanted[1] - wanted[0]) else max(sizes))
    differs = any(math.isfinite(end) and not abs(got - end) <= margin for got, end in zip(found, wanted, strict=True))
    if differs or not found[0] - margin <= resting <= found[1] + margin:
        raise VerificationError(
            f"{what} ranges from {found[0]:.9g} to {found[1]:.9g}, but the law has {wanted[0]:.9g} to {wanted[1]:.9g}, "
            f"and rests at {resting:.9g}."
        )
