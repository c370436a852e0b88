"""Inputs that work together, when some of them cannot do what is asked.

It solves balance·moves = asked, leaving out the row of each input that is pinned to a bound. The other rows then
still hold. Design makes sure that no pivot is zero, whichever inputs are pinned.
"""

from loopwright.codegen.declarations import Declarations
from loopwright.support.arrays import Array


class Sharing:
    """The caller fills `asked`, `lower`, `upper` and `fixed`. A fixed input's move is `lower`."""

    def __init__(self, declare: Declarations, balance: Array) -> None:
        self.size = size = len(balance)
        numbers, flags = [0.0] * size, [False] * size
        self.attempts = 3 * size + 1
        self.balance = declare.table(
            "balance", balance, f"What each move does to a loop; element [loop * {size} + input]"
        )
        self.asked = declare.scratch("asked", numbers, "By input: what its loop asks of the moves")
        self.lower = declare.scratch("least_move", numbers, "By input: the lowest move that it can make")
        self.upper = declare.scratch("most_move", numbers, "By input: the highest move that it can make")
        self.fixed = declare.scratch("fixed", flags, "By input: its move is given")
        self.pinned = declare.scratch("pinned", flags, "By input: it is fixed or at a bound, and its loop gives way")
        self.freed = declare.scratch("freed", flags, "By input: once pinned, it stays so")
        self.side = declare.scratch("pinned_side", numbers, "By input: 1 at the highest move, -1 at the lowest")
        self.moves = declare.scratch("shared_move", numbers, "By input: the move that it gets")
        self.wish = declare.scratch("wish", numbers, "By input: the move that it would make if it were free")
        self.unmet = declare.scratch("unmet", numbers, "By pinned input: what its loop does not get")
        self.work = declare.scratch("reduced", [0.0] * size**2, "The balance, with the free inputs eliminated")
        self.settled = declare.scratch("settled", False, "No input is on the wrong side of a bound")


def share(sharing: Sharing) -> None:
    for i in range(sharing.size):
        sharing.pinned[i] = sharing.fixed[i]
        sharing.freed[i] = sharing.fixed[i]
        sharing.moves[i] = sharing.lower[i]
        sharing.side[i] = 0.0
    # Pin or free one input at a time. Each is freed only once, so this ends.
    for attempt in range(sharing.attempts):  # noqa: B007
        eliminate(sharing)
        sharing.settled = True
        for i in range(sharing.size):
            review(sharing, i)
        if sharing.settled:
            break


def eliminate(sharing: Sharing) -> None:
    # Take the pinned moves as given, and solve the free inputs' rows by Gauss-Jordan elimination.
    for i in range(sharing.size):
        sharing.unmet[i] = sharing.asked[i]
        for j in range(sharing.size):
            sharing.work[i * sharing.size + j] = sharing.balance[i * sharing.size + j]
            if sharing.pinned[j]:
                sharing.unmet[i] -= sharing.balance[i * sharing.size + j] * sharing.moves[j]
    for k in range(sharing.size):
        for i in range(sharing.size):
            if i != k and not sharing.pinned[k]:
                factor = sharing.work[i * sharing.size + k] / stiffness(sharing, k)
                sharing.unmet[i] -= factor * sharing.unmet[k]
                for j in range(sharing.size):
                    sharing.work[i * sharing.size + j] -= factor * sharing.work[k * sharing.size + j]


def stiffness(sharing: Sharing, i: int) -> float:
    return sharing.work[i * (sharing.size + 1)]


def review(sharing: Sharing, i: int) -> None:
    extra = sharing.unmet[i] / stiffness(sharing, i)
    if sharing.pinned[i]:
        sharing.wish[i] = sharing.moves[i] + extra
        if sharing.settled and not sharing.freed[i] and sharing.side[i] * extra < 0.0:
            sharing.pinned[i] = False
            sharing.freed[i] = True
            sharing.settled = False
    else:
        sharing.wish[i] = extra
        sharing.moves[i] = extra
        sharing.unmet[i] = 0.0
        if sharing.settled and (extra > sharing.upper[i] or extra < sharing.lower[i]):
            sharing.pinned[i] = True
            sharing.settled = False
            sharing.side[i] = -1.0
            sharing.moves[i] = sharing.lower[i]
            if extra > sharing.upper[i]:
                sharing.side[i] = 1.0
                sharing.moves[i] = sharing.upper[i]
