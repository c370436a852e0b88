"""The project file: its tables, reading and editing it, and loading what it refers to."""
