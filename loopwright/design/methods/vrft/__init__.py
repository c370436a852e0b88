"""Virtual reference feedback tuning (Campestrini, Eckhard, Chía and Boeira, 2016)."""
