"""The float64 reference of each kind of law, scenarios, and closed loops."""
