"""Automatic design: defaults from the plant, a search for the tuning, and plants to try the result on."""
