"""The toy law's scan, which is printed as C and ST."""

from loopwright.codegen.algorithms.modes import ScanBlock, apply_move, begin_scan, end_scan, is_usable


class IntegralBlock(ScanBlock):
    def __init__(self, declare, law):
        super().__init__(declare, law)
        self.rate = declare[law.interface.tunable("rate")]


def scan(block):
    begin_scan(block)
    if not block.hold:
        for mv in block.mvs:
            # {mv.title}: integrate the errors.
            block.delta_mv[mv.index] = sum(
                block.rate[mv.index * block.cv_count + cv.index] * (cv.sp - cv.pv) for cv in block.cvs
            )
            if not is_usable(block, block.delta_mv[mv.index]):
                block.hold = True
    for mv in block.mvs:
        apply_move(block, mv)
    end_scan(block)
