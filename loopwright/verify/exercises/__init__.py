"""Scans that are made to show a fault in a block, whatever its plant."""
