"""Step, PRBS, relay and sine tests on a live plant, and the log that they write."""
