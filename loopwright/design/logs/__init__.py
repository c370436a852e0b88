"""Reading plant logs."""
