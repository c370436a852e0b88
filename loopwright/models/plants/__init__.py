"""Plants to simulate: the built-in ones, and nonlinear python-control systems."""
