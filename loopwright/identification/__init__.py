"""A plant model from a log, and the reasons to doubt it."""
