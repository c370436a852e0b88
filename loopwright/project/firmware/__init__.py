"""A project's firmware: its wiring, building its image, checking it, and programming a board."""
