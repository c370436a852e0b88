"""The PID matrix in velocity form: each scan adds a move to the value that was applied."""

from loopwright.codegen.algorithms.modes import Block, Loop, apply_move, begin_scan, end_scan, is_usable
from loopwright.codegen.declarations import SHORT, Declarations, each_of
from loopwright.laws.pid import MOST_DEFERRED_SPANS, PidLaw
from loopwright.models.signals import with_unit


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
        small = self.inputs * self.outputs <= SHORT
        self.each_input = each_of(self.inputs, written_out=small)
        self.each_output = each_of(self.outputs, written_out=small)
        self.histories = [History(declare, law, loop) for loop in self.loops]
        self.has_derivative = law.gains.has_derivative
        self.kp: list[float] = declare["kp"]
        self.ki: list[float] = declare["ki"]
        self.kd: list[float] = declare["kd"] if self.has_derivative else []
        per_output = [0.0] * self.outputs
        self.slope = declare.state("slope", per_output, "By output: the filtered slope of the error")
        self.change = declare.scratch("error_change", per_output, "By output: what kp multiplies")
        self.error = declare.scratch("deviation", per_output, "By output: set point minus measurement")
        self.bend = declare.scratch("slope_change", per_output, "By output: what kd multiplies")
        per_input = [0.0] * self.inputs
        self.spans_owed = declare.constant(
            "spans_owed", MOST_DEFERRED_SPANS, "The most of the P term that is put off, in spans"
        )
        self.refused = declare.scratch("refused", per_input, "By input: the part of an automatic move that was cut")
        self.prompt = declare.scratch("prompt_move", per_input, "By input: the change in the P and D terms")
        self.gradual = declare.scratch("gradual_move", per_input, "By input: the change in the I term")
        self.above = declare.scratch("room_above", per_input, "By input: from the command up to max")
        self.below = declare.scratch("room_below", per_input, "By input: from the command down to min")


def scan(block: PidBlock) -> None:
    begin_scan(block)
    control(block)
    for valve in block.valves:
        apply_move(block, valve)
    prevent_windup(block)
    end_scan(block)


def control(block: PidBlock) -> None:
    # The control law, which never sees a bad reading.
    if not block.hold:
        # After a start or a bad reading, begin from the present values, so that nothing bumps.
        if not block.had_readings:
            for history in block.histories:
                history.sp = history.loop.sp
                history.pv = history.loop.pv
                if block.has_derivative:
                    block.slope[history.loop.index] = 0.0
        for history in block.histories:
            measure(block, history.loop, history)
        compute_moves(block)


def measure(block: PidBlock, loop: Loop, last: History) -> None:
    # {loop.title}: how the error has moved in this scan.
    sp_change = loop.sp - last.sp
    pv_change = loop.pv - last.pv
    block.change[loop.index] = (last.b * sp_change if last.has_b else sp_change) - pv_change
    block.error[loop.index] = loop.sp - loop.pv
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
    for i in block.each_input:
        block.prompt[i] = block.owed_carry[i]
        total = 0.0
        for j in block.each_output:
            block.prompt[i] += block.kp[i * block.outputs + j] * block.change[j]
            if block.has_derivative:
                block.prompt[i] += block.kd[i * block.outputs + j] * block.bend[j]
            total += block.ki[i * block.outputs + j] * block.error[j]
        block.gradual[i] = total * block.sample_time
        block.move[i] = block.owed[i] + block.prompt[i] + block.gradual[i]
        # A gain that is not a number counts as a bad input.
        if not is_usable(block, block.move[i]):
            block.hold = True


def prevent_windup(block: PidBlock) -> None:
    # Anti-windup. The integral stops at a limit. What the limit refuses of the P and D terms stays owed,
    # or noise and decaying kicks would drive the command away from it.
    if block.limited and not (block.starting or block.hold):
        for valve in block.valves:
            block.above[valve.index] = valve.high - valve.applied
            block.below[valve.index] = valve.applied - valve.low
            block.refused[valve.index] = 0.0
            if not valve.man:
                block.refused[valve.index] = block.move[valve.index] - block.granted[valve.index]
        for i in block.each_input:
            defer(block, i)
    else:
        for i in block.each_input:
            block.owed[i] = 0.0
            block.owed_carry[i] = 0.0


def defer(block: PidBlock, i: int) -> None:
    if block.refused[i] == 0.0:
        block.owed[i] = 0.0
    else:
        side = 1.0
        room = block.above[i]
        if block.refused[i] < 0.0:
            side = -side
            room = block.below[i]
        put_off(block, i, side)
        bound_owed(block, i, side, room)
    if block.owed[i] == 0.0:
        block.owed_carry[i] = 0.0


def put_off(block: PidBlock, i: int, side: float) -> None:
    # Add what was refused to what is owed. The integral counts only where it leads away from the limit.
    more = block.prompt[i] - block.granted[i]
    if side * block.gradual[i] < 0.0:
        more += block.gradual[i]
    total = block.owed[i] + more
    block.owed_carry[i] = more - (total - block.owed[i])
    block.owed[i] = total


def bound_owed(block: PidBlock, i: int, side: float, room: float) -> None:
    # The most that may be owed is the size of the P term, and of this scan's change.
    integrates = False
    total = 0.0
    for k in block.each_output:
        integrates = integrates or block.ki[i * block.outputs + k] != 0.0
        total += side * block.kp[i * block.outputs + k] * block.error[k]
    most = -total
    reach = room
    if total > 0.0:
        most = total
        reach += total
    if side * block.prompt[i] > 0.0:
        most += side * block.prompt[i]
    # Only the terms may reach past min or max, so the command leaves it when the error turns.
    if most > reach:
        most = reach
    if most > block.spans_owed * (block.above[i] + block.below[i]):
        most = block.spans_owed * (block.above[i] + block.below[i])
    # The derivative term's share comes on top, because its decay will take it back.
    if block.has_derivative:
        total = 0.0
        for k in block.each_output:
            total += side * block.kd[i * block.outputs + k] * block.slope[k]
        if total > 0.0:
            most += total
    # Without integral action all stays owed, because nothing else would make it good.
    if side * block.owed[i] < 0.0:
        block.owed[i] = 0.0
    elif integrates and side * block.owed[i] > most:
        block.owed[i] = side * most
        block.owed_carry[i] = 0.0
