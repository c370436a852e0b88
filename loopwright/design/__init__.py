"""Logs, models, methods, laws with their references, and simulation."""
