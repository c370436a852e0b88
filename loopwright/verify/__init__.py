"""Runs the emitted files against the reference. Nothing here imports the generator."""
