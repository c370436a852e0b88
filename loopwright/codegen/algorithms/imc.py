"""Internal model control: find where the inputs must come to rest, and lead them there through the model's inverse."""

from loopwright.codegen.algorithms.filters import Filter, advance, clear, feed, respond
from loopwright.codegen.algorithms.modes import (
    Block,
    Loop,
    Valve,
    apply_and_record,
    begin_scan,
    end_scan,
    find_given,
    is_usable,
)
from loopwright.codegen.algorithms.sharing import Sharing, share
from loopwright.codegen.declarations import Declarations
from loopwright.laws.imc import ImcLaw
from loopwright.laws.tables import FilterTables


class ImcBlock(Block):
    def __init__(self, declare: Declarations, law: ImcLaw) -> None:
        super().__init__(declare, law)
        self.inputs = size = len(law.inputs)
        per_input = [0.0] * size
        self.owners: list[tuple[Loop, int, float]] = []
        for loop, output, own in zip(self.loops, law.outputs, law.loops, strict=True):
            weight = float(law.error_weights[own.input, loop.index])
            meaning = f"One over its steady gain from {law.inputs[own.input].name}"
            self.owners.append((loop, own.input, declare.constant(f"{output.name}_weight", weight, meaning)))
        self.rate = declare.constant("recovery_rate", law.recovery_rate, "The share of a jump that a scan lets in")
        self.model = Filter(declare, "model", FilterTables(law.model, law.coming))
        self.inverse = Filter(declare, "inverse", FilterTables(law.inverse, law.inverse))
        self.sharing = Sharing(declare, law.balance)
        self.coming = declare.scratch("coming", [0.0] * len(law.outputs), "By output: what past moves will still do")
        self.target = declare.state("target", per_input, "By input: from its command to its target")
        self.lead = declare.scratch("lead", per_input, "By input: how far the inverse wants it beyond its target")
        self.lag = declare.state("target_lag", per_input, "By input: the part of a jump not yet in its target")
        self.gap = declare.state("gap", per_input, "By input: how far manual or a hold has left it behind")
        self.was_manual = declare.state("was_manual", [False] * size, "By input: it was in manual on the last scan")
        self.step = declare.scratch("target_step", per_input, "By input: this scan's change of its target")
        self.ideal = declare.scratch("ideal", per_input * 2, "By input: the inverse's move; then its lead so far")
        self.given = declare.scratch("given", per_input, "By input: its command, unless the law moves it")
        self.moved = declare.scratch("moved", per_input, "By input: the move that was applied")
        self.before_hand = declare.scratch("before_hand", per_input, "By input: its way to rest without such moves")
        self.moved_by_hand = declare.scratch("moved_by_hand", False, "An input in manual moves on this scan")
        self.jumps = declare.scratch("jumps", False, "This scan follows a start, a bad reading or a change of mode")


def scan(block: ImcBlock) -> None:
    begin_scan(block)
    # At a start the plant is taken to be at rest.
    if block.starting:
        start_at_rest(block)
    if not block.hold:
        predict_errors(block, block.sharing)
    block.jumps = not block.had_readings
    block.moved_by_hand = False
    for valve in block.valves:
        state_room(block, block.sharing, valve, valve.index)
    for i in range(block.inputs):
        block.step[i] = 0.0
    # Where the inputs must rest. An output is given up if its input is in manual or cannot go far enough.
    if not block.hold:
        share(block.sharing)
        for i in range(block.inputs):
            move_target(block, block.sharing, i)
        if block.moved_by_hand:
            follow_hand(block, block.sharing)
    invert(block)
    for valve in block.valves:
        apply_and_record(block, valve, block.moved)
        follow(block, valve, valve.index)
    # Advance the model by the moves that were applied.
    feed(block.model, block.model.places(0, block.inputs), block.moved)
    advance(block.model)
    end_scan(block)


def start_at_rest(block: ImcBlock) -> None:
    clear(block.model)
    clear(block.inverse)
    for i in range(block.inputs):
        block.target[i] = 0.0
        block.gap[i] = 0.0


def predict_errors(block: ImcBlock, sharing: Sharing) -> None:
    # The errors that would remain if no input moved again.
    respond(block.model, block.coming)
    for i in range(block.inputs):
        sharing.asked[i] = 0.0
    for loop, owner, weight in block.owners:
        sharing.asked[owner] = weight * (loop.sp - loop.pv - block.coming[loop.index])
        block.hold = block.hold or not is_usable(block, sharing.asked[owner])


def state_room(block: ImcBlock, sharing: Sharing, valve: Valve, i: int) -> None:
    # {valve.title}: the room to move. In manual, it counts as staying where it is, for now.
    find_given(block, valve, block.given)
    origin = valve.applied
    if block.starting:
        origin = block.given[i]
    sharing.fixed[i] = valve.man
    sharing.lower[i] = valve.low - origin
    sharing.upper[i] = valve.high - origin
    if valve.man:
        sharing.lower[i] = 0.0
        block.moved_by_hand = block.moved_by_hand or block.given[i] != origin
    block.jumps = block.jumps or (valve.man and not block.was_manual[i]) or (block.was_manual[i] and not valve.man)
    block.was_manual[i] = valve.man


def move_target(block: ImcBlock, sharing: Sharing, i: int) -> None:
    # A jump that comes from a change of mode is let in slowly, so that nothing bumps.
    if block.jumps:
        block.lag[i] = sharing.moves[i] - block.target[i]
    else:
        block.lag[i] -= block.rate * block.lag[i]
        block.step[i] = sharing.moves[i] - block.lag[i] - block.target[i]
        block.target[i] += block.step[i]
    block.gap[i] -= block.rate * block.gap[i]


def follow_hand(block: ImcBlock, sharing: Sharing) -> None:
    # A move by hand, and what makes up for it, bypass the inverse: its kicks would outlast manual.
    for i in range(block.inputs):
        block.before_hand[i] = sharing.moves[i]
    for valve in block.valves:
        if valve.man:
            sharing.lower[valve.index] = block.given[valve.index] - valve.applied
    share(sharing)
    for i in range(block.inputs):
        block.target[i] += sharing.moves[i] - block.before_hand[i]


def invert(block: ImcBlock) -> None:
    # The filtered inverse of the model leads each input to its target.
    feed(block.inverse, block.inverse.places(0, block.inputs), block.step)
    respond(block.inverse, block.ideal)
    feed(block.inverse, block.inverse.places(block.inputs, block.inputs), block.ideal)
    advance(block.inverse)
    for i in range(block.inputs):
        block.lead[i] = block.ideal[block.inputs + i] + block.ideal[i] - block.step[i]
        block.move[i] = block.target[i] + block.lead[i] - block.gap[i]


def follow(block: ImcBlock, valve: Valve, i: int) -> None:
    block.target[i] -= block.moved[i]
    if block.hold or valve.man:
        block.gap[i] = block.target[i] + block.lead[i]
