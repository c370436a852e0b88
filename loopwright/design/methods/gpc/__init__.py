"""Generalised predictive control, on each CV's ARX model (Boeira et al.)."""
