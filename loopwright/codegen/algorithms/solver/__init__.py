"""The QP solver: a primal active-set method that knows the limits to be on moves and on their running sums."""
