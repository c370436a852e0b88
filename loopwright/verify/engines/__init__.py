"""Ways to execute the emitted files."""
