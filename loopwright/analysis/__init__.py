"""Stability, margins, pairing, zeros and figures of merit."""
