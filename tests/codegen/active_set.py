"""A primal active-set solver for min ½xᵀHx + fᵀx within bounds, in the subset that scan algorithms use.

It shows that the program form carries a QP solver: a working set of varying size, a factorisation,
early exits, a warm start and an iteration limit.
"""

import numpy as np

from loopwright.codegen.declarations import bounded
from loopwright.codegen.program import Role
from loopwright.design.laws.law import Pin, Tunable


class Problem:
    def __init__(self, declare, hessian, most_iterations):
        n = self.n = len(hessian)
        self.most_iterations = most_iterations
        declare.pins(Role.INPUT, [Pin(f"f{i}", "real", "Gradient") for i in range(n)])
        declare.pins(Role.OUTPUT, [Pin(f"x{i}", "real", "Solution") for i in range(n)] + [Pin("solved", "bool", "")])
        self.pins = [Variable(i, declare[f"f{i}"], declare[f"x{i}"]) for i in range(n)]
        self.solved = declare["solved"]
        declare.tuning([Tunable("tolerance", np.array(1e-12), "A bound with a smaller multiplier stays")])
        self.tolerance = declare["tolerance"]
        self.h = declare.constant("hessian", hessian.ravel().tolist(), "H")
        self.x = declare.state("plan", [0.0] * n, "Within ±1, and the next scan's warm start")
        self.fixed = declare.state("fixed", [False] * n, "The working set")
        self.f = declare.scratch("linear", [0.0] * n, "f")
        self.gradient = declare.scratch("gradient", [0.0] * n, "Hx + f")
        self.free = declare.scratch("loose", [0] * n, "The variables outside the working set")
        self.count = declare.scratch("count", 0, "How many those are")
        self.factor = declare.scratch("factor", [0.0] * n * n, "L and D")
        self.step = declare.scratch("direction", [0.0] * n, "Towards the optimum of the free variables")
        self.chosen = declare.scratch("chosen", 0, "The bound to add or to drop, or -1")


class Variable:
    def __init__(self, index, f, x):
        self.index, self.f, self.x = index, f, x


def solve(qp):
    for pin in qp.pins:
        qp.f[pin.index] = pin.f
    done = False
    for _iteration in range(qp.most_iterations):
        find_gradient(qp)
        find_direction(qp)
        take_step(qp)
        if qp.chosen < 0:
            find_gradient(qp)
            drop_bound(qp)
            if qp.chosen < 0:
                done = True
                break
    qp.solved = done
    for pin in qp.pins:
        pin.x = qp.x[pin.index]


def find_gradient(qp):
    qp.count = 0
    for i in range(qp.n):
        qp.gradient[i] = qp.f[i]
        for j in range(qp.n):
            qp.gradient[i] += qp.h[i * qp.n + j] * qp.x[j]
        if not qp.fixed[i]:
            qp.free[qp.count] = i
            qp.count += 1


def find_direction(qp):
    # Factor the free part of H as LDL', solving forwards on the way.
    for i in bounded(0, qp.count, qp.n):
        qp.step[i] = -qp.gradient[qp.free[i]]
        for j in bounded(0, i + 1, qp.n):
            total = qp.h[qp.free[i] * qp.n + qp.free[j]]
            for k in bounded(0, j, qp.n):
                total -= qp.factor[i * qp.n + k] * qp.factor[j * qp.n + k] * qp.factor[k * qp.n + k]
            if j < i:
                total /= qp.factor[j * qp.n + j]
                qp.step[i] -= total * qp.step[j]
            qp.factor[i * qp.n + j] = total
    for i in reversed(bounded(0, qp.count, qp.n)):
        qp.step[i] /= qp.factor[i * qp.n + i]
        for j in bounded(i + 1, qp.count, qp.n):
            qp.step[i] -= qp.factor[j * qp.n + i] * qp.step[j]


def take_step(qp):
    length = 1.0
    edge = 0.0
    qp.chosen = -1
    for i in bounded(0, qp.count, qp.n):
        side = 1.0
        if qp.step[i] < 0.0:
            side = -1.0
        if side * (qp.x[qp.free[i]] + length * qp.step[i]) > 1.0:
            length = (side - qp.x[qp.free[i]]) / qp.step[i]
            edge = side
            qp.chosen = qp.free[i]
    for i in bounded(0, qp.count, qp.n):
        qp.x[qp.free[i]] += length * qp.step[i]
        if qp.x[qp.free[i]] > 1.0:
            qp.x[qp.free[i]] = 1.0
        elif qp.x[qp.free[i]] < -1.0:
            qp.x[qp.free[i]] = -1.0
    if qp.chosen >= 0:
        qp.x[qp.chosen] = edge
        qp.fixed[qp.chosen] = True


def drop_bound(qp):
    worst = qp.tolerance
    for i in range(qp.n):
        if qp.fixed[i] and qp.gradient[i] * qp.x[i] > worst:
            worst = qp.gradient[i] * qp.x[i]
            qp.chosen = i
    if qp.chosen >= 0:
        qp.fixed[qp.chosen] = False
