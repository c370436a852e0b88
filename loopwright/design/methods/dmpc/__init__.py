"""Decentralised MPC (Sha'aban et al., 2013): each agent takes the others' last plans as known."""
