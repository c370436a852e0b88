"""The PID matrix behind a decoupler. A loop whose input cannot move gives way, and the others make up for it."""

from itertools import permutations

from loopwright.codegen.algorithms.filters import Filter, advance, clear, feed, respond
from loopwright.codegen.algorithms.modes import Valve, apply_move, begin_scan, end_scan, find_given, is_usable
from loopwright.codegen.algorithms.pid import PidBlock, control, defer
from loopwright.codegen.algorithms.sharing import Sharing, share, stiffness
from loopwright.codegen.declarations import Declarations
from loopwright.laws.decoupled import STUCK_SHARE, DecoupledLaw
from loopwright.laws.tables import FilterTables


class Path:
    """One input, and the moves that wait out its added dead time."""

    def __init__(self, declare: Declarations, law: DecoupledLaw, valve: Valve) -> None:
        self.valve, self.delay = valve, law.decoupler.delays[valve.index]
        name = law.inputs[valve.index].name
        self.waiting = declare.state(f"{name}_waiting", [0.0] * max(self.delay, 1), "Delayed moves, the newest first")


class DecoupledBlock(PidBlock):
    def __init__(self, declare: Declarations, law: DecoupledLaw) -> None:
        super().__init__(declare, law)
        decoupler, per_input = law.decoupler, [0.0] * self.inputs
        self.is_inverted, self.has_memory = (
            decoupler.is_inverted,
            bool(decoupler.pull.c.any() or decoupler.pull.d.any()),
        )
        self.paths = [Path(declare, law, valve) for valve in self.valves]
        self.sharing = Sharing(declare, decoupler.balance)
        self.cross = Filter(declare, "cross", FilterTables(decoupler.pull, decoupler.pull))
        self.fed = self.cross.places(0, self.inputs)
        self.is_invertible, self.reverses = decoupler.invertible, decoupler.reverses
        self.keeps_direction = decoupler.keeps_direction
        self.haste = declare.scratch("haste", per_input, "By input: its move over its max_move")
        self.most_haste = declare.scratch("most_haste", 0.0, "The largest of those")
        self.stuck_share = declare.constant(
            "stuck_share", STUCK_SHARE, "Refused this much of its pull, an input is stuck"
        )
        self.pull = declare.scratch("pull", per_input, "By input: what earlier moves ask through the cross terms")
        self.shift = declare.scratch("loop_shift", per_input, "By input: what keeps its terms from running away")
        self.pairs = list(permutations([source for source, _ in self.fed], 2))
        self.terms = declare.scratch("loop_move", per_input, "By input: the move of its loop's terms")
        self.allowed = declare.scratch("loop_granted", per_input, "By input: the part of that which takes effect")
        self.later = declare.scratch("delayed_move", per_input, "By input: the part of its move that waits")


def scan(block: DecoupledBlock) -> None:
    begin_scan(block)
    control(block)
    # The decoupler: what earlier moves still ask through the cross terms.
    respond(block.cross, block.pull)
    if block.has_memory:
        rest_if_needed(block)
    for path in block.paths:
        state_room(block, block.sharing, path, path.valve, path.valve.index)
    share(block.sharing)
    if block.keeps_direction:
        keep_direction(block, block.sharing)
    for i in range(block.inputs):
        take_share(block, block.sharing, i)
    for path in block.paths:
        if path.delay:
            delay_move(block, block.sharing, path, path.valve.index)
    for valve in block.valves:
        apply_move(block, valve)
    # Anti-windup. Each loop's terms are treated as those of a plain PID whose command the limits have cut.
    for i in range(block.inputs):
        block.granted[i] = block.allowed[i]
        defer(block, i)
    if block.has_memory:
        feed_cross_terms(block, block.sharing)
    end_scan(block)


def rest_if_needed(block: DecoupledBlock) -> None:
    # At a start the plant is taken to be at rest. So it is after readings so wild that the cross terms overflow.
    lost = False
    for i in range(block.inputs):
        lost = lost or not is_usable(block, block.pull[i])
    if block.starting or lost:
        block.hold = block.hold or not block.starting
        clear(block.cross)
        for i in range(block.inputs):
            block.pull[i] = 0.0


def state_room(block: DecoupledBlock, sharing: Sharing, path: Path, valve: Valve, i: int) -> None:
    # {valve.title}: the room to move. In manual, held, or beyond a changed limit, its move is given.
    block.above[i] = valve.high - valve.applied
    block.below[i] = valve.applied - valve.low
    sharing.fixed[i] = block.starting or block.hold or valve.man or block.above[i] < 0.0 or block.below[i] < 0.0
    if path.delay:
        # Moves that are on their way count as made.
        for n in range(path.delay):
            if block.starting or valve.man:
                path.waiting[n] = 0.0
            block.above[i] -= path.waiting[n]
            block.below[i] += path.waiting[n]
    block.terms[i] = 0.0
    if not (block.starting or block.hold):
        block.terms[i] = block.move[i]
    sharing.asked[i] = block.pull[i] + block.terms[i]
    if sharing.fixed[i]:
        find_given(block, valve, sharing.lower)
        sharing.lower[i] -= valve.applied
        if block.starting:
            sharing.lower[i] = 0.0
        sharing.upper[i] = sharing.lower[i]
    else:
        sharing.upper[i] = block.above[i]
        sharing.lower[i] = -block.below[i]
        if not block.keeps_direction:
            limit_rate(sharing.upper, valve)
            limit_rate(sharing.lower, valve)


def limit_rate(moves: list[float], valve: Valve) -> None:
    if moves[valve.index] > valve.fastest:
        moves[valve.index] = valve.fastest
    elif moves[valve.index] < -valve.fastest:
        moves[valve.index] = -valve.fastest


def keep_direction(block: DecoupledBlock, sharing: Sharing) -> None:
    # With this pairing, holding one input back would turn the others round. So max_move slows them all alike.
    for valve in block.valves:
        block.haste[valve.index] = sharing.moves[valve.index] / valve.fastest
    block.most_haste = 1.0
    for i in range(block.inputs):
        if block.haste[i] < 0.0:
            block.haste[i] = -block.haste[i]
        if not sharing.fixed[i] and block.haste[i] > block.most_haste:
            block.most_haste = block.haste[i]
    if block.most_haste > 1.0:
        for i in range(block.inputs):
            slow_down(block, sharing, i)
        for i in range(block.inputs):
            sharing.unmet[i] = sharing.asked[i]
            for j in range(block.inputs):
                sharing.unmet[i] -= sharing.balance[i * block.inputs + j] * sharing.moves[j]


def slow_down(block: DecoupledBlock, sharing: Sharing, i: int) -> None:
    # Only the input that sets the pace pushes against a limit.
    sharing.wish[i] = sharing.moves[i]
    sharing.side[i] = 0.0
    if not sharing.fixed[i]:
        if block.haste[i] == block.most_haste:
            sharing.side[i] = sharing.moves[i]
        sharing.moves[i] = sharing.moves[i] / block.most_haste


def take_share(block: DecoupledBlock, sharing: Sharing, i: int) -> None:
    # An input that pushes against a limit asks for its whole wish, so that the limit is met exactly and reported.
    block.allowed[i] = block.terms[i] - sharing.unmet[i]
    block.move[i] = sharing.moves[i]
    block.refused[i] = sharing.unmet[i]
    if sharing.fixed[i]:
        block.move[i] = 0.0
        block.refused[i] = 0.0
    elif sharing.side[i] * (sharing.wish[i] - sharing.moves[i]) > 0.0:
        block.move[i] = sharing.wish[i]
    # The room that is left, as its loop's terms see it.
    up = block.above[i] - sharing.moves[i]
    down = block.below[i] + sharing.moves[i]
    block.above[i] = up
    block.below[i] = down
    if sharing.pinned[i] and stiffness(sharing, i) < 0.0:
        block.above[i] = down
        block.below[i] = up


def delay_move(block: DecoupledBlock, sharing: Sharing, path: Path, i: int) -> None:
    # {path.valve.title}: its move waits, so that the cross terms have time to act first.
    block.later[i] = 0.0
    if not sharing.fixed[i]:
        block.later[i] = sharing.moves[i] if block.is_inverted else block.allowed[i]
        if not block.is_inverted:
            keep_within(block.later, block.terms, i)
        block.move[i] = sharing.moves[i] - block.later[i] + path.waiting[path.delay - 1]
    for n in reversed(range(path.delay - 1)):
        path.waiting[n + 1] = path.waiting[n]
    path.waiting[0] = block.later[i]


def feed_cross_terms(block: DecoupledBlock, sharing: Sharing) -> None:
    if not block.is_invertible:
        bound_terms(block, sharing)
    # The cross terms follow what took effect, so nothing winds up in them.
    feed(block.cross, block.fed, sharing.moves if block.is_inverted else block.allowed)
    advance(block.cross)


def bound_terms(block: DecoupledBlock, sharing: Sharing) -> None:
    # This plant's inverse is unstable: with every input stuck, the terms that explain their moves would run away.
    stuck = 1.0
    steered = False
    for source, _place in block.fed:
        if not sharing.fixed[source]:
            steered = True
            depth = sharing.unmet[source]
            full = block.stuck_share * block.pull[source]
            if depth < 0.0:
                depth = -depth
            if full < 0.0:
                full = -full
            if depth == 0.0:
                stuck = 0.0
            elif depth < full:
                stuck = stuck * (depth / full)
    # As they get stuck, go over to terms within the moves.
    for i in range(block.inputs):
        block.shift[i] = block.allowed[i]
        keep_within(block.shift, sharing.moves, i)
        if block.reverses:
            # The way off a limit may begin with a push against it, so the integral must still reach the cross terms.
            if not sharing.fixed[i]:
                block.shift[i] += block.gradual[i]
        block.shift[i] = stuck * (block.shift[i] - block.allowed[i])
    # An input in manual keeps the terms that explain its move, given the other's.
    for own, other in block.pairs:
        if steered and sharing.fixed[own]:
            ratio = sharing.balance[own * block.inputs + other] / sharing.balance[own * (block.inputs + 1)]
            block.shift[own] = ratio * block.shift[other]
    for i in range(block.inputs):
        block.allowed[i] += block.shift[i]


def keep_within(values: list[float], ends: list[float], i: int) -> None:
    if (values[i] > 0.0 and ends[i] <= 0.0) or (values[i] < 0.0 and ends[i] >= 0.0):
        values[i] = 0.0
    elif (values[i] > 0.0 and values[i] > ends[i]) or (values[i] < 0.0 and values[i] < ends[i]):
        values[i] = ends[i]
