"""Predictive functional control (Arnold, Aissa and Lambeck)."""
