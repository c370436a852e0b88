"""From a law to its program, and to the description that heads its files."""

from loopwright.codegen.algorithms import pid
from loopwright.codegen.declarations import Declarations
from loopwright.codegen.program import Program
from loopwright.codegen.reader import read_program
from loopwright.design.laws.law import SECONDS, Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.storage import law_hash


def program_for(law: Law) -> Program:
    assert isinstance(law, PidLaw)
    declared = Declarations(law.name)
    return read_program(pid.scan, pid.PidBlock(declared, law), declared, law.precision)


def describe(law: Law) -> list[str]:
    """Lines that tell a reviewer what the block is and how it must be run."""
    assert isinstance(law, PidLaw)
    gains = law.gains
    period = f"{law.sample_time:.10g} {law.time_unit}"
    if law.time_unit != "s":
        period += f" ({law.sample_time * SECONDS[law.time_unit]:.10g} s)"
    lines = [
        f"Method:      {law.method}, giving a {len(law.inputs)} x {len(law.outputs)} PID matrix in {law.precision}",
        f"Law hash:    {law_hash(law)}",
        f"Task period: {period}. At any other period the gains are wrong.",
        f"Inputs:      {', '.join(f'{i} {signal.title}' for i, signal in enumerate(law.inputs))}",
        f"Outputs:     {', '.join(f'{j} {signal.title}' for j, signal in enumerate(law.outputs))}",
        f"Tuning:      mv = kp*e + ki*Ts*sum(e) + kd*de/Ts, with e = sp - pv and times in {law.time_unit}",
    ]
    for i, valve in enumerate(law.inputs):
        for j, output in enumerate(law.outputs):
            terms = {"kp": gains.kp[i, j], "ki": gains.ki[i, j], "kd": gains.kd[i, j]}
            if values := ", ".join(f"{key} {value:.6g}" for key, value in terms.items() if value):
                lines.append(f"             {valve.name} from {output.name}: {values}")
    for j, output in enumerate(law.outputs):
        options = [("set-point weight in P", gains.setpoint_weight[j], 1)]
        if gains.kd[:, j].any():
            options += [
                ("set-point weight in D", gains.derivative_weight[j], 1),
                ("D filter", gains.derivative_filter[j], 0),
            ]
        if values := ", ".join(f"{key} {value:.6g}" for key, value, usual in options if value != usual):
            lines.append(f"             {output.name}: {values}")
    return lines
