"""What GPC, MPC, DMPC and PFC share. Each of them gives a `PredictiveLaw`."""
