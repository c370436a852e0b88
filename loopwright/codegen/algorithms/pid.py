"""The PID matrix in velocity form: each scan adds a move to the value that was applied."""

from loopwright.codegen.algorithms.modes import Block, Loop, apply_move, begin_scan, end_scan, is_usable
from loopwright.codegen.declarations import Declarations, with_unit
from loopwright.design.laws.pid import PidLaw


class History:
    """What the law remembers of one output, and how it weights and filters it."""

    def __init__(self, declare: Declarations, law: PidLaw, loop: Loop) -> None:
        name, unit = law.outputs[loop.index].name, law.outputs[loop.index].unit
        gains = law.gains
        b, c, lag = (
            float(values[loop.index])
            for values in (gains.setpoint_weight, gains.derivative_weight, gains.derivative_filter)
        )
        self.loop = loop
        self.has_b, self.has_c, self.has_filter = b != 1, c != 1, lag != 0
        self.b = declare.constant(f"{name}_p_weight", b, "Weight of the set point in the proportional term")
        self.c = declare.constant(f"{name}_d_weight", c, "Weight of the set point in the derivative term")
        self.lag = declare.constant(
            f"{name}_d_filter", lag, f"Time constant of the derivative filter [{law.time_unit}]"
        )
        self.sp = declare.state(f"{name}_sp_last", 0.0, with_unit("The last good set point", unit))
        self.pv = declare.state(f"{name}_pv_last", 0.0, with_unit("The last good measurement", unit))


class PidBlock(Block):
    def __init__(self, declare: Declarations, law: PidLaw) -> None:
        super().__init__(declare, law)
        self.inputs, self.outputs = len(law.inputs), len(law.outputs)
        self.histories = [History(declare, law, loop) for loop in self.loops]
        self.has_derivative = law.gains.has_derivative
        self.kp: list[float] = declare["kp"]
        self.ki: list[float] = declare["ki"]
        self.kd: list[float] = declare["kd"] if self.has_derivative else []
        per_output = [0.0] * self.outputs
        self.slope = declare.state("slope", per_output, "By output: the filtered slope of the error")
        self.change = declare.scratch("error_change", per_output, "By output: what kp multiplies")
        self.area = declare.scratch("error_area", per_output, "By output: what ki multiplies")
        self.bend = declare.scratch("slope_change", per_output, "By output: what kd multiplies")


def scan(block: PidBlock) -> None:
    begin_scan(block)
    # The control law, which never sees a bad reading.
    if not block.hold:
        # After a start or a bad reading, begin from the present values, so that nothing bumps.
        if block.starting or not block.had_readings:
            for history in block.histories:
                history.sp = history.loop.sp
                history.pv = history.loop.pv
                if block.has_derivative:
                    block.slope[history.loop.index] = 0.0
        for history in block.histories:
            measure(block, history.loop, history)
        compute_moves(block)
    for valve in block.valves:
        apply_move(block, valve)
    prevent_windup(block)
    end_scan(block)


def measure(block: PidBlock, loop: Loop, last: History) -> None:
    # {loop.title}: how the error has moved in this scan.
    sp_change = loop.sp - last.sp
    pv_change = loop.pv - last.pv
    block.change[loop.index] = (last.b * sp_change if last.has_b else sp_change) - pv_change
    block.area[loop.index] = (loop.sp - loop.pv) * block.sample_time
    if block.has_derivative:
        rise = (last.c * sp_change if last.has_c else sp_change) - pv_change
        if last.has_filter:
            block.bend[loop.index] = (rise - block.sample_time * block.slope[loop.index]) / (
                last.lag + block.sample_time
            )
            block.slope[loop.index] += block.bend[loop.index]
        else:
            block.bend[loop.index] = rise / block.sample_time - block.slope[loop.index]
            block.slope[loop.index] = rise / block.sample_time
    last.sp = loop.sp
    last.pv = loop.pv


def compute_moves(block: PidBlock) -> None:
    # Each input's move. The gains act on changes only, so retuning does not bump.
    for i in range(block.inputs):
        total = block.owed[i]
        for j in range(block.outputs):
            total += block.kp[i * block.outputs + j] * block.change[j]
            if block.has_derivative:
                total += block.kd[i * block.outputs + j] * block.bend[j]
            total += block.ki[i * block.outputs + j] * block.area[j]
        block.move[i] = total
        # A gain that is not a number counts as a bad input.
        if not is_usable(block, total):
            block.hold = True


def prevent_windup(block: PidBlock) -> None:
    # Anti-windup: drop what a limit has refused. Only an input without integral action keeps it all,
    # because it cannot wind up and would never make the move good.
    for i in range(block.inputs):
        if block.owed[i] != 0.0:
            integrates = False
            for j in range(block.outputs):
                integrates = integrates or block.ki[i * block.outputs + j] != 0.0
            if integrates:
                if block.has_derivative:
                    keep_derivative_share(block, i)
                else:
                    block.owed[i] = 0.0


def keep_derivative_share(block: PidBlock, i: int) -> None:
    # Keep the derivative term's share, or its decay would drive the output backwards.
    total = 0.0
    for k in range(block.outputs):
        total += block.kd[i * block.outputs + k] * block.slope[k]
    if (block.owed[i] > 0.0 and total < 0.0) or (block.owed[i] < 0.0 and total > 0.0):
        block.owed[i] = 0.0
    elif (block.owed[i] > 0.0 and block.owed[i] > total) or (block.owed[i] < 0.0 and block.owed[i] < total):
        block.owed[i] = total
