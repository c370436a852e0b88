"""What the header of a generated block says about its law."""

from loopwright.design.laws.law import SECONDS, Law
from loopwright.design.laws.pid import PidLaw
from loopwright.design.laws.predictive import PredictiveLaw
from loopwright.design.laws.storage import law_hash


def describe(law: Law) -> list[str]:
    """Lines that tell a reviewer what the block is and how it must be run."""
    if isinstance(law, PredictiveLaw):
        kind = "predictive law with a QP solver" if law.constrained else "linear law with an internal model"
        tuning = [f"{'' if n else 'Tuning:':13}{what}: {value}" for n, (what, value) in enumerate(law.settings())]
    else:
        assert isinstance(law, PidLaw)
        kind, tuning = "PID matrix", _pid_tuning(law)
    period = f"{law.sample_time:.10g} {law.time_unit}"
    if law.time_unit != "s":
        period += f" ({law.sample_time * SECONDS[law.time_unit]:.10g} s)"
    return [
        f"Method:      {law.method}, giving a {len(law.inputs)} x {len(law.outputs)} {kind} in {law.precision}",
        f"Law hash:    {law_hash(law)}",
        f"Task period: {period}. At any other period the gains are wrong.",
        f"Inputs:      {', '.join(f'{i} {signal.title}' for i, signal in enumerate(law.inputs))}",
        f"Outputs:     {', '.join(f'{j} {signal.title}' for j, signal in enumerate(law.outputs))}",
        *tuning,
    ]


def _pid_tuning(law: PidLaw) -> list[str]:
    gains = law.gains
    lines = [f"Tuning:      mv = kp*e + ki*Ts*sum(e) + kd*de/Ts, with e = sp - pv and times in {law.time_unit}"]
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
