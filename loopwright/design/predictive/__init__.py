"""What the methods with an internal model share. GPC, MPC, DMPC and PFC each give a `PredictiveLaw`."""
