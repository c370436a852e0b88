"""Float64 references: what a generated block must do, written without the generator's program."""
