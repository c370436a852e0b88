"""GPC, MPC, DMPC and PFC. Each gives a `PredictiveLaw`; docs/predictive.md has the equations."""
