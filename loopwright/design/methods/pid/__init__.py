"""PID loops from a model: decouplers, model reduction and tuning rules. Time counts in samples."""
