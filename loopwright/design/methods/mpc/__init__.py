"""Predictive control in the state-space velocity form, with a Kalman filter."""
