"""Signals, linear models with exact dead times, and the built-in plants."""
