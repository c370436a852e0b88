"""What the header of a generated block says about its law."""

from loopwright.laws.law import Law
from loopwright.laws.pid import PidLaw
from loopwright.laws.predictive import PredictiveLaw
from loopwright.laws.storage import law_hash


def describe(law: Law) -> list[str]:
    """Lines that tell a reviewer what the block is and how it must be run."""
    tuning = [f"{what}: {value}" for what, value in law.settings()]
    if isinstance(law, PidLaw):
        kind, tuning = "PID matrix" + " with a decoupler" * bool(tuning), _pid_tuning(law) + tuning
    elif isinstance(law, PredictiveLaw) and law.constrained:
        kind = "predictive law with a QP solver"
    else:
        kind = "linear law with an internal model"
    tags = [f"{signal.name} is {signal.tag}" for signal in law.signals if signal.tag]
    period = f"{law.sample_time:.10g} {law.time_unit}"
    if law.time_unit != "s":
        period += f" ({law.sample_seconds:.10g} s)"
    return [
        f"Method:      {law.method}, giving a {len(law.inputs)} x {len(law.outputs)} {kind} in {law.precision}",
        f"Law hash:    {law_hash(law)}",
        f"Task period: {period}. At any other period the gains are wrong.",
        f"Inputs:      {', '.join(f'{i} {signal.title}' for i, signal in enumerate(law.inputs))}",
        f"Outputs:     {', '.join(f'{j} {signal.title}' for j, signal in enumerate(law.outputs))}",
        *(f"{'' if n else 'Tags:':13}{line}" for n, line in enumerate(tags)),
        *(f"{'' if n else 'Tuning:':13}{line}" for n, line in enumerate(tuning)),
    ]


def _pid_tuning(law: PidLaw) -> list[str]:
    gains = law.gains
    total = "each input's loop" if law.settings() else "mv"
    lines = [f"{total} = kp*e + ki*Ts*sum(e) + kd*de/Ts, with e = sp - pv and times in {law.time_unit}"]
    for i, valve in enumerate(law.inputs):
        for j, output in enumerate(law.outputs):
            terms = {"kp": gains.kp[i, j], "ki": gains.ki[i, j], "kd": gains.kd[i, j]}
            if values := ", ".join(f"{key} {value:.6g}" for key, value in terms.items() if value):
                lines.append(f"{valve.name} from {output.name}: {values}")
    for j, output in enumerate(law.outputs):
        options = [("set-point weight in P", gains.setpoint_weight[j], 1)]
        if gains.kd[:, j].any():
            options += [
                ("set-point weight in D", gains.derivative_weight[j], 1),
                ("D filter", gains.derivative_filter[j], 0),
            ]
        if values := ", ".join(f"{key} {value:.6g}" for key, value, usual in options if value != usual):
            lines.append(f"{output.name}: {values}")
    return lines
