"""The design methods, the search for a tuning, robustness and the recommendation."""
