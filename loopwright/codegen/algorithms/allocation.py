"""The allocation of moves among MVs that work together, when some of them are in manual or at a limit.

It solves coupling·moves = demand, leaving out the row of each MV that is clamped to a bound. The other rows then
still hold. Design makes sure that no pivot is zero, whichever MVs are clamped.
"""

from loopwright.codegen.declarations import Declarations
from loopwright.support.arrays import Array


class MoveAllocation:
    """The caller fills `demand`, `lower`, `upper` and `fixed`. A fixed MV's move is `lower`."""

    def __init__(self, declare: Declarations, coupling: Array) -> None:
        self.size = size = len(coupling)
        numbers, flags = [0.0] * size, [False] * size
        self.attempts = 3 * size + 1
        meaning = f"The effect of each move on each loop; element [loop * {size} + MV]"
        self.coupling = declare.table("coupling", coupling, meaning)
        self.demand = declare.scratch("loop_demand", numbers, "By MV: what its loop asks of the moves")
        self.lower = declare.scratch("move_low", numbers, "By MV: the lowest move that it can make")
        self.upper = declare.scratch("move_high", numbers, "By MV: the highest move that it can make")
        self.fixed = declare.scratch("fixed", flags, "By MV: its mode, not the law, decides its move")
        self.clamped = declare.scratch("clamped", flags, "By MV: it is fixed or at a bound, so its loop is given up")
        self.freed = declare.scratch("freed", flags, "By MV: it has been freed once, so if clamped it stays so")
        self.side = declare.scratch("clamp_side", numbers, "By MV: 1 at its highest move, -1 at its lowest")
        self.moves = declare.scratch("allocated", numbers, "By MV: the move that it gets")
        self.free_moves = declare.scratch("free_move", numbers, "By MV: the move that it would get without bounds")
        self.residual = declare.scratch("residual", numbers, "By MV: the demand of its loop that is not met")
        self.reduced = declare.scratch("reduced", [0.0] * size**2, "COUPLING, with the free MVs eliminated")
        self.settled = declare.scratch("settled", False, "No MV is on the wrong side of a bound")


def allocate(part: MoveAllocation) -> None:
    for i in range(part.size):
        part.clamped[i] = part.fixed[i]
        part.freed[i] = part.fixed[i]
        part.moves[i] = part.lower[i]
        part.side[i] = 0.0
    # Clamp or free one MV at a time. Each is freed only once, so this ends.
    for _attempt in range(part.attempts):  # Counts the passes of the allocation
        eliminate(part)
        # Free an MV that pulls away from its bound, or clamp one that is beyond it.
        part.settled = True
        for i in range(part.size):
            review(part, i)
        if part.settled:
            break


def eliminate(part: MoveAllocation) -> None:
    # Take the clamped moves as given, and solve the free MVs' rows by Gauss-Jordan elimination.
    for i in range(part.size):
        part.residual[i] = part.demand[i]
        for j in range(part.size):
            part.reduced[i * part.size + j] = part.coupling[i * part.size + j]
            if part.clamped[j]:
                part.residual[i] -= part.coupling[i * part.size + j] * part.moves[j]
    for k in range(part.size):  # The pivot's row and column
        for i in range(part.size):
            if i != k and not part.clamped[k]:
                factor = part.reduced[i * part.size + k] / pivot(part, k)  # The multiple of the pivot's row to subtract
                part.residual[i] -= factor * part.residual[k]
                for j in range(part.size):
                    part.reduced[i * part.size + j] -= factor * part.reduced[k * part.size + j]


def pivot(part: MoveAllocation, i: int) -> float:
    return part.reduced[i * (part.size + 1)]


def review(part: MoveAllocation, i: int) -> None:
    needed = part.residual[i] / pivot(part, i)  # The move that would meet a loop's residual
    if part.clamped[i]:
        part.free_moves[i] = part.moves[i] + needed
        if part.settled and not part.freed[i] and part.side[i] * needed < 0.0:
            part.clamped[i] = False
            part.freed[i] = True
            part.settled = False
    else:
        part.free_moves[i] = needed
        part.moves[i] = needed
        part.residual[i] = 0.0
        if part.settled and (needed > part.upper[i] or needed < part.lower[i]):
            part.clamped[i] = True
            part.settled = False
            part.side[i] = -1.0
            part.moves[i] = part.lower[i]
            if needed > part.upper[i]:
                part.side[i] = 1.0
                part.moves[i] = part.upper[i]
