"""Instruction counts of QP solvers in float32, on x86-64 and on Cortex-M4F."""
